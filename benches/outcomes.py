"""How useful the answers of the type `auto` are on real tables, beside scikit-learn's.

estep gets each table as it is, and nobody gets the classes. A time covers the fit and its answers:
over HTTP for estep, and in process with the preprocessing for a peer. The peers run on one thread,
since the tables are small.
"""

import argparse
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from threadpoolctl import threadpool_limits

import peers
from harness import Array, Json, Server, Table, serve, timed
from tables import SOURCES, Source, categories, numbers

# The share of anomalies among the training rows. They are few, so they are drawn several times.
ODD_SHARE, DRAWS = 0.05, 3
TRAINING_SHARE, HIDDEN_SHARE = 0.6, 0.2

Method = Callable[..., Any]
# The arguments of a method, and what turns its answer into the task's figures.
Trial = tuple[tuple[Any, ...], Callable[[Any], list[float]]]


def as_request(rows: pd.DataFrame) -> Json:
    cells = json.loads(rows.to_json(orient="values", double_precision=15))
    return {"columns": list(rows), "data": cells}


def ask(server: Server, spec: Json, training: pd.DataFrame, route: str, request: Json) -> Json:
    model = server.call("POST", "/fit", {"model": {"type": "auto"} | spec} | as_request(training))
    answer = server.call("POST", f"/models/{model['id']}/{route}", request)
    server.call("DELETE", f"/models/{model['id']}")
    return answer


def group(server: Server, rows: pd.DataFrame, count: int | None) -> peers.Labels:
    spec: Json = {"purpose": "clusters", "components": count}
    request = as_request(rows) | {"outputs": ["labels"]}
    return np.array(ask(server, spec, rows, "predict", request)["labels"])


def rank(server: Server, training: pd.DataFrame, new: pd.DataFrame | None) -> Array:
    request = as_request(training if new is None else new) | {"outputs": ["anomaly_score"]}
    answer = ask(server, {"purpose": "anomalies"}, training, "predict", request)
    return np.array(answer["anomaly_score"])


def fill(server: Server, rows: pd.DataFrame) -> pd.DataFrame:
    answer = ask(server, {"purpose": "imputation"}, rows, "impute", as_request(rows))
    filled = pd.DataFrame(answer["data"], rows.index, answer["columns"])
    # A column that the model left out is no better known than its mean or mode.
    return peers.mean_or_mode(rows).assign(**filled)


def groups(source: Source, is_count_given: bool) -> Iterator[Trial]:
    if source.has_groups:
        rows, classes = source.load()
        count = len(set(classes)) if is_count_given else None

        def judge(labels: peers.Labels) -> list[float]:
            index = adjusted_rand_score(classes, labels)
            return [index] if is_count_given else [index, len(set(labels))]

        yield (rows, count), judge


