"""Predictions a second for one row each, beside scikit-learn behind FastAPI.

wrk shares the machine's cores with the server. estep gives its default outputs, and logs each request.
The peer gives labels, probabilities and densities. Each figure is a median of ROUNDS runs.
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

from harness import NPY, Json, Server, Table, clusters, npy, serve

COLUMNS, COMPONENTS, ROUNDS, SECONDS = 8, 5, 5, 3
OUTPUTS = "outputs=labels,probabilities,log_density"
ROW = ",".join(["0.5"] * COLUMNS)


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


def median_rate(url: str) -> float:
    return float(np.median([rate(url) for _ in range(ROUNDS)]))


def query(name: str) -> str:
    return f"/models/{name}/predict?row={ROW}"


def main() -> int:
    with fastapi(1) as other:
        plain = median_rate(f"{other.url}/plain?row={ROW}")
    with fastapi(os.cpu_count() or 1) as other:
        theirs, want = median_rate(other.url + query("m")), other.call("GET", query("m"))
    with serve() as server:
        store(server, mixture())
        got = server.call("GET", query("m"))
        for name, values in want.items():
            np.testing.assert_allclose(got[name], values, rtol=1e-9)
        rows = npy(clusters(5000, COLUMNS, COMPONENTS)[0])
        fits = {"auto": f"type=auto&components={COMPONENTS}", "averaged": "purpose=anomalies"}
        for name, spec in fits.items():
            model = json.loads(server.send("POST", f"/fit?name={name}&{spec}", rows, NPY))
        # The models take turns, so that a busy machine slows all alike.
        rounds = [[rate(server.url + query(name)) for name in ["m", *fits]] for _ in range(ROUNDS)]
    ours, auto, averaged = np.median(rounds, axis=0)
    table = Table("one-row GET", "a second", "share of the first")

    def add(title: str, other: float, is_met: bool = True) -> None:
        table.add(title, f"{other:,.0f}", f"{other / ours:.1%}", is_met=is_met)

    add("estep, `gaussian_mixture`", ours)
    add("estep, `auto` of the same size", auto, auto >= 0.7 * ours)
    add(f"estep, `auto` for anomalies, {model['model']['components']} components", averaged)
    add("scikit-learn behind FastAPI, as it comes", plain)
    add("the same with `async`, and a worker for each core", theirs)
    return int(not table.is_met)


if __name__ == "__main__":
    sys.exit(main())
