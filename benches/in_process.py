"""The Python package beside scikit-learn, and beside the same fit over HTTP."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn import mixture
from sklearn.datasets import load_iris
from threadpoolctl import threadpool_limits

from estep.sklearn import GaussianMixture
from harness import NPY, Array, Table, clusters, median_of, npy, serve, timed

IMPORT = "import time; t = time.perf_counter(); import estep; print(time.perf_counter() - t)"


def alternately(seeds: int, *sides: Callable[[int], object]) -> list[float]:
    """Each side's median seconds. The sides take turns, so that a busy spell slows them all."""
    times = [[timed(partial(side, seed))[0] for side in sides] for seed in range(seeds)]
    return list(np.median(times, axis=0))


def fitter(kind: Any, data: Array, count: int, starts: int = 1) -> Callable[[int], Any]:
    return lambda seed: kind(count, n_init=starts, random_state=seed).fit(data)


def main() -> bool:
    table = Table("work", "estep", "scikit-learn", "times as fast", "log-likelihood a row")

    def add(work: str, own: float, peer: float, quality: str, is_met: bool) -> None:
        times = (f"{own * 1e3:.3g} ms", f"{peer * 1e3:.5g} ms", f"{peer / own:.1f}")
        table.add(work, *times, quality, is_met=is_met)

    def qualities(seeds: int, data: Array, *sides: Callable[[int], Any]) -> str:
        scores = ([side(seed).score(data) for seed in range(seeds)] for side in sides)
        return " against ".join(f"{np.median(own):.3f}" for own in scores)

    data = clusters(200_000, 16, 10)[0]
    body = npy(data)
    sides = [fitter(kind, data, 10) for kind in (GaussianMixture, mixture.GaussianMixture)]
    with serve() as server:

        def over_http(seed: int) -> bytes:
            return server.send("POST", f"/fit?components=10&seed={seed}", body, NPY)

        own, http = alternately(31, sides[0], over_http)
    # The peer runs apart, since its threads spin for a while after it ends.
    [peer] = alternately(5, sides[1])
    add("200,000 x 16, K=10", own, peer, qualities(1, data, *sides), own <= http)
    add("the same over HTTP", http, peer, "", True)

    iris = load_iris().data
    # On so few rows the peer is quickest with one thread.
    with threadpool_limits(1):
        for starts in (1, 10):
            kinds = (GaussianMixture, mixture.GaussianMixture)
            sides = [fitter(kind, iris, 3, starts) for kind in kinds]
            own, peer = alternately(51, *sides)
            quality = qualities(11, iris, *sides)
            add(f"150 x 4, K=3, `n_init={starts}`", own, peer, quality, own <= peer)
        own, peer = (median_of(5000, partial(side(0).predict, iris[:1]))[0] for side in sides)
        add("`predict` of one row", own, peer, "", own < 0.0003)

    runs = [float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(9)]
    seconds = float(np.median(runs))
    table.add("`import estep`", f"{seconds * 1e3:.0f} ms", "", "", "", is_met=seconds < 0.2)
    return table.is_met


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
