"""A fitted model, and the ways to get one."""

import gzip
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ._connection import LOCAL, Connection, Reply, connect
from ._errors import Error, EstepWarning, InputError, warn, warn_of
from ._jobs import run_fit
from ._notebook import Plot, column_rows, group_rows, model_html
from ._request import JSON, Body
from ._stored import Stored
from ._tables import Table, table_of

# The fields that can name a column, and so a level of an index.
ROLES = {"by", "entry", "event", "exposure", "group", "known_anomalies", "labels", "membership"}
ROLES |= {"predictors", "response", "sequence", "time", "trials", "use", "weights"}


def named_columns(fields: Mapping[str, Any]) -> Iterator[str]:
    """The columns that `fields` give a role."""
    for value in (fields[role] for role in ROLES & fields.keys()):
        names = value if isinstance(value, list | tuple) else [value]
        yield from (name for name in names if isinstance(name, str))


def warn_of_table(reply: Reply) -> Reply:
    """Issues the warnings of an answer that is a table."""
    for code, message in reply.pairs("estep-warnings"):
        warn(EstepWarning(code, message))
    return reply


class Model:
    """A fitted model, from `estep.fit`, `estep.load` or `estep.get`. It never changes.

    A method's keywords are the fields of the route of that name. A table comes back as the kind
    that was given, with its index and its order. A model may be shared among threads. A pickle
    holds the model's document and no key, and is used in the process that reads it.

    Attributes:
        document: The model as the service exports it, with `fit`, `parameters` and `warnings`.
    """

    def __init__(self, service: Connection, content: bytes) -> None:
        self.document: dict[str, Any] = json.loads(content)
        self._stored = Stored(service, content, self.document["id"])
        self._named = {*self.columns, *named_columns(self.document["model"])}

    @property
    def id(self) -> str:
        """The id under which the service holds the model."""
        return self._stored.id

    @property
    def columns(self) -> list[str]:
        """The modelled columns."""
        return list(self.document.get("columns") or ())

    @property
    def parameters(self) -> dict[str, Any]:
        """The estimates, in a shape that depends on the model's type."""
        parameters: dict[str, Any] = self.document["parameters"]
        return parameters

    def predict(self, data: Any, *, keep: Any = None, **fields: Any) -> Any:
        """Scores rows, and gives a table with the `outputs`, after any columns to `keep`.

        For example, `outputs=["is_anomaly", "reasons"], threshold=0.01, keep="*"`.
        """
        table = self._table(data, fields)
        return table.scored(self._ask("/predict", table, fields), keep)

    def query(self, data: Any, *, keep: Any = None, **fields: Any) -> Any:
        """Predicts each `target` column from the row's other cells.

        The table has columns such as `fare_expected` and `fare_quantile_0.05`.
        """
        table = self._table(data, fields)
        return table.scored(self._ask("/query", table, fields), keep)

    def impute(self, data: Any, **fields: Any) -> Any:
        """Gives the table with its gaps filled.

        With `draws=n`, n random completions follow the one with the means. The column `draw`
        numbers them, and a matrix gains a first axis.
        """
        if fields.get("keep", "*") != "*":
            raise InputError("invalid_field", "`impute` keeps every column, so it takes no `keep`")
        table = self._table(data, fields)
        if table.is_bare() and fields.get("columns") is None:
            report = [line["name"] for line in self.document.get("column_report") or ()]
            table.names = self.columns if len(self.columns) == len(table.names) else report
        # With kept columns, the service would round a matrix's fills to its other cells' decimals.
        reply = self._ask("/impute", table, fields | {"keep": None if table.is_bare() else "*"})
        return table.filled(reply, int(fields.get("draws") or 0) + 1)

    def sample(self, n: int = 100, *, like: Any = None, **fields: Any) -> Any:
        """Draws `n` rows, which have any cells that are `given`.

        They come as the kind of table that `like` is, or else as a dict of columns.
        """
        table = table_of({} if like is None else like)
        reply = self._stored.send("GET", "/sample", {"n": n, **fields}, accept=table.accept)
        return table.build(table.read(warn_of_table(reply)), 0)

    def describe(self, data: Any = None, **fields: Any) -> dict[str, Any]:
        """Says what sets each component apart: by the parameters, or by the rows of `data`."""
        return self._json("/describe", data, fields)

    def dependence(self) -> dict[str, Any]:
        """Says how well the other columns explain each column of an `auto` model."""
        return self._json("/dependence", None, {})

    def drift(self, data: Any, **fields: Any) -> dict[str, Any]:
        """Says whether the rows of `data` are like the training rows."""
        return self._json("/drift", data, fields)

    def trace(self) -> dict[str, Any]:
        """The log-likelihood, objective and lower bound of each step of the fit."""
        return self._json("/trace", None, {})

    def update(self, data: Any, **fields: Any) -> "Model":
        """Gives a new model, which has also learned from the rows of `data`."""
        reply = self._stored.send("POST", "/update", fields, self._table(data, fields).body())
        model = Model(self._stored.service, reply.body)
        warn_of(model.document)
        return model

    def plot(self, kind: str | None = None, **fields: Any) -> Plot:
        """Draws the model. `kind` is `fit` by default, and `x` and `y` choose columns."""
        fields = {"kind": kind, **fields}
        reply = self._stored.send("GET", "/plot.svg", fields, accept="image/svg+xml")
        return Plot(reply.body.decode())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the document, which `estep.load`, the command line and the service all read."""
        content = self._stored.document
        Path(path).write_bytes(gzip.compress(content) if str(path).endswith(".gz") else content)

    def delete(self) -> None:
        """Deletes the model from its server. One in this process goes with its last reference."""
        self._stored.send("DELETE", "")

    def _table(self, data: Any, fields: Mapping[str, Any]) -> Table:
        is_series = self.document["model"]["type"] == "series"
        return table_of(data, self._named, is_series, fields.get("columns"))

    def _ask(self, route: str, table: Table, fields: Mapping[str, Any]) -> Reply:
        return warn_of_table(self._stored.send("POST", route, fields, table.body(), table.accept))

    def _json(self, route: str, data: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
        body = None if data is None else self._table(data, fields).body()
        answer = self._stored.send("POST" if body else "GET", route, fields, body).json()
        warn_of(answer)
        return answer

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._stored.document,)

    def __repr__(self) -> str:
        settings, count = self.document["model"], len(self.columns)
        words = [settings["type"]]
        words += [f"{key}={settings[key]}" for key in ("purpose", "components") if key in settings]
        words += [f"{count} column{'s' * (count != 1)}"] if count else []
        return f"<estep.Model {', '.join(words)}>"

    def _repr_html_(self) -> str:
        rows, plot = [], None
        purpose = self.document["model"].get("purpose", "clusters")
        # Not every type of model has both.
        with suppress(InputError):
            # For the other purposes the components overlap, and are no groups.
            is_grouped = purpose == "clusters"
            rows = group_rows(self.describe()) if is_grouped else column_rows(self.document)
        with suppress(InputError):
            plot = self.plot()
        return model_html(repr(self)[1:-1], rows, plot)


def _unpickle(content: bytes) -> Model:
    model = Model(LOCAL, content)
    # The id may be that of the original, which this copy must not delete when it goes.
    model._stored.id = "00000000-0000-0000-0000-000000000000"
    return model


def imported(service: Connection, content: bytes) -> Model:
    """Imports a document into a service."""
    return Model(service, service.send("POST", "/models", body=Body(JSON, content)).body)


def discard(model: Model) -> None:
    """Deletes a temporary model. A failure is only a warning, since the work itself is done."""
    try:
        model.delete()
    except Error as cause:
        detail = f"the model {model.id} may be left on the service: {cause.detail}"
        warn(EstepWarning("model_left", detail))


def fitted(
    service: Connection, table: Table, fields: dict[str, Any], progress: bool | None
) -> Model:
    """Fits a table, and leaves the warnings to the caller."""
    with ExitStack() as stack:
        for name, parent in list(fields.items()):
            if isinstance(parent, Model):
                # The model may live elsewhere, and a copy with its name would be that name's newest.
                nameless = json.dumps(parent.document | {"name": None}).encode()
                copy = imported(service, nameless)
                stack.callback(discard, copy)
                fields = fields | {name: copy.id}
        return Model(service, run_fit(service, fields, table.body(), progress).body)


def training_table(data: Any, fields: Mapping[str, Any]) -> Table:
    """Wraps the data of a fit with these `fields`."""
    if isinstance(like := fields.get("like"), Model):
        return like._table(data, fields)
    is_series = fields.get("type") == "series"
    return table_of(data, set(named_columns(fields)), is_series, fields.get("columns"))


def fit(
    data: Any,
    *,
    server: str | None = None,
    api_key: str | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Model:
    """Fits a model. Ctrl-C cancels the fit.

    Args:
        data: A frame of pandas, Polars or PyArrow, a NumPy array, a list of rows or a dict of
            columns.
        server: The URL of a service, which then keeps the model. By default the fit runs here.
        api_key: The service's key; by default `ESTEP_API_KEY`.
        progress: Whether a fit that takes over a second shows a bar. By default it does in a
            terminal or a notebook.
        **fields: The flat fields of `POST /fit`. `purpose` is `clusters`, `anomalies` or
            `imputation`, and takes any table. With neither that nor `type`, the model is a
            Gaussian mixture. `like` and `init` also take a `Model`.

    Raises:
        Error: With the service's `code` and `detail`.
    """
    model = fitted(connect(server, api_key), training_table(data, fields), fields, progress)
    warn_of(model.document)
    return model


def load(
    path: str | os.PathLike[str], *, server: str | None = None, api_key: str | None = None
) -> Model:
    """Reads a saved model into this process, or imports it into a `server`."""
    return imported(connect(server, api_key), Path(path).read_bytes())


def get(name: str, *, server: str, api_key: str | None = None) -> Model:
    """The model that a `server` holds under an id, or at this moment under a name."""
    service = connect(server, api_key)
    if service is LOCAL:
        raise InputError("invalid_field", "`get` needs a `server`; `load` reads a file")
    return Model(service, service.send("GET", f"/models/{quote(name, safe='')}").body)
