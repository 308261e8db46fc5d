"""Times an EM iteration in estep and in scikit-learn, from the same start on the same rows.

Each side runs SHORT and then LONG iterations, and the difference is divided by their difference,
so that neither is charged for parsing or setting up. The fastest of REPEATS runs counts. estep is
timed over LONGER, since LONG would be lost in the noise of the rest.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import sklearn
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from harness import Array, Server, clusters, serve

SHORT, LONG, LONGER, REPEATS = 2, 12, 62, 2
AGREEMENT = 1e-9
# Rows, columns, components, covariance, and the least ratio that counts as a pass.
SHAPES = [
    (200_000, 16, 10, "full", 10.0),
    (1_000_000, 2, 5, "full", 0.0),
    (50_000, 64, 8, "full", 0.0),
    (100_000, 64, 16, "diag", 0.0),
]

# Takes a number of iterations, and gives milliseconds and the log-likelihood reached.
Fitter = Callable[[int], tuple[float, float]]


def estep_fitter(server: Server, data: Array, means: Array, covariance: str) -> Fitter:
    count, rows = len(means), data.tolist()
    init = {
        "weights": [1 / count] * count,
        "means": means.tolist(),
        "variances": np.ones_like(means).tolist(),
    }

    def fit(iterations: int) -> tuple[float, float]:
        options = {"max_iterations": iterations, "tolerance": 0, "accelerate": False}
        model = server.fit(model={"covariance": covariance}, data=rows, init=init, options=options)
        return model["fit"]["elapsed_ms"], model["fit"]["log_likelihood"]

    return fit


def sklearn_fitter(data: Array, means: Array, covariance: str) -> Fitter:
    count, width = means.shape
    identities = np.tile(np.eye(width), (count, 1, 1))

    def fit(iterations: int) -> tuple[float, float]:
        mixture = GaussianMixture(
            count,
            covariance_type=covariance,
            tol=0,
            reg_covar=0,
            max_iter=iterations,
            init_params="random_from_data",
            weights_init=np.full(count, 1 / count),
            means_init=means,
            precisions_init=identities if covariance == "full" else np.ones_like(means),
        )
        started = time.perf_counter()
        mixture.fit(data)
        return 1e3 * (time.perf_counter() - started), mixture.score(data) * len(data)

    return fit


def per_iteration(fit: Fitter, iterations: int) -> tuple[float, float]:
    short, _ = min(fit(SHORT) for _ in range(REPEATS))
    long, log_likelihood = min(fit(iterations) for _ in range(REPEATS))
    return (long - short) / (iterations - SHORT), log_likelihood


def main() -> int:
    warnings.simplefilter("ignore", ConvergenceWarning)
    failed = False
    with serve() as server:
        print(f"{server.vectors}, {server.threads} threads; scikit-learn {sklearn.__version__}\n")
        print(
            "| rows x columns, K, covariance | estep | scikit-learn | ratio | likelihoods differ by |"
        )
        print("|---|---|---|---|---|")
        for rows, columns, count, covariance, least_ratio in SHAPES:
            data, means = clusters(rows, columns, count)
            start = means + np.random.default_rng(1).normal(scale=0.5, size=means.shape)
            fit = estep_fitter(server, data, start, covariance)
            (ours, _), (_, our_fit) = per_iteration(fit, LONGER), fit(LONG)
            theirs, their_fit = per_iteration(sklearn_fitter(data, start, covariance), LONG)
            difference = abs(our_fit / their_fit - 1)
            failed |= not (difference <= AGREEMENT and theirs / ours >= least_ratio)
            print(
                f"| {rows:,} x {columns}, K={count}, {covariance} | {ours:.1f} ms "
                f"| {theirs:.0f} ms | {theirs / ours:.1f} | {difference:.0e} |",
                flush=True,
            )
    if failed:
        print("a likelihood disagrees, or a ratio is below its target", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
