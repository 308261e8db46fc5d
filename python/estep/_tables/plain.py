"""Tables of Python's own types, which travel as JSON."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from .._connection import Reply
from .._errors import InputError
from .._request import Body, json_body, plain
from .base import Table, read_lines


class Columns(Table):
    """A dict of columns."""

    def __init__(self, columns: Mapping[Any, Any]) -> None:
        if any(
            isinstance(cells, str) or not hasattr(cells, "__len__") for cells in columns.values()
        ):
            detail = "a dict must hold columns; put a single row in a list, as in [{...}]"
            raise InputError("invalid_data", detail)
        self._columns = {str(name): cells for name, cells in columns.items()}
        self._keys = {str(name): name for name in columns}
        self.names = list(self._columns)

    def body(self) -> Body:
        return json_body({"data": self._columns})

    def own(self, copies: int = 1) -> dict[str, Any]:
        columns = self._columns.items()
        return {name: cells if copies == 1 else list(cells) * copies for name, cells in columns}

    def read(self, reply: Reply) -> dict[str, Any]:
        return read_lines(reply)

    def build(self, columns: dict[str, Any], copies: int = 1) -> Any:
        return {self._keys.get(name, name): cells for name, cells in columns.items()}

    def patch(self, own: Any, filled: Any) -> Any:
        return patched(own, filled)


class Rows(Columns):
    """A list of dicts."""

    def __init__(self, rows: Sequence[Mapping[Any, Any]]) -> None:
        keys = dict.fromkeys(key for row in rows for key in row)
        super().__init__({key: [row.get(key) for row in rows] for key in keys})
        self._rows = rows

    def body(self) -> Body:
        return json_body({"data": self._rows})

    def build(self, columns: dict[str, Any], copies: int = 1) -> Any:
        named = super().build(columns)
        return [dict(zip(named, row, strict=True)) for row in zip(*named.values(), strict=True)]


class RangeAnswer(Columns):
    """What Prometheus answers to a range query. The service makes a row of each sample."""

    def __init__(self, answer: Mapping[Any, Any]) -> None:
        super().__init__({})
        self._answer = answer

    def body(self) -> Body:
        return json_body(self._answer)


def is_filled(own: Any, answered: Any) -> bool:
    """Whether the service wrote a cell anew, and did not only give it back in another type."""
    sent, answered = plain(own), plain(answered)
    if answered is None or isinstance(sent, list | dict):
        return False
    # A column of several types is sent, or given back, as text.
    return sent is None or sent != answered and str(sent).lower() != str(answered).lower()


def patched(own: Any, filled: Any) -> list[Any]:
    """The cells of `own`, but those of `filled` where a gap was filled."""
    has_numbers = any(type(plain(cell)) in (int, float) for cell in own)

    def typed(cell: Any) -> Any:
        """A number that was filled in among numbers and words is answered as text."""
        if has_numbers and isinstance(cell, str):
            for number in (int, float):
                with suppress(ValueError):
                    return number(cell)
        return cell

    pairs = zip(own, filled, strict=True)
    return [typed(new) if is_filled(old, new) else old for old, new in pairs]
