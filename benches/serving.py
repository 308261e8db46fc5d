"""Predictions a second for one row each, beside scikit-learn behind FastAPI, and one large batch.

wrk shares the machine's cores with the server. Every answer has the same three outputs.
"""

import json
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from fastapi import FastAPI
from sklearn.mixture import GaussianMixture

from harness import JSON, NPY, Json, Server, Table, clusters, npy, serve, timed

COLUMNS, COMPONENTS, ROUNDS, SECONDS = 8, 5, 5, 3
OUTPUTS = "outputs=labels,probabilities,log_density"
PREDICT = f"/models/m/predict?row={','.join(['0.5'] * COLUMNS)}&{OUTPUTS}"


def mixture() -> GaussianMixture:
    return GaussianMixture(COMPONENTS, random_state=0).fit(clusters(5000, COLUMNS, COMPONENTS)[0])


def store(server: Server, peer: GaussianMixture) -> None:
    """Imports the peer's mixture under the name `m`."""
    found = {"weights": peer.weights_, "means": peer.means_, "covariances": peer.covariances_}
    parameters = {name: own.tolist() for name, own in found.items()}
    server.call("POST", "/models", {"name": "m", "parameters": parameters})


def application() -> FastAPI:
    peer, app = mixture(), FastAPI()

    @app.get("/plain")
    def predict(row: str) -> Json:
        rows = np.array([row.split(",")], dtype=float)
        shares = peer.predict_proba(rows)
        scores = {
            "probabilities": shares.tolist(),
            "log_density": peer.score_samples(rows).tolist(),
        }
        return {"labels": shares.argmax(axis=1).tolist()} | scores

    @app.get("/models/m/predict")
    async def without_a_thread(row: str) -> Json:
        return predict(row)

    return app


@contextmanager
def fastapi(workers: int) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = f"--factory serving:application --port {port} --workers {workers} --log-level error"
    command = [sys.executable, "-m", "uvicorn", *flags.split()]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    with subprocess.Popen(command, cwd=Path(__file__).parent, env=environment) as process:
        try:
            time.sleep(8)
            yield Server(f"http://127.0.0.1:{port}", "", 0, process.pid)
        finally:
            process.terminate()


def rate(url: str) -> float:
    report = subprocess.check_output(["wrk", "-t1", "-c32", f"-d{SECONDS}s", url], text=True)
    found = re.search(r"Requests/sec:\s*([\d.]+)", report)
    assert found is not None and "Non-2xx" not in report, report
    return float(found[1])


def main() -> int:
    with fastapi(1) as other:
        plain = max(
            rate(other.url + PREDICT.replace("/models/m/predict", "/plain")) for _ in range(2)
        )
    with fastapi(os.cpu_count() or 1) as other:
        theirs, want = max(rate(other.url + PREDICT) for _ in range(2)), other.call("GET", PREDICT)
    peer = mixture()
    with serve() as server:
        store(server, peer)
        for name, values in server.call("GET", PREDICT).items():
            np.testing.assert_allclose(values, want[name], rtol=1e-9)
        rounds = [
            [rate(server.url + path) for path in (PREDICT, "/healthz")] for _ in range(ROUNDS)
        ]
        ours, probes = np.median(rounds, axis=0)
        table = Table("one-row GET", "a second", "estep's predict is")
        table.add("estep's predict, logged", f"{ours:,.0f}", "")
        table.add(
            "estep's `/healthz`",
            f"{probes:,.0f}",
            f"{ours / probes:.0%}",
            is_met=ours >= 0.8 * probes,
        )
        table.add(
            "scikit-learn behind FastAPI, as it comes", f"{plain:,.0f}", f"{ours / plain:.0f} times"
        )
        table.add(
            "the same with `async`, and a worker for each core",
            f"{theirs:,.0f}",
            f"{ours / theirs:.0f} times",
            is_met=ours >= 50 * theirs,
        )

        data = clusters(1_000_000, COLUMNS, COMPONENTS)[0]
        batches = Table(f"1,000,000 x {COLUMNS}, K={COMPONENTS}", "labels", "three outputs")
        bodies = {
            "JSON": (json.dumps({"data": data.tolist()}).encode(), JSON),
            ".npy": (npy(data), NPY),
        }
        for name, (body, kind) in bodies.items():
            paths = [f"/models/m/predict?{own}" for own in ("outputs=labels", OUTPUTS)]
            batches.add(
                f"estep over HTTP, from {name}", *(batch(server, own, body, kind) for own in paths)
            )
        labels = timed(lambda: peer.predict(data))[0]
        three = timed(lambda: (peer.predict_proba(data), peer.score_samples(data)))[0]
        batches.add("scikit-learn, in process", f"{labels:.2f} s", f"{three:.2f} s")
    return int(not table.is_met)


def batch(server: Server, path: str, body: bytes, kind: str) -> str:
    return f"{min(timed(lambda: server.send('POST', path, body, kind))[0] for _ in range(3)):.2f} s"


if __name__ == "__main__":
    sys.exit(main())
