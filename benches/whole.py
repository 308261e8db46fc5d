"""Whole fits beside peers in R, with each side's defaults, and the memory that a fit takes.

estep's time is that of an HTTP request with a JSON body. A peer's is that of its call, in process.
Each is the median of REPEATS runs.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from harness import JSON, NPY, Array, Json, Server, Table, clusters, median_of, npy, serve

REPEATS = 3


def one_size() -> tuple[Array, Json]:
    return clusters(200_000, 16, 10)[0], {"components": 10}


def every_structure() -> tuple[Array, Json]:
    return clusters(5_000, 5, 4)[0], {"covariance": "auto"}


def with_gaps() -> tuple[Array, Json]:
    data = clusters(50_000, 20, 1)[0]
    data[np.random.default_rng(1).random(data.shape) < 0.1] = np.nan
    return data, {"components": 1}


def as_json(data: Array, **request: Json) -> bytes:
    cells = np.where(np.isnan(data), np.array(None), data).tolist()
    return json.dumps({"data": cells} | request, separators=(",", ":")).encode()


def in_estep(server: Server, data: Array, spec: Json) -> tuple[float, Json]:
    body = as_json(data, model=spec)
    seconds, answer = median_of(REPEATS, lambda: server.send("POST", "/fit", body))
    return seconds, json.loads(answer)


def in_r(peer: str, data: Array) -> list[float]:
    """The seconds, and then the peer's answer."""
    with tempfile.NamedTemporaryFile() as file:
        data.tofile(file.name)
        script = str(Path(__file__).with_suffix(".R"))
        command = ["Rscript", script, peer, file.name, str(data.shape[1])]
        runs = [subprocess.check_output(command).split() for _ in range(REPEATS)]
        return list(np.median(np.array(runs, dtype=float), axis=0))


def times(server: Server) -> bool:
    table = Table("work", "estep", "peer", "ratio", "answers")

    def add(
        work: str, peer: str, seconds: tuple[float, float], target: int, answers: str, is_good: bool
    ) -> None:
        ours, theirs = seconds
        cells = [f"{ours:.2f} s", f"{peer} {theirs:.1f} s", f"{theirs / ours:.1f}", answers]
        table.add(work, *cells, is_met=is_good and theirs / ours >= target)

    data, spec = every_structure()
    ours, model = in_estep(server, data, spec)
    (theirs, best), own = in_r("mclust", data), model["fit"]["bic"]
    answers = f"BIC {own:,.1f}; its {best:,.1f}"
    add(
        "5,000 x 5, 9 values of K x 14 structures",
        "mclust",
        (ours, theirs),
        10,
        answers,
        own <= best + 1e-3,
    )

    data, spec = with_gaps()
    ours, model = in_estep(server, data, spec)
    theirs, *moments = in_r("Amelia", data)
    found = np.append(model["parameters"]["means"], model["parameters"]["covariances"])
    difference = np.abs(found - moments).max()
    answers = f"parameters differ by {difference:.0e}"
    add(
        "50,000 x 20, one normal, a tenth missing",
        "Amelia",
        (ours, theirs),
        20,
        answers,
        difference < 1e-3,
    )
    return table.is_met


def memory() -> bool:
    table = Table("a default fit of", "body", "growth of the peak", "the body and twice the data")
    for rows, columns, count in [(1_000_000, 2, 5), (200_000, 16, 10), (50_000, 64, 8)]:
        data = clusters(rows, columns, count, spread=6 / columns**0.5)[0]
        bodies = {"JSON": (as_json(data), JSON), ".npy": (npy(data), NPY)}
        for name, (body, kind) in bodies.items():
            with serve() as server:
                # The first fit also brings the program's own pages into memory.
                server.send("POST", "/fit?components=2", npy(data[:200, :2]), NPY)
                before = server.memory()
                server.send("POST", f"/fit?components={count}", body, kind)
                grown, allowed = server.memory() - before, (len(body) + 2 * data.nbytes) / 2**20
            cells = [
                f"{rows:,} x {columns}, K={count}",
                name,
                f"{grown:.0f} MiB",
                f"{allowed:.0f} MiB",
            ]
            table.add(*cells, is_met=grown < allowed)
    return table.is_met


def main() -> int:
    with serve() as server:
        is_quick = times(server)
    return int(not (memory() and is_quick))


if __name__ == "__main__":
    sys.exit(main())
