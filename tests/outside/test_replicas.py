"""Replicas on one PostgreSQL, which they reach over verified TLS."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import chaos
from servers import FAITHFUL, ROOT, lasting, refusal, wait_for

PREDICT = "/models/geyser/predict?row=3.6,79"


def test_a_change_on_one_replica_shows_on_another_within_a_second(serve, postgres):
    with ThreadPoolExecutor() as pool:
        one, other = pool.map(serve, [postgres.flag] * 2)
    for components in [2, 1]:
        one.post("/fit", json=FAITHFUL | {"model": {"components": components}}).raise_for_status()
        want = one.get(PREDICT).text
        wait_for(lambda want=want: other.get(PREDICT).text == want, seconds=1)
    one.delete("/models/geyser")
    wait_for(lambda: other.get(PREDICT).status_code == 404, seconds=1)


def test_updates_on_several_replicas_each_count_or_get_409(serve, postgres):
    replicas = [serve(postgres.flag) for _ in range(3)]
    replicas[0].post("/fit", json=FAITHFUL).raise_for_status()

    def update(turn):
        return replicas[turn % 3].post("/models/geyser/update", json={"data": [[2, 54]]})

    with ThreadPoolExecutor(6) as pool:
        statuses = Counter(answer.status_code for answer in pool.map(update, range(60)))
    assert set(statuses) <= {201, 409} and statuses[201] >= 20
    assert update(0).json()["fit"]["rows"] == 272 + statuses[201] + 1


def test_any_replica_repeats_cancels_or_takes_over_a_job(serve, postgres):
    one = serve(postgres.flag, "--shutdown-grace-s=0")
    request = {"json": lasting(600_000), "headers": {"Idempotency-Key": "one"}}
    job, _ = one.job_when(one.post("/jobs", **request).json(), "running")
    other = serve(postgres.flag, "--lease-s=600")
    assert other.post("/jobs", **request).json()["id"] == job["id"]

    one.process.terminate()
    assert one.process.wait() == 0
    wait_for(lambda: "fits_running 1" in other.get("/metrics").text, seconds=5)
    assert postgres.sql("-c", "SELECT attempt, interruptions FROM estep_jobs") == "2|0"
    assert serve(postgres.flag).delete(f"/jobs/{job['id']}").json()["status"] == "canceled"
    wait_for(lambda: "fits_running 0" in other.get("/metrics").text, seconds=5)


def test_cached_models_score_while_the_database_is_away(serve, postgres):
    server = serve(postgres.flag)
    server.post("/fit", json=FAITHFUL)
    job, _ = server.job_when(server.post("/jobs", json=lasting(2000)).json(), "running")
    postgres.run("crash")
    for path, method in [("/readyz", "GET"), ("/fit", "POST"), ("/models/geyser", "DELETE")]:
        answer = server.request(method, path, json=FAITHFUL)
        assert (answer.status_code, answer.json()["code"]) == (503, "store_unavailable")
        assert server.get(PREDICT).json()["labels"] == [1]
    assert server.get("/healthz").is_success and "store_up 0" in server.get("/metrics").text
    postgres.run("start")
    wait_for(lambda: server.get("/readyz").is_success)
    server.job_when(job, "succeeded")


def test_a_certificate_for_another_name_is_refused(postgres):
    flag = postgres.flag.replace("estep@localhost", "estep:secret@127.0.0.1")
    message = refusal(flag)
    assert "certificate" in message and "secret" not in message


def test_a_database_of_the_first_release_opens_whole(serve, postgres):
    postgres.sql("-f", ROOT / "tests/fixtures/store-1.sql")
    server = serve(postgres.flag, "--job-ttl-s=4000000000")
    want = json.loads((ROOT / "tests/fixtures/store-1.json").read_text())
    for path, answer in want["answers"].items():
        got = server.get(path).json()
        if "predict" in path:
            assert got["log_density"] == pytest.approx(answer["log_density"], rel=1e-10)
        else:
            # A document has the format of the server that writes it out.
            today = {"format_version": 3} if "format_version" in answer else {}
            assert got == got | answer | today
    server.job_when(want["unfinished"], "succeeded")
    assert server.post("/fit", json=FAITHFUL).status_code == 201


def test_nothing_is_lost_or_doubled_while_replicas_and_the_database_fail(postgres, link):
    figures = chaos.run(postgres, link, job_count=100)
    print(f"\n{figures}")
    assert figures["jobs"] == 100 and figures["jobs that ran again"] > 0
