"""The type `series`: one series beside MSTL and a Random Cut Forest, 1,000 keys, and one-row GETs.

Each series has four weeks at five minutes, with a daily and a weekly cycle. Needs Linux.
"""

import importlib.metadata
import io
import json
import sys
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from statsmodels.tsa.seasonal import MSTL

from harness import ARROW, LARGE_LIMITS, Array, Table, arrow, median_of, reset_peak, serve, timed
from serving import ROUNDS, mixture, query, rate, store

START, STEP, DAY = 1_772_409_600, 300, 288
ROWS, KEYS = 28 * DAY, 1000
TIMES = START + STEP * np.arange(ROWS)
TREES, TREE_SIZE, SHINGLE, FOREST_ROWS = 40, 256, 4, 300
PARQUET, MIB = "application/vnd.apache.parquet", 2**20


def metric(seed: int) -> Array:
    random, row = np.random.default_rng(seed), np.arange(ROWS)
    daily = 1 + 0.4 * np.sin(2 * np.pi * (row / DAY + random.random()))
    weekly = np.where(row // DAY % 7 >= 5, 0.7, 1)
    values: Array = random.uniform(50, 500) * daily * weekly * random.lognormal(0, 0.05, ROWS)
    return values


def mstl(values: Array) -> Array:
    residuals = MSTL(values, periods=(DAY, 7 * DAY)).fit().resid
    scores: Array = np.abs(residuals) / np.median(np.abs(residuals))
    return scores


def forest_seconds(values: Array) -> float:
    """Streams FOREST_ROWS rows through full trees, and scales their time to all rows."""
    # rrcf asks `pkg_resources` for its own version, and setuptools no longer has that module.
    stand_in: Any = SimpleNamespace(get_distribution=importlib.metadata.distribution)
    sys.modules.setdefault("pkg_resources", stand_in)
    rrcf = importlib.import_module("rrcf")
    points = np.lib.stride_tricks.sliding_window_view(values, SHINGLE)
    trees = [rrcf.RCTree(points[:TREE_SIZE].copy(), random_state=seed) for seed in range(TREES)]

    def stream() -> None:
        for row in range(TREE_SIZE, TREE_SIZE + FOREST_ROWS):
            for tree in trees:
                tree.forget_point(row - TREE_SIZE)
                tree.insert_point(points[row], index=row)
                tree.codisp(row)

    return timed(stream)[0] * ROWS / FOREST_ROWS


def one_series() -> bool:
    values = metric(0)
    body = arrow(pd.DataFrame({"time": TIMES, "load": values}))
    with serve() as server:

        def fit_and_score() -> bytes:
            server.send("POST", "/fit?type=series&name=one", body, ARROW)
            return server.send("POST", "/models/one/predict", body, ARROW, ARROW)

        ours = median_of(15, fit_and_score)[0]
        watch = median_of(15, lambda: server.send("POST", "/watch", body, ARROW, ARROW))[0]
    table = Table("one series", "seconds", "times as long as the first")
    table.add("estep, fit and predict", f"{ours:.4f}", "")
    table.add("estep, `/watch`", f"{watch:.4f}", f"{watch / ours:.1f}")
    peers = {"MSTL": median_of(3, lambda: mstl(values))[0], "rrcf": forest_seconds(values)}
    for name, seconds in peers.items():
        table.add(name, f"{seconds:.1f}", f"{seconds / ours:,.0f}", is_met=seconds >= 100 * ours)
    return table.is_met


def fleet() -> bytes:
    """Parquet with the rows in the order of time, as a collector writes them."""
    hosts = pa.array([f"web-{key}" for key in range(KEYS)])
    columns = {
        "time": pa.array(np.repeat(TIMES, KEYS), pa.timestamp("s", "UTC")),
        "host": hosts.take(np.tile(np.arange(KEYS), ROWS)),
        "load": np.column_stack([metric(key) for key in range(KEYS)]).ravel(),
    }
    out = io.BytesIO()
    pq.write_table(pa.table(columns), out)
    return out.getvalue()


def many_keys() -> bool:
    body, as_f64 = fleet(), 3 * 8 * ROWS * KEYS / MIB
    with serve(*LARGE_LIMITS) as server:
        before, path = reset_peak(server.pid), "/fit?type=series&by=host&name=fleet"
        seconds, document = timed(lambda: server.send("POST", path, body, PARQUET))
        peak, each = server.memory() - before, len(document) / KEYS / 1000
        assert len(json.loads(document)["parameters"]["keys"]) == KEYS
        fits = Table(f"{KEYS:,} keys, {len(body) / MIB:.0f} MiB of Parquet", "measured")
        fits.add("the fit", f"{seconds:.1f} s", is_met=seconds <= 30)
        memory = f"{peak:.0f} MiB, {peak / as_f64:.1f} times the three columns as f64"
        fits.add("the rise in peak memory", memory, is_met=peak <= 3 * as_f64)
        fits.add("the document", f"{each:.1f} kB a key", is_met=each < 20)

        store(server, mixture())
        row = f"/models/fleet/predict?time={TIMES[-1] + STEP}&host=web-500&load={metric(500)[0]}"
        assert server.call("GET", row)["is_anomaly"] == [False]
        # The models take turns, so that a busy machine slows both alike.
        rounds = [[rate(server.url + own) for own in [query("m"), row]] for _ in range(ROUNDS)]
    plain, ours = np.median(rounds, axis=0)
    gets = Table("one-row GET", "a second", "share of the first")
    gets.add("`gaussian_mixture`", f"{plain:,.0f}", "")
    gets.add("`series`", f"{ours:,.0f}", f"{ours / plain:.0%}", is_met=ours >= plain / 2)
    return fits.is_met and gets.is_met


if __name__ == "__main__":
    sys.exit(int(not all([one_series(), many_keys()])))
