"""Passes over the rows that batch and incremental EM take from one start to the same optimum."""

import sys

import numpy as np

from harness import Table, clusters, serve

# Rows, columns, components, and how far apart the clusters lie.
SHAPES = [
    (1_000_000, 2, 5, 2.5),
    (200_000, 16, 10, 0.2),
    (200_000, 8, 4, 0.3),
    (200_000, 16, 10, 1.5),
]
WAYS = [(algorithm, own) for own in (False, True) for algorithm in ("em", "incremental")]


def main() -> int:
    heads = [algorithm + (", accelerated" if own else "") for algorithm, own in WAYS]
    table = Table("rows x columns, K, spread", *heads, "log-likelihoods a row differ by")
    with serve() as server:
        for rows, columns, count, spread in SHAPES:
            data, means = clusters(rows, columns, count, spread)
            start = means + np.random.default_rng(1).normal(scale=0.3, size=means.shape)
            init = {"weights": [1 / count] * count, "means": start.tolist()}
            init |= {"variances": np.ones_like(means).tolist()}
            options = [
                {"algorithm": name, "accelerate": own, "max_iterations": 10_000}
                for name, own in WAYS
            ]
            fits = [server.fit_array(data, init=init, options=own)["fit"] for own in options]
            cells = [f"{own['iterations']}, {own['elapsed_ms'] / 1e3:.2f} s" for own in fits]
            difference = np.ptp([own["log_likelihood"] for own in fits]) / rows
            shape = f"{rows:,} x {columns}, K={count}, {spread}"
            table.add(shape, *cells, f"{difference:.0e}", is_met=bool(difference < 1e-7))
    return int(not table.is_met)


if __name__ == "__main__":
    sys.exit(main())
