"""Each kernel's share of what one core reaches in a large matrix product."""

import subprocess
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from harness import Table, timed

SIZE = 2000


def main() -> None:
    command = ["cargo", "bench", "--quiet", "--locked", "--bench", "kernels"]
    lines = subprocess.check_output(command, cwd=Path(__file__).parent, text=True).splitlines()
    matrix = np.random.default_rng(0).random((SIZE, SIZE))
    with threadpool_limits(1):
        peak = 2 * SIZE**3 / min(timed(lambda: matrix @ matrix)[0] for _ in range(8)) / 1e9
    cells: dict[str, dict[str, str]] = {}
    for kernel, width, operations, nanoseconds in (line.split("\t") for line in lines):
        share = int(operations) / float(nanoseconds) / peak
        cells.setdefault(kernel, {})[f"d = {width}"] = f"{float(nanoseconds):.1f} ns, {share:.0%}"
    table = Table(f"a row, and its share of {peak:.0f} GFLOP/s", *next(iter(cells.values())))
    for kernel, own in cells.items():
        table.add(kernel, *own.values())


if __name__ == "__main__":
    main()
