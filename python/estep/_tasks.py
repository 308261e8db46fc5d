"""The jobs that take a table and give one, like the commands of the same names."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ._connection import Connection, Reply, connect
from ._errors import warn_of
from ._model import Model, discard, fitted, named_columns, training_table, warn_of_table
from ._tables import Table, table_of

Summary = Callable[[str], object] | None
# The fields of a fit that say how cells are read, which scoring needs too.
READING = ("columns", "decimal", "missing")
DOUBT = ("row", "column", "value", "expected", "surprise")


@contextmanager
def temporary_model(
    service: Connection, data: Any, purpose: str, fields: dict[str, Any], progress: bool | None
) -> Iterator[Model]:
    """A model for `purpose`, unless the fields say otherwise. Only one with a `name` is kept."""
    fields = {name: value for name, value in fields.items() if value is not None}
    if fields.get("type", "auto") == "auto" and "like" not in fields:
        fields = {"purpose": purpose, **fields}
    model = fitted(service, training_table(data, fields), fields, progress)
    try:
        warn_of(model.document)
        yield model
    finally:
        if "name" not in fields:
            discard(model)


def reading(fields: dict[str, Any]) -> dict[str, Any]:
    """Those of a fit's `fields` that scoring takes too."""
    return {name: fields[name] for name in READING if name in fields}


def outputs(model: Model, needed: str, *wanted: str) -> list[str]:
    """The `needed` output, and those of the `wanted` that the model has."""
    description = model._stored.send("GET", "/openapi.json").json()
    offered = description["components"]["schemas"]["Prediction"]["properties"]
    return [needed, *(name for name in wanted if name in offered)]


def cluster(
    data: Any,
    *,
    server: str | None = None,
    api_key: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Any:
    """Finds groups, and gives the table with `label` and `label_probability`.

    The arguments are those of `fit`. `components=5` asks for five groups, and
    `kinds={"churned": "ignored"}` keeps a column from shaping them.
    """
    with temporary_model(connect(server, api_key), data, "clusters", fields, progress) as model:
        names = outputs(model, "labels", "names", "label_probability")
        return model.predict(data, keep="*", outputs=names, **reading(fields))


def anomalies(
    data: Any,
    *,
    threshold: float | None = None,
    server: str | None = None,
    api_key: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Any:
    """Gives the table with `is_anomaly`, `anomaly_score`, `tail_probability` and three reasons.

    `threshold` is the share of ordinary rows that are flagged, 0.01 by default. The other
    arguments are those of `fit`, such as `known_anomalies`.
    """
    with temporary_model(connect(server, api_key), data, "anomalies", fields, progress) as model:
        names = outputs(model, "is_anomaly", "anomaly_score", "tail_probability", "reasons")
        return model.predict(data, keep="*", outputs=names, threshold=threshold, **reading(fields))


def fill(
    data: Any,
    *,
    round: bool = True,
    server: str | None = None,
    api_key: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Any:
    """Gives the table with its gaps filled, and every other cell as it was.

    Columns of whole numbers stay whole unless `round` is false. The other arguments are those
    of `fit`.
    """
    with temporary_model(connect(server, api_key), data, "imputation", fields, progress) as model:
        return model.impute(data, round=round, **reading(fields))


def whole_table(
    service: Connection, route: str, data: Any, fields: dict[str, Any], summary: Summary
) -> tuple[Table, Reply]:
    """Sends a table to a route that keeps no model."""
    table = table_of(data, set(named_columns(fields)), route == "/watch", fields.get("columns"))
    reply = warn_of_table(service.send("POST", route, fields, table.body(), table.accept))
    if summary is not None:
        summary(dict(reply.pairs("estep-summary")).get("text", ""))
    return table, reply


def check(
    data: Any,
    *,
    summary: Summary = None,
    server: str | None = None,
    api_key: str | None = None,
    **fields: Any,
) -> Any:
    """Gives a row for each cell that is probably wrong, the most surprising first.

    It has the `row`'s place from 0, `column`, `value`, `expected` and `surprise`. A higher
    `threshold` gives a longer list. `summary`, such as `print`, is called with the counts in words.
    """
    table, reply = whole_table(connect(server, api_key), "/check", data, fields, summary)
    # An answer in JSON Lines with no rows has no names either.
    return table.build(table.read(reply) or {name: [] for name in DOUBT}, 0)


def synthesize(
    data: Any,
    *,
    summary: Summary = None,
    server: str | None = None,
    api_key: str | None = None,
    **fields: Any,
) -> Any:
    """Gives `n` rows that are not real, in the table's columns and types; by default as many.

    This is no formal guarantee of privacy. `summary`, such as `print`, is called with a text on
    how like the real rows they are.
    """
    table, reply = whole_table(connect(server, api_key), "/synthesize", data, fields, summary)
    return table.build_alike(table.read(reply))


def watch(
    data: Any,
    *,
    summary: Summary = None,
    server: str | None = None,
    api_key: str | None = None,
    **fields: Any,
) -> Any:
    """Gives a table of metrics over time with each metric's band, `is_anomaly` and `incident`.

    Each row is judged by earlier rows only. `time` and `by` name the columns of the time and the
    keys, and a pandas index of times serves too. `summary`, such as `print`, is called with the
    incidents in words.
    """
    table, reply = whole_table(connect(server, api_key), "/watch", data, fields, summary)
    return table.extended(reply)
