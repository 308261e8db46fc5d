"""The caller's table as a request's body, and the answer as a table of the caller's kind."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from .._errors import InputError
from .base import Table
from .plain import Columns, RangeAnswer, Rows

__all__ = ["Table", "is_frame", "table_of"]


def is_frame(data: Any) -> bool:
    """Whether `data` is a table with named columns, of a library of data frames."""
    return hasattr(data, "columns") or hasattr(data, "column_names")


def table_of(
    data: Any, named: Collection[str] = (), needs_time: bool = False, columns: Any = None
) -> Table:
    """Wraps `data`, whose `columns` are given if it is a matrix.

    A level of a pandas index is sent only if it is `named`, or if it holds times and the model
    `needs_time`.
    """
    are_rows = isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data)
    if columns is not None and (are_rows or isinstance(data, Mapping) or is_frame(data)):
        detail = "`columns` names the columns of a matrix; to choose among a table's, give `use`"
        raise InputError("invalid_field", detail)
    if isinstance(data, Mapping):
        is_range = isinstance(data.get("status"), str) and isinstance(data.get("data"), Mapping)
        return RangeAnswer(data) if is_range else Columns(data)
    if are_rows:
        return Rows(data)
    if isinstance(data, str | bytes | os.PathLike):
        detail = "the data must be a table; read the file first, as with pandas.read_csv"
        raise InputError("invalid_data", detail)
    # These imports are slow, and each caller needs only one of them.
    if is_frame(data) or hasattr(data, "to_frame") or hasattr(data, "__arrow_c_stream__"):
        from .frames import frame_table

        return frame_table(data, named, needs_time)
    from .arrays import Array

    return Array(data, columns)
