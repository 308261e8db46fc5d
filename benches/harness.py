"""A release build of estep on a free loopback port, and data to time it with."""

import json
import os
import subprocess
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Json = dict[str, Any]

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parent.parent / "target"))
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Refused(Exception):
    """The server answered with a problem document."""


@dataclass
class Server:
    url: str
    vectors: str
    threads: int
    pid: int

    def call(self, method: str, path: str, body: Json | None = None) -> Json:
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, method=method)
        try:
            with OPENER.open(request, timeout=3600) as response:
                answer: Json = json.loads(response.read() or "{}")
        except urllib.error.HTTPError as error:
            raise Refused(json.load(error)["detail"]) from None
        return answer

    def fit(self, **request: Any) -> Json:
        """Fits a model and returns it, leaving the store empty."""
        model = self.call("POST", "/fit", request)
        self.call("DELETE", f"/models/{model['id']}")
        return model


@contextmanager
def serve(*flags: str) -> Iterator[Server]:
    command = [str(TARGET / "release/estep"), "--port=0", "--log-format=json", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr is not None
            greeting = json.loads(process.stderr.readline())
            # A full pipe would block the server's log.
            Thread(target=process.stderr.read, daemon=True).start()
            yield Server(greeting["url"], greeting["vectors"], greeting["threads"], process.pid)
        finally:
            process.terminate()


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
