"""A release build of estep on a free loopback port, and data to time it with."""

import io
import json
import os
import re
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

Array = NDArray[np.float64]
Json = dict[str, Any]

T = TypeVar("T")

JSON, NPY, ARROW = "application/json", "application/x-npy", "application/vnd.apache.arrow.stream"
BOUNDARY = b"7d1c5be0a94f4c63b2e8"
LARGE_LIMITS = [
    "--max-body=1GiB",
    "--max-cells=100000000",
    "--max-memory=8GiB",
    "--memory-budget=12GiB",
]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parent.parent / "target"))
BINARY = Path(os.environ.get("ESTEP_BINARY") or TARGET / "release/estep")
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Refused(Exception):
    """The server answered with a problem document."""


@dataclass
class Server:
    url: str
    vectors: str
    threads: int
    pid: int

    def send(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        kind: str = JSON,
        accept: str = "*/*",
    ) -> bytes:
        headers = {"Content-Type": kind, "Accept": accept}
        request = urllib.request.Request(self.url + path, body, headers, method=method)
        try:
            with OPENER.open(request, timeout=3600) as response:
                answer: bytes = response.read()
        except urllib.error.HTTPError as error:
            raise Refused(json.load(error)["detail"]) from None
        return answer

    def call(self, method: str, path: str, body: Json | None = None) -> Json:
        data = None if body is None else json.dumps(body).encode()
        answer: Json = json.loads(self.send(method, path, data) or "{}")
        return answer

    def memory(self, field: str = "VmHWM") -> float:
        return memory(self.pid, field)

    def fit_array(self, data: Array, **request: Any) -> Json:
        """As `fit`, but with the rows in .npy."""
        parts = [(b"spec", json.dumps(request).encode()), (b"data", npy(data))]
        head = b'--%b\r\nContent-Disposition: form-data; name="%b"\r\n\r\n%b\r\n'
        body = b"".join(head % (BOUNDARY, *part) for part in parts) + b"--%b--" % BOUNDARY
        kind = f"multipart/form-data; boundary={BOUNDARY.decode()}"
        model: Json = json.loads(self.send("POST", "/fit", body, kind))
        self.call("DELETE", f"/models/{model['id']}")
        return model

    def fit(self, **request: Any) -> Json:
        """Fits a model and returns it, leaving the store empty."""
        model = self.call("POST", "/fit", request)
        self.call("DELETE", f"/models/{model['id']}")
        return model


@contextmanager
def serve(*flags: str, binary: Path = BINARY) -> Iterator[Server]:
    command = [str(binary.absolute()), "--port=0", "--log-format=json", *flags]
    # The log goes to a file, as it would in production.
    with tempfile.NamedTemporaryFile() as log, subprocess.Popen(command, stderr=log) as process:
        try:
            while not (line := Path(log.name).read_text()).endswith("\n"):
                time.sleep(0.01)
            greeting = json.loads(line)
            yield Server(greeting["url"], greeting["vectors"], greeting["threads"], process.pid)
        finally:
            process.terminate()


def memory(pid: int, field: str = "VmHWM") -> float:
    """In MiB, on Linux. The default is the peak."""
    found = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    assert found is not None
    return int(found[1]) / 1024


def reset_peak(pid: int) -> float:
    """Lowers the peak of a process's memory to what it holds now, and gives that."""
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return memory(pid)


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """In seconds."""
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def median_of(repeats: int, work: Callable[[], T]) -> tuple[float, T]:
    """The median of the seconds, and the last result."""
    runs = [timed(work) for _ in range(repeats)]
    return float(np.median([seconds for seconds, _ in runs])), runs[-1][1]


class Table:
    """Prints Markdown row by row, and remembers whether every row met its target."""

    def __init__(self, *heads: str) -> None:
        self.is_met = True
        print("\n| " + " | ".join(heads) + " |\n" + "|---" * len(heads) + "|")

    def add(self, *cells: str, is_met: bool = True) -> None:
        self.is_met &= bool(is_met)
        print("| " + " | ".join(cells) + (" |" if is_met else " | MISSED"), flush=True)


def npy(data: NDArray[np.floating[Any]]) -> bytes:
    out = io.BytesIO()
    np.save(out, data)
    return out.getvalue()


def arrow(rows: pd.DataFrame) -> bytes:
    table, sink = pa.Table.from_pandas(rows, preserve_index=False), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def clusters(rows: int, columns: int, components: int, spread: float = 1.5) -> tuple[Array, Array]:
    """Rows from overlapping normals with random covariances, and the true means."""
    random = np.random.default_rng(0)
    means = random.normal(scale=spread, size=(components, columns))
    roots = np.eye(columns) + random.normal(size=(components, columns, columns)) / columns**0.5 / 2
    labels = random.integers(components, size=rows)
    data = random.normal(size=(rows, columns))
    for component in range(components):
        own = labels == component
        data[own] = means[component] + data[own] @ roots[component]
    return data, means
