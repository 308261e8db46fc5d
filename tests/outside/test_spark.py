"""examples/spark on two executor processes, directly and over Spark Connect, against one node."""

import datetime
import decimal
import os
import runpy
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyspark import TaskContext
from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession

from programs import free_port, running
from servers import ROOT

MODULE = ROOT / "examples/spark/estep_spark.py"
sys.path.insert(0, str(MODULE.parent))
import estep_spark
from estep_spark import Service, ServiceError, ServiceWarning

TEXTBOOK = {"tolerance": 0, "accelerate": False}


@contextmanager
def classic(settings, _):
    with SparkSession.builder.config(map=settings).getOrCreate() as session:
        session.sparkContext.addPyFile(str(MODULE))
        yield session


@contextmanager
def connect(settings, folder):
    port = free_port()
    settings = settings | {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
    }
    command = [Path(sys.executable).with_name("spark-submit")]
    command += [f"--conf={name}={value}" for name, value in settings.items()]
    command += ["--class=org.apache.spark.sql.connect.service.SparkConnectServer"]
    with running(command, port, folder), pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_grpc_proxy", "127.0.0.1")
        with SparkSession.builder.remote(f"sc://127.0.0.1:{port}").getOrCreate() as session:
            session.addArtifacts(str(MODULE), pyfile=True)
            yield session


