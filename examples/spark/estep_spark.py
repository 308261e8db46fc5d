"""Fits and scores a PySpark DataFrame through estep. docs/scale.md explains the method.

Spark owns partitioning, scheduling and retries. A task only reads from the service, and Spark
keeps one result for each partition, so a task that runs twice counts once.
"""

import http.client
import json
import math
import pickle
import time
import urllib.error
import urllib.parse
import urllib.request
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyspark import StorageLevel
from pyspark.sql import Column, DataFrame, functions, is_remote
from pyspark.sql.types import StructType

Json = dict[str, Any]

BATCH_BYTES = 8 << 20
ATTEMPTS = 8
ARROW = "application/vnd.apache.arrow.stream"
# The service is near, so a proxy for the outside world is not asked.
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
OUTPUT_TYPES = {
    "labels": ("int", pa.int32()),
    "names": ("string", pa.string()),
    "probabilities": ("array<double>", pa.list_(pa.float64())),
    "distances": ("array<double>", pa.list_(pa.float64())),
    "log_density": ("double", pa.float64()),
    "anomaly_score": ("double", pa.float64()),
    "tail_probability": ("double", pa.float64()),
}


class ServiceError(Exception):
    """The service refused a request, or stayed out of reach."""


class ServiceWarning(UserWarning):
    """The service answered, and warned of something."""


@dataclass(frozen=True)
class Service:
    url: str
    key: str | None = field(default=None, repr=False)

    def call(
        self, method: str, path: str, body: Json | bytes | None = None, kind: str = ""
    ) -> Json:
        """Waits and tries again while the service is busy or away."""
        headers = {"Content-Type": kind or "application/json"}
        headers |= {"Authorization": f"Bearer {self.key}"} if self.key else {}
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        request = urllib.request.Request(self.url.rstrip("/") + path, data, headers, method=method)
        for attempt in range(ATTEMPTS):
            time.sleep(0.1 * (2**attempt - 1))
            try:
                with OPENER.open(request, timeout=600) as response:
                    answer: Json = json.loads(response.read() or "{}")
                    return answer
            except urllib.error.HTTPError as error:
                problem = f"{error.code} {error.read().decode(errors='replace')}"
                if error.code not in (429, 502, 503, 504):
                    break
            except (OSError, http.client.HTTPException) as error:
                problem = str(error)
        raise ServiceError(f"{method} {path}: {problem}")

    def send(self, path: str, rows: bytes, **fields: str | None) -> Json:
        query = urllib.parse.urlencode({key: value for key, value in fields.items() if value})
        return self.call("POST", f"{path}?{query}", rows, ARROW)

    def fit(self, request: Json, rows: bytes) -> Json:
        boundary = uuid.uuid4().hex
        head = f'--{boundary}\r\nContent-Disposition: form-data; name="%b"\r\n\r\n%b\r\n'.encode()
        body = head % (b"spec", json.dumps(request).encode()) + head % (b"data", rows)
        kind = f"multipart/form-data; boundary={boundary}"
        return self.call("POST", "/fit", body + f"--{boundary}--".encode(), kind)

    def forget(self, reference: str) -> None:
        """For clean-ups, which must not hide the error that led to them."""
        with suppress(ServiceError):
            self.call("DELETE", f"/models/{reference}")


@dataclass(frozen=True)
class Target:
    """Where a task finds a model. A service beside an executor is first given a copy."""

    service: Service
    model: Json
    needs_copy: bool

    @classmethod
    def of(cls, model: Json, shared: Service, beside: Service | None) -> "Target":
        if beside is None:
            return cls(shared, {"id": model["id"]}, needs_copy=False)
        return cls(beside, model | {"name": "spark-copy"}, needs_copy=True)

    @contextmanager
    def path(self) -> Iterator[str]:
        own = self.service.call("POST", "/models", self.model) if self.needs_copy else self.model
        try:
            yield f"/models/{own['id']}"
        finally:
            if self.needs_copy:
                self.service.forget(own["id"])


@dataclass(frozen=True)
class Encoding:
    """The DataFrame's columns that a model reads. They go as Arrow, whatever their types."""

    columns: list[str]

    @classmethod
    def of(cls, frame: DataFrame, model: Json, weights: str | None = None) -> "Encoding":
        sides = [model["model"].get(role) for role in ("exposure", "trials", "event")]
        needed = model["columns"] + [name for name in [*sides, weights] if name]

        def holder(name: str) -> str | None:
            """A struct holds `user.age`, and an array `vector.0`."""
            holders = (whole for whole in frame.columns if f"{name}.".startswith(f"{whole}."))
            return max(holders, key=len, default=None)

        if absent := [name for name in needed if holder(name) is None]:
            raise ValueError(f"the DataFrame lacks the model's columns {absent}")
        return cls([name for name in dict.fromkeys(map(holder, needed)) if name is not None])

    def encode(self, batch: pa.RecordBatch) -> bytes:
        return stream(batch.select(self.columns))


