"""Times a whole default fit of three Poissons beside R's flexmix (Debian: r-cran-flexmix).

estep's time is that of the HTTP request, with the upload and parsing; flexmix's is that of its call.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from harness import OPENER, Server, serve

RATES, SHARES = [1.0, 5.0, 12.0], [0.5, 0.3, 0.2]
REPEATS, TARGET = 9, 200


def draw(rows: int) -> list[int]:
    random = np.random.default_rng(0)
    return [int(count) for count in random.poisson(random.choice(RATES, size=rows, p=SHARES))]


def time_estep(server: Server, counts: list[int]) -> tuple[float, float, float]:
    """The median seconds of the request and of the fit within it, and the log-likelihood."""
    model = {"type": "mixture", "family": "poisson", "components": len(RATES)}
    body = json.dumps({"model": model, "data": counts}).encode()
    requests, fits = [], []
    for _ in range(REPEATS):
        started = time.perf_counter()
        with OPENER.open(server.url + "/fit", body) as response:
            fit = json.load(response)["fit"]
        requests.append(time.perf_counter() - started)
        fits.append(fit["elapsed_ms"] / 1e3)
    return statistics.median(requests), statistics.median(fits), fit["log_likelihood"]


def time_flexmix(counts: list[int]) -> tuple[float, float]:
    with tempfile.NamedTemporaryFile("w") as file:
        print(*counts, file=file, flush=True)
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), file.name]
        seconds, log_likelihood = subprocess.check_output(command).split()
    return float(seconds), float(log_likelihood)


def main() -> int:
    counts = draw(100_000)
    theirs, their_fit = time_flexmix(counts)
    with serve() as server:
        ours, fit_only, our_fit = time_estep(server, counts)
        large, large_fit_only, _ = time_estep(server, draw(1_000_000))
    print(f"100,000 counts: flexmix {theirs:.2f} s, log-likelihood {their_fit:.2f}")
    print(f"  estep {1e3 * ours:.1f} ms ({1e3 * fit_only:.1f} ms fitting), {our_fit:.2f}")
    print(f"  ratio {theirs / ours:.0f}")
    print(f"1,000,000 counts: estep {1e3 * large:.0f} ms ({1e3 * large_fit_only:.1f} ms fitting)")
    return int(theirs / ours < TARGET or our_fit < their_fit - 1e-3)


if __name__ == "__main__":
    sys.exit(main())
