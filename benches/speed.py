"""Times an iteration in estep and its peers, from the same start on the same rows.

Each side runs one iteration and then more, and the difference is divided by the iterations between,
so that nobody is charged for parsing or setting up. Each time is the median of REPEATS runs.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sklearn
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture

from harness import Array, Json, Server, Table, clusters, serve, timed

# A peer's iterations. estep runs MANY, since FEW would be lost in the noise of the rest.
FEW, MANY, REPEATS = 6, 101, 3
AGREEMENT = 1e-9


@dataclass
class Shape:
    rows: int
    columns: int
    components: int
    kind: str
    # The least ratio to scikit-learn that counts as a pass.
    target: float = 0
    spread: float = 1.5

    def __str__(self) -> str:
        note = {1.5: "", 0.2: ", overlapping", 30: ", far apart"}[self.spread]
        return f"{self.rows:,} x {self.columns}, K={self.components}, {self.kind}{note}"

    def rows_and_start(self) -> tuple[Array, Array]:
        data, means = clusters(self.rows, self.columns, self.components, self.spread)
        if self.kind == "kmeans":
            # The peers stop once nothing moves. From rows as centres, k-means takes long enough.
            return data, data[: self.components]
        return data, means + np.random.default_rng(1).normal(scale=0.5, size=means.shape)


SHAPES = [
    Shape(1_000_000, 2, 5, "full", 60),
    Shape(200_000, 16, 10, "full", 16),
    Shape(100_000, 64, 16, "diag", 5),
    Shape(50_000, 64, 8, "full", 7),
    Shape(200_000, 16, 32, "kmeans", 2),
    Shape(200_000, 16, 10, "full", spread=0.2),
    Shape(200_000, 16, 10, "full", spread=30),
    Shape(50_000, 64, 8, "full", spread=0.2),
    Shape(1_000_000, 1, 2, "full"),
    Shape(50_000, 3, 100, "full"),
    Shape(200_000, 7, 2, "full"),
    Shape(50_000, 33, 10, "full"),
]

# Takes a number of iterations, and gives milliseconds and the log-likelihood or inertia reached.
Fitter = Callable[[int], tuple[float, float]]


def estep_fitter(server: Server, data: Array, means: Array, kind: str) -> Fitter:
    init: Json = {"means": means.tolist()}
    spec, figure = {"type": kind}, "inertia"
    if kind != "kmeans":
        init |= {
            "weights": [1 / len(means)] * len(means),
            "variances": np.ones_like(means).tolist(),
        }
        spec, figure = {"covariance": kind}, "log_likelihood"

    def fit(iterations: int) -> tuple[float, float]:
        options = {"max_iterations": iterations, "tolerance": 0, "accelerate": False}
        model = server.fit_array(data, model=spec, init=init, options=options)
        return model["fit"]["elapsed_ms"], model["fit"][figure]

    return fit


def sklearn_fitter(data: Array, means: Array, kind: str) -> Fitter:
    count, width = means.shape

    def fit_centres(iterations: int) -> tuple[float, float]:
        peer = KMeans(count, init=means, n_init=1, tol=0, max_iter=iterations)
        seconds, _ = timed(lambda: peer.fit(data))
        assert peer.n_iter_ == iterations
        return 1e3 * seconds, peer.inertia_

    def fit(iterations: int) -> tuple[float, float]:
        peer = GaussianMixture(
            count,
            covariance_type=kind,
            tol=0,
            reg_covar=0,
            max_iter=iterations,
            init_params="random_from_data",
            weights_init=np.full(count, 1 / count),
            means_init=means,
            precisions_init=[np.eye(width)] * count if kind == "full" else np.ones_like(means),
        )
        return 1e3 * timed(lambda: peer.fit(data))[0], peer.score(data) * len(data)

    return fit_centres if kind == "kmeans" else fit


def armadillo_fitter(folder: Path, data: Array, means: Array, kind: str) -> Fitter:
    if not (folder / "peer").exists():
        processor = "haswell" if os.environ.get("ESTEP_VECTORS") == "avx2" else "native"
        flags = ["-O3", f"-march={processor}", "-fopenmp", "-DARMA_NO_DEBUG", "-larmadillo"]
        source = Path(__file__).with_suffix(".cpp")
        subprocess.run(["g++", source, *flags, "-o", folder / "peer"], check=True)
    data.tofile(folder / "data")
    means.tofile(folder / "means")

    def fit(iterations: int) -> tuple[float, float]:
        command = ["./peer", kind, str(data.shape[1]), str(iterations)]
        milliseconds, log_likelihood = subprocess.check_output(command, cwd=folder).split()
        return float(milliseconds), float(log_likelihood)

    return fit


def per_iteration(fit: Fitter, iterations: int) -> tuple[float, float]:
    short, _ = np.median([fit(1) for _ in range(REPEATS)], axis=0)
    long, reached = np.median([fit(iterations) for _ in range(REPEATS)], axis=0)
    return (long - short) / (iterations - 1), reached


def compare(
    shape: Shape, servers: tuple[Server, Server], folder: Path | None, table: Table
) -> None:
    data, start = shape.rows_and_start()
    is_kmeans = shape.kind == "kmeans"
    iterations = 21 if is_kmeans else FEW
    fit, on_one = (estep_fitter(own, data, start, shape.kind) for own in servers)
    ours, alone = (per_iteration(side, MANY)[0] for side in (fit, on_one))
    want = fit(iterations)[1]
    peers = [per_iteration(sklearn_fitter(data, start, shape.kind), iterations)]
    armadillo = ""
    if shape.target and not is_kmeans and folder:
        fitter = armadillo_fitter(folder, data, start, shape.kind)
        # It stops early once converged, so it is timed over the fewest iterations.
        peers.append((per_iteration(fitter, 3)[0], fitter(iterations)[1]))
        armadillo = f"{peers[1][0]:.0f} ms"
    difference, ratio = max(abs(own[1] / want - 1) for own in peers), peers[0][0] / ours
    cells = [f"{ours:.1f} ms", f"{alone:.1f} ms", f"{peers[0][0]:.1f} ms", armadillo]
    is_met = difference <= AGREEMENT and ratio >= shape.target
    table.add(str(shape), *cells, f"{ratio:.1f}", f"{difference:.0e}", is_met=is_met)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the first four, without Armadillo")
    is_quick = parser.parse_args().quick
    warnings.simplefilter("ignore")
    with serve() as server, serve("--threads=1") as lone, tempfile.TemporaryDirectory() as folder:
        print(f"{server.vectors}, {server.threads} threads; scikit-learn {sklearn.__version__}")
        peers = ["scikit-learn", "Armadillo", "times scikit-learn's speed", "answers differ by"]
        table = Table("an iteration of", "estep", "on one thread", *peers)
        for shape in SHAPES[:4] if is_quick else SHAPES:
            compare(shape, (server, lone), None if is_quick else Path(folder), table)
    return int(not table.is_met)


if __name__ == "__main__":
    sys.exit(main())