def stream(rows: pa.RecordBatch | pa.Table) -> bytes:
    out = pa.BufferOutputStream()
    with pa.ipc.new_stream(out, rows.schema) as writer:
        writer.write(rows)
    return bytes(out.getvalue())


def messages(answer: Json) -> dict[str, str]:
    """An answer's warnings by code."""
    found: dict[str, str] = {}
    for warning in answer.get("warnings", []):
        earlier = found.get(warning["code"])
        found[warning["code"]] = "; ".join(filter(None, [earlier, warning["message"]]))
    return found


def report(found: dict[str, str]) -> None:
    for code, message in found.items():
        warnings.warn(f"{code}: {message}", ServiceWarning, stacklevel=3)


@dataclass(frozen=True)
class Sums:
    rows: float = 0.0
    log_likelihood: float = 0.0
    # One zero adds to a list of any length.
    statistics: NDArray[np.float64] = field(default_factory=lambda: np.zeros(1))
    # A message for each code.
    warnings: dict[str, str] = field(default_factory=dict)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.rows + other.rows,
            self.log_likelihood + other.log_likelihood,
            self.statistics + other.statistics,
            other.warnings | self.warnings,
        )


@dataclass(frozen=True)
class Result:
    model: Json
    # Of all rows, before each iteration.
    log_likelihoods: list[float]
    converged: bool
    # By code, such as columns that were left out, or levels that the sample lacked.
    warnings: dict[str, str]


def fit(
    frame: DataFrame,
    service: Service,
    model: Json,
    *,
    name: str | None = None,
    weights: str | None = None,
    beside: Service | None = None,
    start: Json | None = None,
    sample_rows: int = 50_000,
    max_iterations: int = 100,
    tolerance: float = 1e-8,
    seed: int = 0,
) -> Result:
    """Fits `model`, the field of a fit request, to the columns of `frame`, and stores the result.

    The executors use `service` too, unless `beside` names one that each reaches on its own
    machine. `start` is a model to set out from, in place of a fit to `sample_rows` rows.
    """
    interim = f"spark-{uuid.uuid4().hex}"
    frame = frame.filter(~column(weights).eqNullSafe(0)) if weights else frame
    batches = None
    try:
        if start is None:
            request: Json = {"model": model, "weights": weights, "name": interim}
            request |= {"options": {"seed": seed}}
            current = service.fit(request, sample(frame, sample_rows, seed))
        else:
            current = service.call("POST", "/models", start | {"name": interim})
        # The iterations make up for a first fit that stopped short.
        of_start = {
            code: text for code, text in messages(current).items() if code != "not_converged"
        }
        encoding = Encoding.of(frame, current, weights)
        batches = (ConnectBatches if is_remote() else RddBatches)(encoded(frame, encoding))
        course: list[float] = []
        sums, converged = Sums(), False
        while len(course) < max_iterations and not converged:
            task = partial(expect, Target.of(current, service, beside), weights)
            sums = batches.total(task)
            current = maximize(service, current, sums)
            course.append(sums.log_likelihood)
            unit = abs(course[-1]) if current["model"]["type"] == "kmeans" else sums.rows
            converged = distance_left(course) < tolerance * unit
        current["fit"] |= {"iterations": len(course)}
        current["fit"] |= {"stop_reason": "converged"} if converged else {}
        stored = service.call("POST", "/models", current | {"name": name})
        report(of_start | sums.warnings)
        return Result(stored, course, converged, of_start | sums.warnings)
    finally:
        service.forget(interim)
        if batches is not None:
            batches.cached.unpersist()