def ordinary_and_odd(source: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, classes = source.load()
    is_odd = np.isin(classes, source.odd)
    return rows[~is_odd], rows[is_odd]


def area(is_odd: Array, scores: Array) -> list[float]:
    return [roc_auc_score(is_odd, scores)]


def anomalies(source: Source) -> Iterator[Trial]:
    if source.odd:
        ordinary, odd = ordinary_and_odd(source)
        count = min(len(odd), round(len(ordinary) * ODD_SHARE / (1 - ODD_SHARE)))
        for seed in range(DRAWS):
            rows = pd.concat([ordinary, odd.sample(count, random_state=seed)])
            rows = rows.sample(frac=1, random_state=seed)
            yield (rows, None), partial(area, rows.index.isin(odd.index))


def novelties(source: Source) -> Iterator[Trial]:
    if source.odd:
        ordinary, odd = ordinary_and_odd(source)
        training = ordinary.sample(frac=TRAINING_SHARE, random_state=0)
        new = pd.concat([ordinary.drop(training.index), odd])
        yield (training, new), partial(area, new.index.isin(odd.index))


def gaps(source: Source) -> Iterator[Trial]:
    rows, _ = source.load()
    hidden = rows.notna() & (np.random.default_rng(0).random(rows.shape) < HIDDEN_SHARE)
    amounts, named = numbers(rows), categories(rows)

    def judge(filled: pd.DataFrame) -> list[float]:
        errors = ((filled[amounts] - rows[amounts]) / rows[amounts].std()).to_numpy(dtype=float)
        is_wrong = (filled[named] != rows[named]).to_numpy()
        return [
            np.sqrt(np.mean(errors[hidden[amounts].to_numpy()] ** 2)),
            is_wrong[hidden[named].to_numpy()].mean() if named else np.nan,
        ]

    yield (rows.mask(hidden),), judge


@dataclass
class Task:
    title: str
    trials: Callable[[Source], Iterator[Trial]]
    estep: Method
    peers: dict[str, Method]
    # The format of each figure.
    formats: tuple[str, ...] = (".3f",)

    def cell(self, result: Array) -> str:
        *figures, seconds = result
        shown = zip(figures, self.formats, strict=True)
        text = " / ".join(format(figure, form) for figure, form in shown if not np.isnan(figure))
        return f"{text} ({seconds:.2f} s)"


CLUSTERERS: dict[str, Method] = {
    "k-means": peers.kmeans,
    "Ward": peers.ward,
    "GaussianMixture": peers.gaussian_mixture,
}
DETECTORS: dict[str, Method] = {
    "IsolationForest": peers.isolation_forest,
    f"{peers.NEIGHBOURS}th neighbour": peers.neighbour,
    "LOF": peers.local_outlier_factor,
}
IMPUTERS: dict[str, Method] = {
    "mean or mode": peers.mean_or_mode,
    "KNNImputer": peers.nearest_rows,
    "missForest": peers.miss_forest,
}
TASKS = {
    "clusters": Task(
        "K unknown: adjusted Rand / K",
        partial(groups, is_count_given=False),
        group,
        CLUSTERERS,
        (".3f", ".2g"),
    ),
    "given": Task(
        "K given: adjusted Rand", partial(groups, is_count_given=True), group, CLUSTERERS
    ),
    "anomalies": Task("anomalies in training: ROC AUC", anomalies, rank, DETECTORS),
    "novelties": Task("novelties: ROC AUC", novelties, rank, DETECTORS),
    "gaps": Task(
        "gaps: RMSE in deviations / wrong categories", gaps, fill, IMPUTERS, (".3f", ".1%")
    ),
}


def measure(method: Method, trials: list[Trial]) -> Array:
    """The means of the figures, and then of the seconds."""
    results = []
    for arguments, judge in trials:
        seconds, answer = timed(partial(method, *arguments))
        results.append([*judge(answer), seconds])
    return np.asarray(np.mean(results, axis=0))


def with_errors(figures: Array) -> str:
    """The mean of each column of `figures`, with its standard error over the tables."""
    columns = [column[~np.isnan(column)] for column in figures.T]
    return " / ".join(
        f"{column.mean():+.3f} ± {column.std(ddof=1) / np.sqrt(len(column)):.3f}"
        for column in columns
        if len(column) > 1
    )


def compare(task: Task, methods: dict[str, Method], sources: list[Source]) -> None:
    table, results = Table(task.title, *methods), []
    for source in sources:
        if trials := list(task.trials(source)):
            results.append([measure(method, trials) for method in methods.values()])
            table.add(source.name, *map(task.cell, results[-1]))
    if results:
        table.add("mean", *map(task.cell, np.nanmean(results, axis=0)))
        figures = np.array(results)[:, :, :-1]
        leads = [figures[:, 0] - figures[:, peer] for peer in range(1, len(methods))]
        table.add("estep less the peer", "", *map(with_errors, leads))


def describe(sources: list[Source]) -> None:
    table = Table("table", "rows", "numbers", "categories", "classes", "in R", "credit")
    for source in sources:
        rows, classes = source.load()
        counts = [len(rows), len(numbers(rows)), len(categories(rows)), len(set(classes))]
        table.add(source.name, *(f"{count:,}" for count in counts), source.item, source.credit)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--task", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--table", nargs="+", choices=[source.name for source in SOURCES])
    parser.add_argument("--no-peers", action="store_true")
    asked = parser.parse_args()
    sources = [source for source in SOURCES if not asked.table or source.name in asked.table]
    warnings.simplefilter("ignore")
    with serve() as server, threadpool_limits(1):
        print(f"{server.vectors}, {server.threads} threads; scikit-learn {sklearn.__version__}")
        describe(sources)
        for task in (TASKS[name] for name in asked.task):
            others = {} if asked.no_peers else task.peers
            compare(task, {"estep": partial(task.estep, server)} | others, sources)
    return 0


if __name__ == "__main__":
    sys.exit(main())
