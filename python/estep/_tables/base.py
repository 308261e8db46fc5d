"""What every kind of table can do."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from typing import Any

from .._connection import Reply
from .._errors import InputError
from .._request import Body

ARROW, LINES = "application/vnd.apache.arrow.stream", "application/x-ndjson"


@cache
def has_pyarrow() -> bool:
    """Whether PyArrow is installed."""
    return find_spec("pyarrow") is not None


def arrow_body(table: Any) -> Body:
    """The body for a table of PyArrow."""
    import pyarrow as pa

    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return Body(ARROW, sink.getvalue().to_pybytes())


def read_arrow(reply: Reply) -> Any:
    """An answer as a table of PyArrow."""
    import pyarrow as pa

    return pa.ipc.open_stream(reply.body).read_all()


def read_lines(reply: Reply) -> dict[str, list[Any]]:
    """The columns of an answer in JSON Lines."""
    rows = json.loads(b"[" + reply.body.strip().replace(b"\n", b",") + b"]")
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}


def listed(names: Any) -> list[str]:
    """The names in a list, or in a text with commas."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [name.strip() for name in str(names).split(",")]
    return [str(name) for name in names]


class Table(ABC):
    """The caller's table, which is never changed.

    Its columns are handled as a dict from each name to a column of the caller's library.

    Attributes:
        accept: The format in which answers are read.
        names: The names of the columns that are sent.
    """

    accept = LINES
    names: list[str]

    @abstractmethod
    def body(self) -> Body:
        """The table, to send."""

    @abstractmethod
    def own(self, copies: int = 1) -> dict[str, Any]:
        """The caller's columns, with the rows repeated `copies` times."""

    @abstractmethod
    def read(self, reply: Reply) -> dict[str, Any]:
        """The columns of an answer."""

    @abstractmethod
    def build(self, columns: dict[str, Any], copies: int = 1) -> Any:
        """A table whose rows are `copies` times the caller's. With 0 they are other rows."""

    @abstractmethod
    def patch(self, own: Any, filled: Any) -> Any:
        """The column `own`, with the cells that were filled in."""

    def build_alike(self, columns: dict[str, Any]) -> Any:
        """A table of other rows, which have the caller's columns."""
        return self.build(columns, 0)

    def is_bare(self) -> bool:
        """Whether this is a matrix of floats, whose cells have no notation to keep."""
        return False

    def is_part(self, name: str) -> bool:
        """Whether `name` is a column that was sent, or a part of a nested one."""
        places = (place for place, sign in enumerate(name) if sign == ".")
        return name in self.names or any(name[:place] in self.names for place in places)

    def scored(self, reply: Reply, keep: Any = None) -> Any:
        """The answer for each row, after the columns to `keep`.

        Those are taken from the caller's table, since no round trip keeps every type.
        """
        columns = {} if keep is None else self._kept(keep)
        for name, column in self.read(reply).items():
            while name in columns:
                name += "_"
            columns[name] = column
        return self.build(columns)

    def extended(self, reply: Reply) -> Any:
        """The caller's table, with the columns that an answer added to it."""
        added = {name: cells for name, cells in self.read(reply).items() if not self.is_part(name)}
        return self.build(self.own() | added)

    def filled(self, reply: Reply, copies: int) -> Any:
        """The caller's table, with the cells that `/impute` filled and the columns that it added."""
        counts, columns = dict(reply.pairs("estep-filled")), self.own(copies)
        for name, cells in self.read(reply).items():
            if not self.is_part(name):
                columns[name] = cells
            # The header names 20 columns, in the model's spelling, and sums the rest under "".
            elif name in columns and counts and ("" in counts or _is_among(name, counts)):
                columns[name] = self.patch(columns[name], cells)
        return self.build(columns, copies)

    def _kept(self, keep: Any) -> dict[str, Any]:
        own = self.own()
        names = [keep] if isinstance(keep, str) and keep in own else listed(keep)
        if "*" in names:
            return own
        if absent := [name for name in names if name not in own]:
            raise InputError("invalid_field", f"`keep` names {absent[0]!r}, which is no column")
        return {name: own[name] for name in names}


def _is_among(name: str, names: Iterable[str]) -> bool:
    return any(name.strip().casefold() == other.strip().casefold() for other in names)
