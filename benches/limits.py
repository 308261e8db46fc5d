"""How soon a fit notices its time limit, and how long default fits of large data take."""

import sys

import numpy as np

from harness import Json, clusters, serve

LIMITS_MS = [1, 30, 300]
# Rows, columns, true components, the share of missing cells, and the model asked for.
SHAPES: list[tuple[int, int, int, float, Json]] = [
    (1_000_000, 2, 5, 0.0, {}),
    (200_000, 16, 10, 0.0, {"components": 10}),
    (200_000, 16, 6, 0.0, {}),
    (50_000, 64, 8, 0.0, {"components": 8}),
    (3_000, 300, 3, 0.0, {"components": 3}),
    (5_000, 5, 4, 0.0, {"covariance": "auto"}),
    (50_000, 20, 1, 0.1, {"components": 1}),
    (200_000, 16, 32, 0.0, {"type": "kmeans", "components": 32}),
    (2_000, 200, 5, 0.1, {"type": "pca"}),
]


def main() -> int:
    print("| rows x columns | model | whole fit | chosen K | most past a time limit |")
    print("|---|---|---|---|---|")
    with serve() as server:
        for rows, columns, count, missing, spec in SHAPES:
            data, _ = clusters(rows, columns, count, spread=6 / columns**0.5)
            is_gap = np.random.default_rng(2).random(data.shape) < missing
            cells = np.where(is_gap, np.array(None), data.round(6)).tolist()
            model = server.fit(model=spec, data=cells)
            overruns = [
                server.fit(model=spec, data=cells, options={"time_limit_ms": limit})["fit"][
                    "elapsed_ms"
                ]
                - limit
                for limit in LIMITS_MS
            ]
            gaps = f", {missing:.0%} missing" if missing else ""
            asked = ", ".join(f"{key} {value}" for key, value in spec.items()) or "defaults"
            print(
                f"| {rows:,} x {columns}{gaps} | {asked} | {model['fit']['elapsed_ms'] / 1e3:.2f} s "
                f"| {model['model']['components']} of {count} | {max(overruns):.0f} ms |",
                flush=True,
            )
    return 0


if __name__ == "__main__":
    sys.exit(main())
