"""The type `hidden_markov`: an iteration beside hmmlearn's, from the same start on the same rows.

Each side runs one iteration and then more, and the difference is divided by the iterations between,
so that nobody is charged for parsing or setting up. Needs Linux.
"""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from hmmlearn import hmm

from harness import LARGE_LIMITS, Array, Json, Server, Table, serve, timed

# hmmlearn's iterations. estep runs MANY, since FEW would be lost in the noise of the rest.
FEW, MANY, REPEATS = 4, 41, 3
TARGET, AGREEMENT, STAYING = 10, 1e-9, 0.95


@dataclass
class Case:
    name: str
    # By sequence, by step and by column.
    cells: Array
    # By state and by column: the means or the rates that both sides start from.
    centres: Array
    is_poisson: bool

    def chain(self) -> tuple[Array, Array]:
        states = len(self.centres)
        return np.full(states, 1 / states), 0.8 * np.eye(states) + 0.2 / states

    def rows(self) -> Array:
        return self.cells.reshape(-1, self.cells.shape[2])


def path(sequences: int, steps: int, states: int) -> Any:
    random = np.random.default_rng(0)
    jumps = random.integers(1, states, (sequences, steps))
    moves = jumps * (random.random(jumps.shape) > STAYING)
    return (random.integers(states, size=(sequences, 1)) + moves.cumsum(axis=1)) % states


def normals() -> Case:
    random = np.random.default_rng(1)
    means = random.normal(size=(5, 8))
    cells = means[path(1000, 1000, 5)] + random.normal(size=(1000, 1000, 8))
    start = means + random.normal(scale=0.5, size=means.shape)
    return Case("1,000 sequences of 1,000 rows, 8 normal columns, 5 states", cells, start, False)


def counts() -> Case:
    rates = np.array([[2.0], [6.0], [15.0]])
    cells = np.random.default_rng(1).poisson(rates[path(1, 1_000_000, 3)]).astype(float)
    return Case("one sequence of a million counts, 3 states", cells, rates + 1.5, True)


def run_estep(server: Server, case: Case, iterations: int) -> float:
    """Gives the log-likelihood after so many iterations."""
    (sequences, steps, width), (initial, transitions) = case.cells.shape, case.chain()
    model: Json = {"type": "hidden_markov"}
    init: Json = {"initial": initial.tolist(), "transitions": transitions.tolist()}
    rows = case.rows()
    if case.is_poisson:
        init["components"] = [{"x1": {"family": "poisson", "rate": r}} for r in case.centres[:, 0]]
    else:
        init |= {"means": case.centres.tolist(), "variances": np.ones_like(case.centres).tolist()}
    if sequences > 1:
        model["sequence"] = f"x{width + 1}"
        rows = np.column_stack([rows, np.repeat(np.arange(sequences), steps)])
    options = {"max_iterations": iterations, "tolerance": 0, "accelerate": False}
    fit = server.fit_array(rows, model=model, init=init, options=options)["fit"]
    assert fit["iterations"] == iterations, fit
    return float(fit["log_likelihood"])


def run_hmmlearn(case: Case, implementation: str, iterations: int) -> float:
    """Gives the log-likelihood before the last of so many iterations."""
    (sequences, steps, width), states = case.cells.shape, len(case.centres)
    common = {"tol": -np.inf, "init_params": "", "implementation": implementation}
    if case.is_poisson:
        model = hmm.PoissonHMM(states, n_iter=iterations, **common)
        model.lambdas_ = case.centres.copy()
    else:
        model = hmm.GaussianHMM(states, "full", n_iter=iterations, covars_prior=0, **common)
        model.means_, model.covars_ = case.centres.copy(), np.tile(np.eye(width), (states, 1, 1))
    model.startprob_, model.transmat_ = case.chain()
    model.fit(case.rows(), [steps] * sequences)
    return float(model.monitor_.history[-1])


def processor_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def each_iteration(run: Callable[[int], float], many: int, clock: Callable[[], float]) -> Array:
    """The seconds of an iteration on the wall clock, and on the processor's `clock`."""

    def once(iterations: int) -> Array:
        before = clock()
        return np.array([timed(lambda: run(iterations))[0], clock() - before])

    seconds: Array = np.median([once(many) - once(1) for _ in range(REPEATS)], axis=0) / (many - 1)
    return seconds


def compare(server: Server, case: Case, table: Table) -> None:
    reached, wanted = run_estep(server, case, FEW - 1), run_hmmlearn(case, "scaling", FEW)
    assert abs(reached / wanted - 1) < AGREEMENT, (reached, wanted)
    ours = each_iteration(
        lambda count: run_estep(server, case, count), MANY, lambda: processor_seconds(server.pid)
    )

    def peer(name: str) -> Array:
        return each_iteration(lambda count: run_hmmlearn(case, name, count), FEW, time.process_time)

    peers = {name: peer(name) for name in ["scaling", "log"]}
    faster = min(peers, key=lambda name: peers[name][0])
    ratios = peers[faster] / ours
    table.add(
        case.name,
        "{:.4f} ({:.4f})".format(*ours),
        "{:.3f} ({:.3f})".format(*peers[faster]) + f", `{faster}`",
        "{:.1f} ({:.1f})".format(*ratios),
        is_met=ratios[0] >= TARGET,
    )


def main() -> bool:
    table = Table("seconds an iteration (processor time)", "estep", "hmmlearn", "ratio")
    with serve(*LARGE_LIMITS) as server:
        for case in [normals, counts]:
            compare(server, case(), table)
    return table.is_met


if __name__ == "__main__":
    sys.exit(int(not main()))