def predict(
    frame: DataFrame,
    service: Service,
    reference: str,
    outputs: Sequence[str] = ("labels",),
    *,
    beside: Service | None = None,
) -> DataFrame:
    """Adds a column for each of `outputs`. A name is looked up once, so one version scores all.

    Scoring is lazy, so the warnings are those of the first rows, which are scored at once.
    """
    if wrong := [own for own in outputs if own not in OUTPUT_TYPES or own in frame.columns]:
        raise ValueError(f"{wrong}: outputs are new columns, from {list(OUTPUT_TYPES)}")
    model = service.call("GET", f"/models/{urllib.parse.quote(reference, safe='')}")
    target, encoding = Target.of(model, service, beside), Encoding.of(frame, model)
    first = frame.select(*map(column, encoding.columns)).limit(1000).toArrow()
    asked = ",".join(outputs)
    report(messages(service.send(f"/models/{model['id']}/predict", stream(first), outputs=asked)))

    def score(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        with target.path() as path:
            for batch in batches:
                body = encoding.encode(batch)
                answer = target.service.send(f"{path}/predict", body, outputs=asked)
                for own in outputs:
                    batch = batch.append_column(own, pa.array(answer[own], OUTPUT_TYPES[own][1]))
                yield batch

    added = StructType.fromDDL(", ".join(f"{own} {OUTPUT_TYPES[own][0]}" for own in outputs))
    assert isinstance(added, StructType)
    return map_batches(frame, score, StructType([*frame.schema, *added]))


def sample(frame: DataFrame, rows: int, seed: int) -> bytes:
    share = min(1.0, rows / max(frame.count(), 1))
    return stream(frame.sample(share, seed).toArrow())


def column(name: str) -> Column:
    return functions.col("`" + name.replace("`", "``") + "`")


def map_batches(
    frame: DataFrame,
    work: Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]],
    schema: StructType | str,
) -> DataFrame:
    """The columns pass under plain names, since `mapInArrow` takes a dot for a nested field."""
    names = frame.columns
    plain = frame.toDF(*(f"c{at}" for at in range(len(names))))
    return plain.mapInArrow(
        lambda batches: work(bounded(own.rename_columns(names) for own in batches)), schema
    )


def bounded(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        size = max(batch.nbytes, 8 * batch.num_rows * batch.num_columns, 1)
        rows = max(batch.num_rows * BATCH_BYTES // size, 1)
        yield from (batch.slice(first, rows) for first in range(0, batch.num_rows, rows))


def encoded(frame: DataFrame, encoding: Encoding) -> DataFrame:
    """Made once, so that an iteration only moves bytes."""

    def encode(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield pa.record_batch({"body": [encoding.encode(batch)]})

    return map_batches(frame.select(*map(column, encoding.columns)), encode, "body binary")


Task = Callable[[Iterable[bytes]], Iterator[Sums]]


class RddBatches:
    """The cached bodies of a classic session."""

    def __init__(self, bodies: DataFrame) -> None:
        self.cached = bodies.rdd.map(lambda row: bytes(row[0]))
        self.cached.persist(StorageLevel.MEMORY_AND_DISK)

    def total(self, task: Task) -> Sums:
        total: Sums = self.cached.mapPartitions(task).treeReduce(Sums.__add__)
        return total


class ConnectBatches:
    """The same over Spark Connect, which has no RDDs."""

    def __init__(self, bodies: DataFrame) -> None:
        self.cached = bodies.persist(StorageLevel.MEMORY_AND_DISK)

    def total(self, task: Task) -> Sums:
        def add(parts: Iterable[bytes]) -> Iterator[Sums]:
            yield sum(map(pickle.loads, parts), Sums())

        parts = map_bytes(self.cached, task).withColumn("part", functions.spark_partition_id())
        # A shuffle stands in for `treeReduce`, so that the client gets few sums.
        rows = map_bytes(parts.repartition("part"), add).collect()
        return next(add(row[0] for row in rows))


def map_bytes(frame: DataFrame, task: Task) -> DataFrame:
    """Runs `task` on each partition's first column, and pickles its sums."""

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for sums in task(cell.as_py() for batch in batches for cell in batch.column(0)):
            yield pa.record_batch({"sums": [pickle.dumps(sums)]})

    return frame.mapInArrow(run, "sums binary")


def expect(target: Target, weights: str | None, bodies: Iterable[bytes]) -> Iterator[Sums]:
    total = Sums()
    with target.path() as path:
        for body in bodies:
            shard = target.service.send(f"{path}/statistics", body, weights=weights)
            statistics = np.array(shard["statistics"])
            total += Sums(shard["rows"], shard["log_likelihood"], statistics, messages(shard))
    yield total


def maximize(service: Service, model: Json, sums: Sums) -> Json:
    """By id, so that a repeated request gives the same model again."""
    request = {"model_id": model["id"], "rows": sums.rows, "log_likelihood": sums.log_likelihood}
    request |= {"statistics": sums.statistics.tolist(), "keep_versions": ATTEMPTS + 1}
    return service.call("POST", f"/models/{model['id']}/update", request)


def distance_left(course: list[float]) -> float:
    """Near an optimum the gains shrink by a steady ratio, so what is left is a geometric series."""
    if len(course) < 3:
        return math.inf
    earlier, last = abs(course[-2] - course[-3]), abs(course[-1] - course[-2])
    if last <= 1e-14 * abs(course[-1]):
        return 0.0
    return last / (1 - last / earlier) if last < earlier else math.inf
