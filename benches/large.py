"""Fits the type `auto` to a long mixed table and to wide embeddings, both with planted groups.

The time is that of the request, with the upload and parsing. The rise in memory includes the body.
"""

import argparse
import json
import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

import simulated
from harness import LARGE_LIMITS, NPY, Table, npy, serve, timed


@dataclass
class Upload:
    body: bytes
    kind: str
    columns: int
    groups: NDArray[np.int64]


def mixed(count: int) -> Upload:
    rows, groups = simulated.mixed(count)
    return Upload(rows.to_csv(index=False).encode(), "text/csv", rows.shape[1], groups)


def embeddings(count: int) -> Upload:
    rows, groups = simulated.embeddings(count, 768, 20)
    return Upload(npy(rows), NPY, rows.shape[1], groups)


SHAPES = {"mixed": (mixed, 1_000_000), "embeddings": (embeddings, 100_000)}


def fit(upload: Upload, query: str) -> list[str]:
    """On a server of its own, since a peak never falls."""
    with serve(*LARGE_LIMITS) as server:
        # The first fit also brings the program's own pages into memory.
        server.send("POST", "/fit?type=auto&components=2", mixed(200).body, "text/csv")
        before = server.memory()
        seconds, answer = timed(lambda: server.send("POST", query, upload.body, upload.kind))
        grown, model = server.memory() - before, json.loads(answer)
        path = f"/models/{model['id']}/predict?outputs=labels"
        labels = json.loads(server.send("POST", path, upload.body, upload.kind))["labels"]
    size = 8 * len(upload.groups) * upload.columns / 2**20
    return [
        f"{seconds:.1f} s",
        model["fit"]["stop_reason"],
        f"{model['model']['components']} of {len(np.unique(upload.groups))}",
        f"{adjusted_rand_score(upload.groups, labels):.3f}",
        f"{grown:.0f} MiB",
        f"{grown / size:.1f}",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--scale", type=float, default=1, help="a factor on the number of rows")
    parser.add_argument("--time-limit-ms", type=int, help="in place of the server's default")
    asked = parser.parse_args()
    limit = f"&time_limit_ms={asked.time_limit_ms}" if asked.time_limit_ms else ""
    memory = ["growth of the peak", "times the data as f64"]
    table = Table("a fit of", "time", "stop reason", "K", "adjusted Rand", *memory)
    for name in asked.only:
        make, rows = SHAPES[name]
        upload = make(round(rows * asked.scale))
        title = f"{len(upload.groups):,} x {upload.columns}, {name}"
        table.add(title, *fit(upload, f"/fit?type=auto{limit}"))
    return 0


if __name__ == "__main__":
    sys.exit(main())
