"""Sets lifetimes, counts and regressions beside R's survreg, glm.nb and flexmix.

First their answers on their own example data, and then the time of whole default fits. estep's time
is that of the HTTP request, with the upload and parsing; flexmix's is that of its call. Both are medians.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from harness import Array, Json, Server, Table, serve, timed

ROWS, REPEATS, LEAST_RATIO, MOST_SECONDS = 100_000, 5, 30, 1.0


def run_r(*arguments: str) -> Any:
    command = ["Rscript", str(Path(__file__).with_suffix(".R")), *arguments]
    return json.loads(subprocess.check_output(command))


def at(document: Json, pointers: list[str]) -> Array:
    def step(value: Any, key: str) -> Any:
        return value[int(key) if isinstance(value, list) else key]

    return np.array([reduce(step, pointer.split("/")[1:], document) for pointer in pointers])


def compare_answers(server: Server) -> bool:
    table = Table("case", "log-likelihood, less R's", "estimates", "standard errors")
    for case in run_r():
        options = {"standard_errors": "information"}
        model = server.fit(model=case["model"], data=case["data"], options=options)
        parts = model["parameters"], model["standard_errors"]
        if lines := parts[0].get("coefficients"):
            order = np.argsort([list(line.values())[1] for line in lines])
            for part in parts:
                part["coefficients"] = [part["coefficients"][k] for k in order]
        estimates, errors = (at(part, case["pointers"]) for part in parts)
        gain = model["fit"]["log_likelihood"] - case["log_likelihood"]
        offset = np.max(np.abs(estimates - case["estimates"]) / case["errors"])
        ratio = np.max(np.abs(errors / case["errors"] - 1))
        cells = f"{gain:+.4f}", f"within {offset:.3f} errors", f"within {ratio:.1%}"
        table.add(case["name"], *cells, is_met=gain > -1e-4 and offset < 0.1 and ratio < 0.03)
    return table.is_met


def time_fit(server: Server, data: Array, **request: Any) -> tuple[float, float]:
    """The median seconds of the request, and the log-likelihood."""
    runs = [timed(lambda: server.fit_array(data, **request)) for _ in range(REPEATS)]
    return statistics.median(run[0] for run in runs), runs[0][1]["fit"]["log_likelihood"]


def compare_times(server: Server) -> bool:
    random = np.random.default_rng(0)
    table = Table("100,000 rows", "estep", "flexmix", "ratio", "log-likelihood, less flexmix's")
    x, group = random.normal(size=(ROWS, 3)), random.choice(3, ROWS, p=[0.5, 0.3, 0.2])
    lines = np.array([[0, 1, 2, -1], [3, -2, 0, 1], [-2, 0.5, -1, 3]])[group]
    y = lines[:, 0] + (lines[:, 1:] * x).sum(axis=1) + random.normal(0, 0.5 + 0.5 * group)
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        np.savetxt(file.name, np.c_[x, y], delimiter=",", header="a,b,c,y", comments="")
        theirs = sorted((run_r(file.name) for _ in range(REPEATS)), key=lambda run: run["seconds"])
    model = {"type": "regression_mixture", "response": "x4", "components": 3}
    seconds, ours = time_fit(server, np.c_[x, y], model=model)
    median = theirs[REPEATS // 2]
    ratio, gain = median["seconds"] / seconds, ours - median["log_likelihood"]
    cells = f"{seconds:.3f} s", f"{median['seconds']:.1f} s", f"{ratio:.0f}", f"{gain:+.2f}"
    table.add("three regressions", *cells, is_met=ratio >= LEAST_RATIO and gain > -1e-3)

    early = random.random(ROWS) < 0.3
    times = np.where(early, 20 * random.weibull(0.9, ROWS), 400 * random.weibull(4, ROWS))
    ends = random.uniform(200, 700, ROWS)
    model = {"type": "mixture", "family": "weibull", "components": 2, "event": "x2"}
    seconds, _ = time_fit(server, np.c_[np.minimum(times, ends), times < ends], model=model)
    table.add(
        "two censored Weibulls", f"{seconds:.3f} s", "", "", "", is_met=seconds < MOST_SECONDS
    )
    return table.is_met


def main() -> int:
    with serve() as server:
        return int(not all([compare_answers(server), compare_times(server)]))


if __name__ == "__main__":
    sys.exit(main())
