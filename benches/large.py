"""Fits the type `auto` to a long mixed table and to wide embeddings, both with planted groups.

The time is that of the request, with the upload and parsing. The rise in memory includes the body.
"""

import argparse
import json
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import adjusted_rand_score

from harness import NPY, Table, npy, serve, timed

LIMITS = ["--max-body=1GiB", "--max-cells=100000000", "--max-memory=8GiB", "--memory-budget=12GiB"]


@dataclass
class Upload:
    body: bytes
    kind: str
    columns: int
    groups: NDArray[np.int64]


def mixed(count: int) -> Upload:
    """Five groups of unequal size, in measures, amounts, counts and categories, with some gaps."""
    random = np.random.default_rng(0)
    shares = [0.35, 0.25, 0.2, 0.15, 0.05]
    groups = random.choice(len(shares), count, p=shares)

    def centres(spread: float) -> NDArray[np.float64]:
        return random.permutation(np.linspace(-spread, spread, len(shares)))[groups]

    def category(*levels: str) -> NDArray[np.str_]:
        bounds = random.dirichlet(np.ones(len(levels)), len(shares)).cumsum(axis=1)[groups, :-1]
        return np.asarray(np.take(levels, (random.random((count, 1)) > bounds).sum(axis=1)))

    shared = random.normal(size=count)
    columns = {f"measure_{index}": random.normal(centres(3) + shared / 2) for index in range(4)}
    rows = pd.DataFrame(columns).round(4)
    rows["measure_3"] = rows["measure_3"].mask(random.random(count) < 0.05)
    rows["income"] = random.lognormal(10 + centres(1), 0.5).round(2)
    rows["spend"] = random.lognormal(4 + centres(1), 0.7).round(2)
    rows["refunds"] = random.gamma(2, 20, count).round(2) * (random.random(count) < 0.3)
    rows["orders"] = random.poisson(np.exp(1.5 + centres(1)))
    rows["visits"] = random.negative_binomial(3, 1 / (1 + np.exp(2 + centres(1))))
    rows["plan"] = category("free", "basic", "pro")
    rows["region"] = category("north", "east", "south", "west", "centre", "abroad")
    rows["newsletter"] = category("yes", "no")
    return Upload(rows.to_csv(index=False).encode(), "text/csv", rows.shape[1], groups)


def embeddings(count: int) -> Upload:
    """Twenty groups in 64 directions of falling variance, with noise in all, at unit length."""
    random = np.random.default_rng(0)
    width, directions, group_count = 768, 64, 20
    groups = random.integers(group_count, size=count)
    centres = random.normal(size=(group_count, directions))
    hidden = random.normal(centres[groups]) / np.arange(1, directions + 1) ** 0.5
    rows = hidden.astype("f4") @ random.standard_normal((directions, width), "f4")
    # Real embeddings share an offset, and so lie in a cone.
    rows += 2 * random.standard_normal(width, "f4") + random.standard_normal(rows.shape, "f4")
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return Upload(npy(rows), NPY, width, groups)


SHAPES = {"mixed": (mixed, 1_000_000), "embeddings": (embeddings, 100_000)}


def fit(upload: Upload, query: str) -> list[str]:
    """On a server of its own, since a peak never falls."""
    with serve(*LIMITS) as server:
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
