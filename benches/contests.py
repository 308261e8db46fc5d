"""Each job of `jobs.py`: its data, what estep and its peer do with them, and how answers are judged."""

import json
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from io import StringIO
from typing import Any

import faiss
import numpy as np
import pandas as pd
import pyarrow as pa
from joblib import parallel_config
from sklearn.datasets import load_digits
from sklearn.ensemble import IsolationForest, RandomForestRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.metrics import adjusted_rand_score, pairwise_distances_argmin_min, roc_auc_score
from sklearn.mixture import GaussianMixture

import peers
import serving
import simulated
from harness import ARROW, NPY, Array, Json, Server, arrow, clusters, npy


@dataclass
class Side:
    # Takes a seed. It alone is timed.
    run: Callable[[int], Any]
    judge: Callable[[Any], float]


@dataclass
class Contest:
    shape: tuple[int, ...]
    estep: Side
    peer: Side


def fit(server: Server, query: str, body: bytes, kind: str, seed: int) -> Json:
    model: Json = json.loads(server.send("POST", f"/fit?name=m&seed={seed}&{query}", body, kind))
    return model


def ask(server: Server, route: str, body: bytes) -> pa.Table:
    answer = server.send("POST", f"/models/m/{route}", body, ARROW, accept=ARROW)
    return pa.ipc.open_stream(answer).read_all()


def default_fit(server: Server, scale: float) -> Contest:
    data = clusters(round(200_000 * scale), 16, 10)[0]
    body = npy(data)
    return Contest(
        data.shape,
        Side(
            lambda seed: fit(server, "components=10", body, NPY, seed),
            lambda model: model["fit"]["log_likelihood"] / len(data),
        ),
        Side(
            lambda seed: GaussianMixture(10, random_state=seed).fit(data),
            lambda model: model.score(data),
        ),
    )


def groups(server: Server, scale: float) -> Contest:
    rows, truth = simulated.mixed(round(1_000_000 * scale))
    body, encoded = arrow(rows), peers.encode(rows)

    def labels() -> Any:
        return ask(server, "predict?outputs=labels", body)["label"]

    return Contest(
        rows.shape,
        Side(
            lambda seed: fit(server, "type=auto", body, ARROW, seed),
            lambda _: adjusted_rand_score(truth, labels()),
        ),
        Side(
            lambda seed: GaussianMixture(truth.max() + 1, random_state=seed).fit(encoded),
            lambda model: adjusted_rand_score(truth, model.predict(encoded)),
        ),
    )


def digits() -> pd.DataFrame:
    """Alpaydin and Kaynak's, without the three pixels that are always blank."""
    rows = load_digits(as_frame=True).data
    return rows.loc[:, rows.nunique() > 1]


def satellite() -> pd.DataFrame:
    """Srinivasan's Landsat pixels, from the UCI repository by way of R's mlbench."""
    script = 'data(Satellite, package="mlbench"); write.csv(Satellite[1:36], row.names=FALSE)'
    text = subprocess.check_output(["Rscript", "-e", script], text=True)
    return pd.read_csv(StringIO(text), dtype=float).sample(2_000, random_state=0)


def gaps(load: Callable[[], pd.DataFrame], server: Server, scale: float) -> Contest:
    whole = load()
    whole = whole.head(round(len(whole) * scale)).reset_index(drop=True)
    whole = whole.loc[:, whole.nunique() > 1]
    hidden = np.random.default_rng(0).random(whole.shape) < 0.2
    rows = whole.mask(hidden)
    body = arrow(rows)

    def fill(seed: int) -> pd.DataFrame:
        fit(server, "purpose=imputation", body, ARROW, seed)
        return ask(server, "impute", body).to_pandas()

    def error(filled: pd.DataFrame) -> float:
        # A column that the model left out is no better known than its mean.
        misses = (peers.mean_or_mode(rows).assign(**filled) - whole) / whole.std()
        return float(np.sqrt(np.mean(misses.to_numpy()[hidden] ** 2)))

    def miss_forest(seed: int) -> pd.DataFrame:
        settings = {"max_features": "sqrt", "random_state": seed, "n_jobs": server.threads}
        forest = RandomForestRegressor(50, **settings)
        return peers.fill_with(IterativeImputer(forest, max_iter=3, tol=0), rows)

    return Contest(rows.shape, Side(fill, error), Side(miss_forest, error))


def anomalies(server: Server, scale: float) -> Contest:
    rows, is_odd = simulated.with_anomalies(round(1_000_000 * scale))
    body, encoded = arrow(rows), peers.encode(rows)

    def rank(seed: int) -> Any:
        fit(server, "purpose=anomalies", body, ARROW, seed)
        return ask(server, "predict?outputs=anomaly_score", body)["anomaly_score"]

    def isolate(seed: int) -> Any:
        forest = IsolationForest(random_state=seed, n_jobs=server.threads).fit(encoded)
        # Scoring takes its threads from this setting, and not from `n_jobs`.
        with parallel_config("threading", n_jobs=server.threads):
            return -forest.score_samples(encoded)

    def area(scores: Any) -> float:
        return float(roc_auc_score(is_odd, scores))

    return Contest(rows.shape, Side(rank, area), Side(isolate, area))


def k_means(rows_per_centre: int, server: Server, scale: float) -> Contest:
    """FAISS learns from a sample of `rows_per_centre`, which by default is 256."""
    data = simulated.embeddings(round(100_000 * scale), 384, 150)[0]
    body = npy(data)

    def in_faiss(seed: int) -> Any:
        limits = {"max_points_per_centroid": rows_per_centre}
        peer = faiss.Kmeans(data.shape[1], 100, seed=seed, **limits)
        peer.train(data)
        # estep's answer has the sum of squares of all rows, which takes this pass.
        peer.assign(data)
        return peer.centroids

    def squares(centres: Any) -> float:
        nearest = pairwise_distances_argmin_min(data.astype(float), np.array(centres, float))[1]
        return float(nearest @ nearest)

    return Contest(
        data.shape,
        Side(
            lambda seed: fit(server, "type=kmeans&components=100", body, NPY, seed),
            lambda model: squares(model["parameters"]["means"]),
        ),
        Side(in_faiss, squares),
    )


def scoring(server: Server, scale: float) -> Contest:
    data = clusters(round(1_000_000 * scale), serving.COLUMNS, serving.COMPONENTS)[0]
    peer = serving.mixture()
    serving.store(server, peer)
    body = arrow(pd.DataFrame(data, columns=[f"x{at + 1}" for at in range(data.shape[1])]))

    def score(_: int) -> Array:
        # The labels follow from the probabilities, so the peer is spared a third pass.
        peer.predict_proba(data).argmax(axis=1)
        return np.asarray(peer.score_samples(data))

    def mean(log_densities: Any) -> float:
        return round(float(np.mean(np.asarray(log_densities))), 9)

    ours = Side(lambda _: ask(server, "predict", body)["log_density"], mean)
    return Contest(data.shape, ours, Side(score, mean))
