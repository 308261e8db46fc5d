"""Errors, notebooks, Ctrl-C, pickles, threads and processes."""

import gc
import json
import multiprocessing
import pickle
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

import estep
from estep._connection import LOCAL, connect

ROWS = np.random.default_rng(0).normal(size=(60_000, 8))
ENDLESS_FIT = """
import json, sys, time, numpy, estep
rows = numpy.random.default_rng(0).normal(size=(20_000, 8))
try:
    print("fitting", flush=True)
    estep.fit(rows, components=9, tolerance=0, max_iterations=10**6, **json.loads(sys.argv[1]))
except KeyboardInterrupt:
    time.sleep(0.5)
    before = time.process_time()
    time.sleep(0.5)
    print(time.process_time() - before, estep.fit(rows, components=1).document["fit"]["rows"])
"""


def densities(model):
    return model.predict(ROWS, outputs="log_density")["log_density"].sum()


def test_errors_and_warnings_have_the_services_codes(penguins, where):
    with pytest.raises(estep.Error) as caught:
        estep.cluster(penguins, componets=3, **where)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.code == "unknown_field" and "components" in error.detail
    with pytest.warns(estep.EstepWarning) as told:
        model = estep.fit(penguins, components=1, **where)
    assert (told[0].message.code, told[0].filename) == ("column_ignored", __file__)
    with pytest.raises(estep.InputError, match="'tag', which is no column"):
        model.predict(penguins, keep="tag")


def test_a_server_that_refuses_or_is_not_there(penguins, remote):
    with pytest.raises(estep.Error, match="unauthorized"):
        estep.fit(penguins, server=remote["server"], api_key="another")
    with pytest.raises(estep.Error, match="needs `server`"):
        estep.fit(penguins, api_key="another")
    with socket.socket() as deaf, pytest.raises(estep.Error, match="unreachable"):
        deaf.bind(("127.0.0.1", 0))
        estep.fit(penguins, server=f"127.0.0.1:{deaf.getsockname()[1]}")


def test_temporary_and_unused_models_are_deleted(penguins, remote):
    def ids(service):
        return {item["id"] for item in service.send("GET", "/models?limit=1000").json()["items"]}

    before = ids(connect(**remote))
    local = estep.fit(penguins, purpose="clusters")
    assert estep.cluster(penguins, like=local, **remote).label.nunique() == 3
    assert ids(connect(**remote)) == before
    gone = local.id
    del local
    gc.collect()
    kept = estep.fit(ROWS[:50], components=1)
    assert ids(LOCAL) & {gone, kept.id} == {kept.id}


def test_a_notebook_shows_the_description_and_the_plot(penguins, where):
    frame = penguins.rename(columns={"species": "<b>kind"})
    model = estep.fit(frame, purpose="clusters", **where)
    assert repr(model) == "<estep.Model auto, purpose=clusters, components=3, 7 columns>"
    for shown in (model._repr_html_(), pickle.loads(pickle.dumps(model))._repr_html_()):
        assert "&lt;b&gt;kind is mostly Gentoo" in shown and "image/svg+xml" in shown
    assert "<th>sex</th>" in estep.fit(frame, purpose="anomalies", **where)._repr_html_()


def test_update_drift_and_a_compressed_file(where, tmp_path):
    model = estep.fit(ROWS[:1000], components=1, **where).update(ROWS[1000:2000])
    assert np.allclose(model.parameters["means"], ROWS[:2000].mean(axis=0))
    assert model.drift(ROWS[2000:3000] + 1)["drifted"]
    model.save(tmp_path / "model.json.gz")
    assert estep.load(tmp_path / "model.json.gz").parameters == model.parameters


@pytest.mark.parametrize("progress", [True, False])
def test_ctrl_c_cancels_a_fit(where, progress):
    words = [sys.executable, "-c", ENDLESS_FIT, json.dumps({"progress": progress, **where})]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline() == b"fitting\n"
            time.sleep(2.5)
            child.send_signal(signal.SIGINT)
            told, shown = child.communicate(timeout=20)
        finally:
            child.kill()
    busy_seconds, rows = map(float, told.split())
    assert busy_seconds < 0.05 and rows == 20_000
    assert (b"iterations" in shown) == progress
    if where:
        [job] = connect(**where).send("GET", "/jobs?limit=1").json()["items"]
        assert job["status"] == "canceled"


def test_a_pickle_has_no_key_and_outlives_its_original(where):
    model = estep.fit(ROWS, components=2, max_iterations=1000, tolerance=1e-3, **where)
    content, expected = pickle.dumps(model), densities(model)
    assert b"a-test-key" not in content
    copy = pickle.loads(content)
    model.delete()
    assert densities(copy) == expected


def test_threads_run_while_a_fit_does():
    with ThreadPoolExecutor(40) as pool:
        fields = {"components": 5, "tolerance": 0, "max_iterations": 10**6, "time_limit_ms": 1000}
        slow, ticks = pool.submit(estep.fit, ROWS, **fields), 0
        while not slow.done():
            time.sleep(0.01)
            ticks += 1
        assert ticks > 20 and slow.result().document["fit"]["stop_reason"] == "time_limit"
        models = list(pool.map(lambda _: estep.fit(ROWS[:500], components=1), range(80)))
        assert len(set(pool.map(densities, models[:4] * 4))) == 1


def fit_and_score(model):
    return densities(model), densities(estep.fit(ROWS, components=1))


def fork_again(model, answers):
    own = fit_and_score(model)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        answers.put([own, pool.apply_async(fit_and_score, [model]).get(60)])


def test_joblib_and_forks(where):
    model = estep.fit(ROWS, components=1, **where)
    expected = fit_and_score(model)
    assert joblib.Parallel(2)([joblib.delayed(estep.fit)(ROWS, components=1)])[0].columns
    scored = joblib.Parallel(2)(joblib.delayed(model.predict)(ROWS[:9]) for _ in range(2))
    assert np.array_equal(scored[1], model.predict(ROWS[:9]))
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=fork_again, args=(model, answers))
    child.start()
    try:
        assert answers.get(timeout=90) == [expected, expected]
    finally:
        child.join(5)
        child.kill()


def test_importing_loads_no_library_of_tables():
    script = "import sys, estep; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pandas", "polars", "pyarrow", "sklearn", "urllib3"} & set(loaded)


def test_the_command_has_its_version_and_exit_codes(command):
    assert (
        subprocess.check_output([command, "--version"], text=True).split()[1] == estep.__version__
    )
    assert subprocess.call([command, "fit", "no-such.csv"]) == 1
    assert subprocess.call([command, "--no-such"]) == 2