@pytest.fixture(scope="module", params=[classic, connect])
def spark(request, tmp_path_factory):
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    folder = tmp_path_factory.mktemp("spark")
    settings = {
        "spark.master": "local-cluster[2,1,1024]",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "ERROR",
        "spark.driver.host": "127.0.0.1",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.cores.max": "2",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "700",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    }
    with request.param(settings, folder) as session:
        yield session


@pytest.fixture(scope="module")
def points():
    """Two overlapping clusters at the size of a timestamp, with gaps and weights."""
    random = np.random.default_rng(0)
    shift = 3.0 * (random.random(6000) < 0.4)
    time, size = 1.7e9 + shift + random.normal(size=6000), shift + random.normal(size=6000)
    gaps = random.random(6000) < 0.1
    return pa.table(
        {"time": time, "a.b,c": pa.array(size, mask=gaps), "w": random.integers(3, size=6000)}
    )


def stored(server):
    return [model["name"] for model in server.get("/models").json()["items"]]


def test_iterations_match_one_node_though_tasks_run_twice(
    spark, serve, points, monkeypatch, tmp_path
):
    server, neighbour = serve(), serve()
    means = [[1.7e9, 1], [1.7e9 + 1, 2]]
    parameters = {"weights": [0.5, 0.5], "means": means, "variances": [[4, 4], [4, 4]]}
    start = {"columns": ["time", "a.b,c"], "parameters": parameters}
    expect = estep_spark.expect

    def fail_once(*arguments):
        """The first partition's first attempt sends all its rows, and then fails."""
        yield from expect(*arguments)
        task = TaskContext.get()
        (tmp_path / f"{os.getppid()}-{task.attemptNumber()}").touch()
        assert task.partitionId() > 0 or task.attemptNumber() > 0

    monkeypatch.setattr(estep_spark, "expect", fail_once)
    frame = spark.createDataFrame(points).repartition(3)
    options = {
        "weights": "w",
        "start": start,
        "max_iterations": 4,
        "beside": Service(neighbour.url),
    }
    result = estep_spark.fit(frame, Service(server.url), {}, name="big", **options)

    attempts = [path.name.split("-") for path in tmp_path.iterdir()]
    assert len({attempt[0] for attempt in attempts}) == 2
    assert {attempt[1] for attempt in attempts} == {"0", "1"}
    assert (stored(server), stored(neighbour)) == (["big"], [])
    request = {"data": points.to_pylist(), "weights": "w", "init": parameters}
    want = server.post("/fit", json=request | {"options": TEXTBOOK | {"max_iterations": 4}}).json()
    assert result.model["fit"]["rows"] == want["fit"]["rows"] and not result.converged
    for name, values in want["parameters"].items():
        np.testing.assert_allclose(result.model["parameters"][name], values, rtol=0, atol=1e-6)
    trace = server.get(f"/models/{want['id']}/trace").json()
    assert result.log_likelihoods[1:] == pytest.approx(trace["log_likelihood"][:3], rel=1e-9)


def test_a_fit_from_a_sample_converges_and_scores(spark, serve, points):
    server = serve("--api-key=secret")
    server.headers["Authorization"] = "Bearer secret"
    service, points = Service(server.url, "secret"), points.drop_columns("w")
    frame = spark.createDataFrame(points).repartition(2)
    result = estep_spark.fit(frame, service, {"components": 2}, sample_rows=500, name="a b")
    rows = points.to_pylist()
    want = server.post("/fit", json={"model": {"components": 2}, "data": rows}).json()
    assert result.converged
    assert result.log_likelihoods[-1] == pytest.approx(want["fit"]["log_likelihood"], abs=1e-3)

    outputs = ["labels", "probabilities", "log_density"]
    scored = estep_spark.predict(frame, service, "a b", outputs).toArrow()
    direct = server.post("/models/a b/predict", json={"data": scored.to_pylist()}).json()
    assert scored.num_rows == len(rows) and scored["labels"].to_pylist() == direct["labels"]
    for name in outputs[1:]:
        np.testing.assert_allclose(scored[name].to_pylist(), direct[name], rtol=1e-10)


def test_censored_times_and_categories_have_their_closed_form(spark, serve):
    server = serve()
    rows = [(n % 7 + 1.0, "ab"[n % 4 // 3], n % 3 == 0) for n in range(2000)]
    frame = spark.createDataFrame(rows, "days double, site string, failed boolean").repartition(2)
    model = {"type": "mixture", "components": 1, "families": {"days": "exponential"}}
    result = estep_spark.fit(
        frame, Service(server.url), model | {"event": "failed"}, sample_rows=100
    )
    [found] = result.model["parameters"]["components"]
    rate = sum(row[2] for row in rows) / sum(row[0] for row in rows)
    assert found["days"]["rate"] == pytest.approx(rate, rel=1e-3)
    assert found["site"]["probabilities"] == {"a": 0.75, "b": 0.25}

    with pytest.raises(ServiceError, match="unknown model type"):
        estep_spark.fit(frame.select("days", "failed"), Service(server.url), {"type": "pcb"})
    assert stored(server) == [None]


def test_auto_leaves_out_an_id_and_learns_from_all_rows(spark, serve):
    rows = [(n, 100.0 * (n % 4 // 3) + n % 7, "ab"[n % 4 // 3]) for n in range(2000)]
    frame = spark.createDataFrame(rows, "user_id long, size double, site string").repartition(2)
    model = {"type": "auto", "components": 2}
    result = estep_spark.fit(frame, Service(serve().url), model, sample_rows=200, max_iterations=3)
    assert result.model["columns"] == ["size", "site"] and result.model["fit"]["rows"] == 2000
    assert result.model["parameters"]["weights"] == pytest.approx([0.75, 0.25], abs=1e-3)


def test_columns_of_every_type_arrive_and_warnings_come_back(spark, serve, tmp_path):
    noon = datetime.datetime(2026, 1, 1, 12, tzinfo=datetime.UTC)
    rows = [
        (
            decimal.Decimal(n % 9) / 4,
            noon + datetime.timedelta(n),
            "ab"[n % 2],
            [n % 5 / 2],
            (n % 3,),
        )
        for n in range(360)
    ]
    types = "cost decimal(5,2), at timestamp, site string, v array<float>, user struct<age int>"
    frame, server = spark.createDataFrame(rows, types).repartition(2), serve()
    with pytest.warns(ServiceWarning, match="`at`, `site`: left out"):
        result = estep_spark.fit(frame, Service(server.url), {"components": 1}, sample_rows=100)
    assert result.model["columns"] == ["cost", "v.0", "user.age"]
    assert result.model["parameters"]["means"] == [pytest.approx([1, 1, 1])]

    frame.coalesce(1).write.parquet(str(tmp_path / "out"))
    [part] = (tmp_path / "out").glob("*.parquet")
    read = server.post("/inspect", files={"data": part.read_bytes()}).json()
    assert read["rows"] == 360 and read["columns"][1]["examples"][0].endswith("T12:00:00")
    model = server.post("/fit?components=1", files={"data": part.read_bytes()}).json()
    assert model["parameters"]["means"] == [pytest.approx([1, 1, 1])]


def test_ml_vectors_are_fitted_and_kept_as_their_numbers(spark, serve, tmp_path):
    numbers = np.random.default_rng(1).normal(size=(120, 3)) * [1, 0, 1] + [5, 0, -2]
    numbers[::3, 0] = 0
    noon = datetime.datetime(2026, 1, 1, 12, tzinfo=datetime.UTC)
    rows = [
        (at, Vectors.dense(row) if at % 3 else Vectors.sparse(3, {2: row[2]}), noon)
        for at, row in enumerate(numbers)
    ]
    frame, server = spark.createDataFrame(rows, ["id", "features", "seen"]), serve()
    service, model = Service(server.url), {"type": "kmeans", "components": 1}
    result = estep_spark.fit(frame.select("features"), service, model, sample_rows=40, name="v")
    assert result.model["columns"] == ["features.0", "features.1", "features.2"]
    assert result.model["parameters"]["means"] == [pytest.approx(numbers.mean(axis=0))]
    scored = estep_spark.predict(frame, service, "v", ["distances"]).orderBy("id").collect()
    assert [row["features"] for row in scored] == [row[1] for row in rows]
    distances = np.linalg.norm(numbers - numbers.mean(axis=0), axis=1)
    assert [row["distances"][0] for row in scored] == pytest.approx(distances)

    frame.coalesce(1).write.parquet(str(tmp_path / "out"))
    [part] = (tmp_path / "out").glob("*.parquet")
    accept = {"Accept": "application/vnd.apache.parquet"}
    path = "/models/v/predict?keep=*&outputs=labels,distances"
    answer = server.post(path, content=part.read_bytes(), headers=accept)
    (tmp_path / "answer.parquet").write_bytes(answer.content)
    back = spark.read.parquet(str(tmp_path / "answer.parquet")).orderBy("id")
    assert back.select(frame.columns).collect() == frame.orderBy("id").collect()
    assert [row["distance_0"] for row in back.collect()] == pytest.approx(distances)


def test_the_documented_example_runs(spark, serve, tmp_path):
    example = (ROOT / "docs/scale.md").read_text().split("```python\n")[1].split("```")[0]
    frame = spark.createDataFrame([(n % 2 * 100 + n % 7,) for n in range(100)], "size int")
    names = {"url": serve().url, "key": None, "frame": frame}
    (tmp_path / "example.py").write_text(example)
    names = runpy.run_path(str(tmp_path / "example.py"), names)
    assert all(row["labels"] == row["size"] // 100 for row in names["scored"].collect())
