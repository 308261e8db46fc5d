"""Whole jobs as a user waits for them, each beside its peer, at full size and at a tenth of the rows.

estep's time is that of its HTTP requests, from .npy or Arrow. A peer's is that of its calls in
process, on columns that were encoded beforehand. The two take turns, with the same threads and seeds,
and every figure is a median. Memory is how far a run raises the peak, which for estep includes the body.
"""

import argparse
import ctypes
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import contests
from contests import Contest, Side
from harness import LARGE_LIMITS, Server, Table, memory, reset_peak, serve, timed


@dataclass
class Job:
    title: str
    contest: Callable[[Server, float], Contest]
    peer: str
    # The least ratio of the times that counts as a pass.
    target: float
    measure: str
    is_lower_better: bool = False


def gaps(name: str, load: Callable[[], object]) -> Job:
    return Job(f"gaps in {name}", partial(contests.gaps, load), "missForest", 10, "RMSE", True)


def k_means(peer: str, rows_per_centre: int) -> Job:
    contest = partial(contests.k_means, rows_per_centre)
    return Job("k-means, K=100", contest, peer, 1, "sum of squares", True)


JOBS = {
    "fit": Job("a default fit, K=10", contests.default_fit, "scikit-learn", 10, "log-likelihood"),
    "groups": Job("`auto`, K unknown", contests.groups, "GaussianMixture", 3, "adjusted Rand"),
    "digits": gaps("digits", contests.digits),
    "satellite": gaps("satellite", contests.satellite),
    "anomalies": Job("`auto` anomalies", contests.anomalies, "IsolationForest", 3, "ROC AUC"),
    "kmeans": k_means("FAISS on all rows", 10**6),
    "kmeans-sampled": k_means("FAISS on its sample", 256),
    "scoring": Job("scoring", contests.scoring, "scikit-learn", 5, "mean log-density"),
}


def measure(side: Side, pid: int, seed: int) -> tuple[float, float, float]:
    """Seconds, MiB and the answer's figure."""
    # Memory that the allocator has kept would hide a peer's growth.
    ctypes.CDLL(None).malloc_trim(0)
    before = reset_peak(pid)
    seconds, answer = timed(partial(side.run, seed))
    return seconds, memory(pid) - before, side.judge(answer)


def compare(job: Job, scale: float, seeds: int, table: Table) -> None:
    with serve(*LARGE_LIMITS) as server:
        contest = job.contest(server, scale)
        sides = [(contest.estep, server.pid), (contest.peer, os.getpid())]
        runs = [[measure(side, pid, seed) for side, pid in sides] for seed in range(seeds)]
    (ours, grown, own), (theirs, taken, other) = np.median(runs, axis=0)
    is_as_good = own <= other if job.is_lower_better else own >= other
    table.add(
        f"{job.title}, {contest.shape[0]:,} x {contest.shape[1]}",
        f"{ours:.3g} s, {grown:.0f} MiB",
        f"{job.peer}, {theirs:.3g} s, {taken:.0f} MiB",
        f"{theirs / ours:.1f}",
        f"{job.measure} {own:.5g} against {other:.5g}",
        is_met=scale < 1 or (is_as_good and theirs / ours >= job.target),
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--scales", nargs="+", type=float, default=[1, 0.1])
    parser.add_argument("--seeds", type=int, default=5)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    table = Table("work", "estep", "peer", "ratio", "answers")
    for name in asked.only:
        for scale in asked.scales:
            compare(JOBS[name], scale, asked.seeds, table)
    return int(not table.is_met)


if __name__ == "__main__":
    sys.exit(main())
