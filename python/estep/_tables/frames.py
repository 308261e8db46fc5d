"""Frames of Polars and PyArrow, which travel as Arrow and keep their types on the way."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import narwhals as nw

from .._connection import Reply
from .._errors import InputError
from .._request import Body
from .base import ARROW, Table, arrow_body, read_arrow


def frame_table(data: Any, named: Collection[str], needs_time: bool) -> Table:
    """Wraps a frame or a series. A lazy frame is collected."""
    if nw.dependencies.is_pandas_dataframe(data) or nw.dependencies.is_pandas_series(data):
        from .pandas_frames import PandasFrame

        frame = data.to_frame() if data.ndim == 1 else data
        check_names([str(name) for name in frame.columns])
        return PandasFrame(frame, named, needs_time)
    check_names(getattr(data, "column_names", []))
    wrapped = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    elif isinstance(wrapped, nw.Series):
        wrapped = wrapped.alias(wrapped.name or "x1").to_frame()
    if isinstance(wrapped, nw.DataFrame) and wrapped.implementation.is_polars():
        return ArrowFrame(wrapped)
    source = wrapped.to_native() if isinstance(wrapped, nw.DataFrame) else data
    if not hasattr(source, "__arrow_c_stream__"):
        detail = f"a {type(data).__name__} cannot be read; convert it to pandas, Polars or PyArrow"
        raise InputError("invalid_data", detail)
    return ArrowFrame(nw.from_arrow(source, backend="pyarrow"))


def check_names(names: list[str]) -> None:
    """Refuses a table whose columns cannot be told apart."""
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError("invalid_data", f"{count} columns are named {name!r}; rename them")


class ArrowFrame(Table):
    """A frame of Polars, or a table of PyArrow."""

    accept = ARROW

    def __init__(self, frame: nw.DataFrame[Any]) -> None:
        self._frame, self.names = frame, frame.columns
        self._is_polars = frame.implementation.is_polars()

    def body(self) -> Body:
        if not self._is_polars:
            return arrow_body(self._frame.to_native())
        for name, dtype in self._frame.schema.items():
            if dtype == nw.Object:
                detail = f"the column {name!r} holds Python objects; convert or drop it"
                raise InputError("invalid_data", detail)
        # The service cannot read the string views that older versions of Polars write.
        level = self._frame.implementation.to_native_namespace().CompatLevel.oldest()
        stream = self._frame.to_native().write_ipc_stream(None, compat_level=level)
        return Body(ARROW, stream.getvalue())

    def own(self, copies: int = 1) -> dict[str, Any]:
        return (self._frame if copies == 1 else nw.concat([self._frame] * copies)).to_dict()

    def read(self, reply: Reply) -> dict[str, Any]:
        library = self._frame.implementation.to_native_namespace()
        native = library.read_ipc_stream(reply.body) if self._is_polars else read_arrow(reply)
        return dict(nw.from_native(native, eager_only=True).to_dict())

    def build(self, columns: dict[str, Any], copies: int = 1) -> Any:
        # Narwhals' own `from_dict` would turn an Enum into a Categorical.
        native = {name: column.to_native() for name, column in columns.items()}
        library = self._frame.implementation.to_native_namespace()
        frame = library.DataFrame(native) if self._is_polars else library.table(native)
        if self._is_polars or copies != 1 or not set(self.names) <= set(columns):
            return frame
        # A schema also holds metadata, such as pandas' index, and which columns take no null.
        schema, own = frame.schema, self._frame.to_native().schema
        for field in own:
            place = schema.get_field_index(field.name)
            if schema.field(place).type == field.type:
                schema = schema.set(place, field)
        return type(frame).from_arrays(
            frame.columns, schema=schema.with_metadata(own.metadata or {})
        )

    def patch(self, own: Any, filled: Any) -> Any:
        return filled
