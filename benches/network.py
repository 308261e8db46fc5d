"""Times block models of simulated networks, to show that the cost follows the events."""

import sys

import numpy as np
from sklearn.metrics import adjusted_rand_score

from harness import serve

GROUPS = 5
# The share of events that stay within a group. Each group also has its own busy time.
WITHIN = 0.3
# Nodes and events.
SIZES = [(1_000, 100_000), (10_000, 1_000_000)]


def events(nodes: int, count: int) -> list[tuple[int, int, float]]:
    random = np.random.default_rng(0)
    sources, targets = random.integers(nodes, size=(2, count))
    stays = random.random(count) < WITHIN
    targets = np.where(stays, targets - targets % GROUPS + sources % GROUPS, targets)
    times = np.where(
        stays, (sources % GROUPS + random.random(count)) / GROUPS, random.random(count)
    )
    return list(zip(sources.tolist(), targets.tolist(), times.round(6).tolist(), strict=True))


def main() -> int:
    print("| nodes | events | inference | fit | adjusted Rand index |\n|---|---|---|---|---|")
    with serve() as server:
        for nodes, count in SIZES:
            rows = events(nodes, count)
            for inference in ["variational", "gibbs"]:
                spec = {"type": "block_model", "components": GROUPS, "inference": inference}
                model = server.fit(model=spec, data=rows)
                truth = [int(node) % GROUPS for node in model["parameters"]["nodes"]]
                index = adjusted_rand_score(truth, np.argmax(model["parameters"]["memberships"], 1))
                seconds = model["fit"]["elapsed_ms"] / 1e3
                print(f"| {nodes:,} | {count:,} | {inference} | {seconds:.2f} s | {index:.2f} |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
