"""NumPy arrays, and what NumPy can make one of."""

import io
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._connection import Reply
from .._errors import InputError
from .._request import Body, json_body
from .base import ARROW, Table, has_pyarrow, listed, read_arrow, read_lines
from .plain import patched

NPY = "application/x-npy"
# Below this, JSON is quicker to read than Arrow.
MANY_ROWS = 200


@lru_cache(maxsize=64)
def npy_header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    """The start of a .npy file. `numpy.save` would copy the cells twice, and is slow for one row."""
    out = io.BytesIO()
    header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_2_0(out, header)
    return out.getvalue()


def as_column(cells: list[Any]) -> NDArray[Any]:
    """The cells of an answer in JSON. A gap among numbers is NaN."""
    kinds = set(map(type, cells))
    if kinds in ({int}, {bool}):
        return np.array(cells)
    if kinds <= {int, float, type(None)}:
        return np.array(cells, dtype=float)
    return np.fromiter(cells, dtype=object, count=len(cells))


def as_array(data: Any) -> NDArray[Any]:
    """A vector or a matrix."""
    if isinstance(data, np.ma.MaskedArray):
        gap: Any = np.nan if data.dtype.kind in "fiu" else None
        data = np.where(np.ma.getmaskarray(data), gap, data)
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError("invalid_data", "the rows are not all of one length") from None
    # NumPy would turn the numbers and NaNs among text into text.
    if array.dtype.kind == "U" and not isinstance(data, np.ndarray):
        array = np.asarray(data, dtype=object)
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)):
        what = f"an array of shape {array.shape}" if array.ndim else type(data).__name__
        detail = f"the data must be a frame, a dense matrix, a vector or a list of rows, not {what}"
        raise InputError("invalid_data", detail)
    if array.dtype.kind == "c":
        raise InputError("invalid_data", "complex numbers cannot be modelled")
    return array


class Array(Table):
    """A vector, a matrix or an array with named fields. Answers have named fields."""

    def __init__(self, data: Any, columns: Any = None) -> None:
        self._array = array = as_array(data)
        self._is_matrix = array.dtype.names is None
        width = array.shape[1] if array.ndim == 2 else 1
        default = array.dtype.names or (f"x{place + 1}" for place in range(width))
        is_named = self._is_matrix and columns is not None
        self.names = listed(columns) if is_named else list(default)
        if len(array) > MANY_ROWS and has_pyarrow():
            self.accept = ARROW

    def body(self) -> Body:
        array = self._array
        if array.dtype.kind not in "fiub":
            return json_body({"data": array if self._is_matrix else self.own()})
        cells = np.ascontiguousarray(array, dtype=float if array.itemsize > 8 else None)
        return Body(NPY, b"".join((npy_header(cells.dtype, cells.shape), cells.data)))

    def own(self, copies: int = 1) -> dict[str, Any]:
        array = self._array if copies == 1 else np.concatenate([self._array] * copies)
        if self._is_matrix:
            return dict(zip(self.names, array.reshape(len(array), -1).T, strict=True))
        return {name: array[name] for name in self.names}

    def read(self, reply: Reply) -> dict[str, Any]:
        if self.accept != ARROW:
            return {name: as_column(cells) for name, cells in read_lines(reply).items()}
        table = read_arrow(reply)
        return {name: table[name].to_numpy() for name in table.column_names}

    def build(self, columns: dict[str, Any], copies: int = 1) -> Any:
        columns = {name: np.asarray(cells) for name, cells in columns.items()}
        fields = [(name, cells.dtype, cells.shape[1:]) for name, cells in columns.items()]
        answer = np.empty(len(next(iter(columns.values()), ())), dtype=fields)
        for name, cells in columns.items():
            answer[name] = cells
        return answer

    def patch(self, own: Any, filled: Any) -> Any:
        if own.dtype.kind == "f":
            return np.where(np.isnan(filled), own, filled).astype(own.dtype)
        cells = np.fromiter(patched(own, filled), dtype=object, count=len(own))
        if own.dtype.kind in "OM":
            return cells.astype(own.dtype)
        # A filled cell may need a fraction, or more letters.
        return cells.astype(str if own.dtype.kind == "U" else np.result_type(own, filled))

    def build_alike(self, columns: dict[str, Any]) -> Any:
        if not self._is_matrix:
            return self.build(columns)
        matrix = self._stacked(list(columns.values()))
        is_same_kind = matrix.dtype.kind == self._array.dtype.kind != "U"
        return matrix.astype(self._array.dtype, copy=False) if is_same_kind else matrix

    def is_bare(self) -> bool:
        return self._is_matrix and self._array.dtype.kind == "f"

    def filled(self, reply: Reply, copies: int) -> Any:
        if not self._is_matrix:
            return super().filled(reply, copies)
        own, answer = self.own(copies), self.read(reply)
        if not self.is_bare():
            # All columns were kept, and a matrix has only their places to find them by.
            kept = (cells for name, cells in answer.items() if copies == 1 or name != "draw")
            answer = dict(zip(own, kept, strict=False))
        if reply.pairs("estep-filled"):
            own |= {name: self.patch(own[name], answer[name]) for name in own if name in answer}
        matrix = self._stacked(list(own.values()))
        return matrix if copies == 1 else matrix.reshape(copies, *self._array.shape)

    def _stacked(self, columns: list[Any]) -> NDArray[Any]:
        matrix = np.stack(columns, axis=1)
        return matrix[:, 0] if self._array.ndim == 1 else matrix
