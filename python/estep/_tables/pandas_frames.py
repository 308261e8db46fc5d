"""Frames of pandas, which have an index, labels of any type, and types that Arrow lacks."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._connection import Reply
from .._errors import InputError
from .._request import Body, json_body, plain
from .base import ARROW, Table, arrow_body, has_pyarrow, read_arrow, read_lines
from .plain import patched


def sendable(column: Any) -> Any:
    """A column in a type that the service reads as what it is."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if isinstance(getattr(column.dtype, "categories", column).dtype, pd.IntervalDtype):
        return column.astype(str).where(column.notna())
    if column.dtype.kind == "c":
        raise InputError("invalid_data", f"the column {column.name!r} holds complex numbers")
    return column


def arrow_column(column: Any) -> Any:
    """A column in Arrow. One of several types goes as text, in which the service finds numbers."""
    import pyarrow as pa

    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array(
            [None if cell is None else str(cell) for cell in plain(column)], pa.string()
        )


def restored(cells: Any, own: Any) -> Any:
    """The answered `cells` in the type of the column `own`, or in a wider one that holds them."""
    dtype = own.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        spelled = {str(plain(level)): level for level in dtype.categories}
        cells = cells.astype(object).map(lambda cell: spelled.get(str(plain(cell)), cell))
        new = [level for level in cells.dropna().unique() if level not in dtype.categories]
        return cells.astype(own.cat.add_categories(new).dtype if new else dtype)
    # In JSON, times are text and durations are seconds.
    if dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype):
        cells = pd.to_datetime(cells, utc=True, format="ISO8601")
        cells = cells.dt.tz_convert(getattr(own.dt, "tz", None))
    elif dtype.kind == "m" and cells.dtype.kind != "m":
        cells = pd.to_timedelta(cells, unit="s")
    elif dtype.kind in "iu" and cells.dtype.kind == "f" and (cells.dropna() % 1 != 0).any():
        return cells if isinstance(dtype, np.dtype) else cells.astype("Float64")
    elif isinstance(dtype, np.dtype) and dtype.kind in "iub" and cells.isna().any():
        return cells
    with suppress(TypeError, ValueError):
        return cells.astype(dtype)
    return cells


class PandasFrame(Table):
    """A frame that travels as Arrow, or as JSON where PyArrow is not installed."""

    def __init__(self, frame: Any, named: Collection[str], needs_time: bool) -> None:
        self._frame = frame
        self._labels = {str(label): label for label in frame.columns}
        self._levels = {}
        for place, label in enumerate(frame.index.names):
            level = frame.index.get_level_values(place)
            is_time = needs_time and isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)
            name = "time" if label is None else str(label)
            if name not in self._labels and (is_time or label is not None and name in named):
                self._levels[name] = pd.Series(level)
        self.names = [*self._levels, *self._labels]
        if has_pyarrow():
            self.accept = ARROW

    def body(self) -> Body:
        columns = {name: sendable(cells) for name, cells in (self._levels | self.own()).items()}
        if self.accept != ARROW:
            return json_body({"data": columns})
        import pyarrow as pa

        return arrow_body(pa.table({name: arrow_column(cells) for name, cells in columns.items()}))

    def own(self, copies: int = 1) -> dict[str, Any]:
        # Rows are matched by their places, since an index may repeat.
        frame = self._frame if copies == 1 else pd.concat([self._frame] * copies)
        frame = frame.reset_index(drop=True)
        return {name: frame.iloc[:, place] for place, name in enumerate(self._labels)}

    def read(self, reply: Reply) -> dict[str, Any]:
        is_arrow = self.accept == ARROW
        frame = read_arrow(reply).to_pandas() if is_arrow else pd.DataFrame(read_lines(reply))
        return dict(frame.items())

    def build(self, columns: dict[str, Any], copies: int = 1) -> Any:
        frame, own = pd.DataFrame(columns), self._frame
        if list(columns) == list(self._labels):
            frame.columns = own.columns
        elif self._labels.keys() & columns.keys():
            labels = [self._labels.get(name, name) for name in columns]
            frame.columns = pd.Index(labels, name=own.columns.name, tupleize_cols=False)
        if copies:
            frame.index = own.index.append([own.index] * (copies - 1)) if copies > 1 else own.index
            frame.attrs = dict(own.attrs)
        return frame

    def build_alike(self, columns: dict[str, Any]) -> Any:
        own = self.own()
        alike = {k: restored(cells, own[k]) if k in own else cells for k, cells in columns.items()}
        return self.build(alike, 0)

    def patch(self, own: Any, filled: Any) -> Any:
        if own.dtype == object:
            return pd.Series(patched(own, filled), dtype=object)
        filled = restored(filled, own)
        own = own.astype(filled.dtype)
        # A cell that is no gap to pandas may be one to the service, like a code named in `missing`.
        differs = (own != filled).fillna(True).astype(bool)
        return own.mask(filled.notna() & differs, filled)
