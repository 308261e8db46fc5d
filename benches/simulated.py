"""Large tables with planted groups or anomalies."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Groups = NDArray[np.int64]


def mixed(count: int) -> tuple[pd.DataFrame, Groups]:
    """Five groups of unequal size, in measures, amounts, counts and categories, with some gaps."""
    random = np.random.default_rng(0)
    shares = [0.35, 0.25, 0.2, 0.15, 0.05]
    groups = random.choice(len(shares), count, p=shares)

    def centres(spread: float) -> NDArray[np.float64]:
        return random.permutation(np.linspace(-spread, spread, len(shares)))[groups]

    def category(*levels: str) -> NDArray[np.str_]:
        bounds = random.dirichlet(np.ones(len(levels)), len(shares)).cumsum(axis=1)[groups, :-1]
        return np.asarray(np.take(levels, (random.random((count, 1)) > bounds).sum(axis=1)))

    shared = random.normal(size=count)
    columns = {f"measure_{index}": random.normal(centres(3) + shared / 2) for index in range(4)}
    rows = pd.DataFrame(columns).round(4)
    rows["measure_3"] = rows["measure_3"].mask(random.random(count) < 0.05)
    rows["income"] = random.lognormal(10 + centres(1), 0.5).round(2)
    rows["spend"] = random.lognormal(4 + centres(1), 0.7).round(2)
    rows["refunds"] = random.gamma(2, 20, count).round(2) * (random.random(count) < 0.3)
    rows["orders"] = random.poisson(np.exp(1.5 + centres(1)))
    rows["visits"] = random.negative_binomial(3, 1 / (1 + np.exp(2 + centres(1))))
    rows["plan"] = category("free", "basic", "pro")
    rows["region"] = category("north", "east", "south", "west", "centre", "abroad")
    rows["newsletter"] = category("yes", "no")
    return rows, groups


def with_anomalies(count: int) -> tuple[pd.DataFrame, NDArray[np.bool_]]:
    """The mixed table with 1% of odd rows. Half of those have three numbers that are far too large,
    and the others have every cell from another row."""
    rows, random = mixed(count)[0], np.random.default_rng(1)
    odd = random.choice(count, count // 100, replace=False)
    extreme, shuffled = odd[::2], odd[1::2]
    amounts = list(rows.select_dtypes("number"))
    is_raised = random.random((len(extreme), len(amounts))).argsort(axis=1) < 3
    for name in rows:
        cells = rows[name].to_numpy(copy=True)
        cells[shuffled] = cells[random.integers(count, size=len(shuffled))]
        if name in amounts:
            cells[extreme[is_raised[:, amounts.index(name)]]] += round(3 * rows[name].std())
        rows[name] = cells
    return rows, np.isin(np.arange(count), odd)


def embeddings(count: int, width: int, group_count: int) -> tuple[NDArray[np.float32], Groups]:
    """Groups in 64 directions of falling variance, with noise in all, at unit length."""
    random, directions = np.random.default_rng(0), 64
    groups = random.integers(group_count, size=count)
    centres = random.normal(size=(group_count, directions))
    hidden = random.normal(centres[groups]) / np.arange(1, directions + 1) ** 0.5
    rows = hidden.astype("f4") @ random.standard_normal((directions, width), "f4")
    # Real embeddings share an offset, and so lie in a cone.
    rows += 2 * random.standard_normal(width, "f4") + random.standard_normal(rows.shape, "f4")
    return rows / np.linalg.norm(rows, axis=1, keepdims=True), groups
