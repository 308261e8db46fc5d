"""How often a default fit reaches the best known optimum, on small real data sets.

The best known is the highest sound fit from a long search: LONG_SEARCH starts of estep, each run
to its end, and PEER_STARTS random starts of scikit-learn, which estep finishes and checks for
collapse. Needs Rscript with the packages mclust and MASS (Debian: r-cran-mclust, r-cran-mass).

Arguments name other builds of estep, whose default fits are held to the same optima.
"""

import csv
import math
import statistics
import subprocess
import sys
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from sklearn.mixture import GaussianMixture

from harness import Array, Json, Refused, Server, serve

LONG_SEARCH, PEER_STARTS = 2000, 20
NEAR, TARGET = 0.1, 0.9
PEER_KINDS = ["kmeans", "k-means++", "random", "random_from_data"]


def sound_log_likelihood(model: Json) -> float:
    codes = {warning["code"] for warning in model["warnings"]}
    is_flawed = codes & {"component_collapsed", "component_empty"}
    return -math.inf if is_flawed else float(model["fit"]["log_likelihood"])


def from_peer_start(server: Server, data: Array, spec: Json, seed: int) -> float:
    centre, scale = data.mean(axis=0), data.std(axis=0)
    count, covariance = spec["components"], spec["covariance"]
    kind = PEER_KINDS[seed % len(PEER_KINDS)]
    peer = GaussianMixture(count, covariance_type=covariance, init_params=kind, random_state=seed)
    peer.fit((data - centre) / scale)
    init = {"weights": peer.weights_.tolist(), "means": (centre + peer.means_ * scale).tolist()}
    if covariance == "diag":
        init["variances"] = (peer.covariances_ * scale**2).tolist()
    else:
        matrices = peer.covariances_ * np.outer(scale, scale)
        init["covariances"] = np.broadcast_to(matrices, (count, len(scale), len(scale))).tolist()
    try:
        return sound_log_likelihood(server.fit(model=spec, data=data.tolist(), init=init))
    except Refused:
        return -math.inf


def best_known(server: Server, data: Array, spec: Json) -> float:
    options = {"starts": LONG_SEARCH, "seed": 1, "time_limit_ms": 600_000}
    own = sound_log_likelihood(server.fit(model=spec, data=data.tolist(), options=options))
    return max(own, *(from_peer_start(server, data, spec, seed) for seed in range(PEER_STARTS)))


def main() -> int:
    warnings.simplefilter("ignore")
    hits = dict.fromkeys(["estep", *sys.argv[1:], "mclust", "scikit-learn"], 0)
    times = []
    with tempfile.TemporaryDirectory() as folder, serve() as server, ExitStack() as stack:
        others = {path: stack.enter_context(serve(binary=Path(path))) for path in sys.argv[1:]}
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
        with open(Path(folder) / "mclust.csv", newline="") as file:
            cases = list(csv.DictReader(file))
        for case in cases:
            data = np.loadtxt(Path(folder) / f"{case['name']}.txt", ndmin=2)
            count, covariance = int(case["components"]), case["covariance"]
            spec = {"components": count, "covariance": covariance}
            model = server.fit(model=spec, data=data.tolist())
            times.append(model["fit"]["elapsed_ms"])
            peer = GaussianMixture(count, covariance_type=covariance, random_state=0).fit(data)
            builds = {"estep": sound_log_likelihood(model)} | {
                path: sound_log_likelihood(other.fit(model=spec, data=data.tolist()))
                for path, other in others.items()
            }
            found = builds | {
                "mclust": float(case["log_likelihood"]),
                "scikit-learn": peer.score(data) * len(data),
            }
            best = max(best_known(server, data, spec), *builds.values())
            # A peer's default fit is not checked for spikes, so one that lands higher counts.
            for name, log_likelihood in found.items():
                hits[name] += log_likelihood >= best - NEAR
            if found["estep"] < best - NEAR:
                short = best - found["estep"]
                print(f"missed by {short:.2f}: {case['name']}, K={count}, {covariance}", flush=True)

    print(f"\n| defaults of | within {NEAR} of the best known, of {len(cases)} fits |\n|---|---|")
    for name, count in hits.items():
        print(f"| {name} | {count} ({count / len(cases):.0%}) |")
    print(
        f"\nestep's time per fit: median {statistics.median(times):.0f} ms, most {max(times):.0f} ms"
    )
    return int(hits["estep"] < TARGET * len(cases))


if __name__ == "__main__":
    sys.exit(main())
