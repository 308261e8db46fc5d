"""What a careful user of scikit-learn would do with a table, for `outcomes`.

For groups and anomalies, skewed amounts are logged, gaps get the median, numbers are standardised
and categories get a column per level. Imputers keep the units in which they are judged.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.ensemble import IsolationForest, RandomForestRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.metrics import silhouette_score
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors

from harness import Array
from tables import categories, numbers

Labels = NDArray[np.int64]

MOST_GROUPS, NEIGHBOURS, SKEWED = 10, 10, 1.0
STRUCTURES = ["full", "tied", "diag", "spherical"]
# Without a floor this high, BIC rewards components in which a level's column is constant.
LEAST_VARIANCE = 0.01


def indicators(cells: pd.Series, levels: NDArray[Any]) -> Array:
    return np.array([cells.isin([level]) for level in levels], dtype=float).T


def encode(training: pd.DataFrame, rows: pd.DataFrame | None = None) -> Array:
    """`rows`, or else `training` itself, as a matrix. Only `training` decides how."""
    rows = training if rows is None else rows
    parts = [indicators(rows[name], training[name].dropna().unique()) for name in categories(rows)]
    for name in numbers(training):
        seen, cells = training[name], rows[name]
        if seen.min() >= 0 and seen.skew() > SKEWED:
            unit = seen[seen > 0].min()
            seen, cells = np.arcsinh(seen / unit), np.arcsinh(cells / unit)
        parts.append((cells.fillna(seen.median()) - seen.mean()) / (seen.std() or 1))
    return np.column_stack(parts)


def by_silhouette(make: Callable[[int], Any], rows: pd.DataFrame, count: int | None) -> Labels:
    data = encode(rows)
    sizes = [count] if count else range(2, MOST_GROUPS + 1)
    found: list[Labels] = [make(size).fit_predict(data) for size in sizes]
    return found[0] if count else max(found, key=lambda labels: silhouette_score(data, labels))


def kmeans(rows: pd.DataFrame, count: int | None) -> Labels:
    return by_silhouette(lambda size: KMeans(size, n_init=10, random_state=0), rows, count)


def ward(rows: pd.DataFrame, count: int | None) -> Labels:
    return by_silhouette(AgglomerativeClustering, rows, count)


def gaussian_mixture(rows: pd.DataFrame, count: int | None) -> Labels:
    data = encode(rows)
    fits = [
        GaussianMixture(
            size, covariance_type=structure, reg_covar=LEAST_VARIANCE, n_init=2, random_state=0
        ).fit(data)
        for size in ([count] if count else range(1, MOST_GROUPS + 1))
        for structure in STRUCTURES
    ]
    return np.asarray(min(fits, key=lambda fit: fit.bic(data)).predict(data))


def isolation_forest(training: pd.DataFrame, new: pd.DataFrame | None) -> Array:
    forest = IsolationForest(random_state=0).fit(encode(training))
    return np.asarray(-forest.score_samples(encode(training, new)))


def neighbour(training: pd.DataFrame, new: pd.DataFrame | None) -> Array:
    search = NearestNeighbors(n_neighbors=NEIGHBOURS).fit(encode(training))
    # Given no rows, it does not count a training row as its own neighbour.
    return np.asarray(search.kneighbors(None if new is None else encode(training, new))[0][:, -1])


def local_outlier_factor(training: pd.DataFrame, new: pd.DataFrame | None) -> Array:
    peer = LocalOutlierFactor(novelty=new is not None).fit(encode(training))
    if new is None:
        return np.asarray(-peer.negative_outlier_factor_)
    return np.asarray(-peer.score_samples(encode(training, new)))


def mean_or_mode(rows: pd.DataFrame) -> pd.DataFrame:
    modes = {name: rows[name].mode()[0] for name in categories(rows)}
    return rows.fillna(rows[numbers(rows)].mean().to_dict() | modes)


def fill_with(imputer: Any, rows: pd.DataFrame) -> pd.DataFrame:
    """A category goes in as a column per level, and comes back as the level with the most."""
    amounts = rows[numbers(rows)]
    centre, scale = amounts.mean().to_numpy(), amounts.std().replace(0, 1).to_numpy()
    levels = {name: np.asarray(rows[name].dropna().unique()) for name in categories(rows)}
    parts = [(amounts.to_numpy() - centre) / scale] + [
        np.where(rows[[name]].isna(), np.nan, indicators(rows[name], own))
        for name, own in levels.items()
    ]
    ends = np.cumsum([part.shape[1] for part in parts])
    standard, *shares = np.hsplit(imputer.fit_transform(np.hstack(parts)), ends[:-1])
    filled = pd.DataFrame(centre + scale * standard, rows.index, amounts.columns)
    for (name, own), share in zip(levels.items(), shares, strict=True):
        filled[name] = own[share.argmax(axis=1)]
    return filled


def nearest_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return fill_with(KNNImputer(n_neighbors=NEIGHBOURS, weights="distance"), rows)


def miss_forest(rows: pd.DataFrame) -> pd.DataFrame:
    """With 30 trees and 3 rounds. R's missForest has 100 and up to 10, and takes longer."""
    forest = RandomForestRegressor(30, max_features=1 / 3, min_samples_leaf=2, random_state=0)
    return fill_with(IterativeImputer(forest, max_iter=3, random_state=0), rows)
