"""NumPy's and MATLAB's files (.npy, .npz and .mat), read as tables."""

import io
import pickle
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.columns.column import Column, describe_columns
from cacheenv.data.columns.names import Vocabulary, simplify
from cacheenv.data.errors import DataError, quote
from cacheenv.data.files.source import Source, check_limits
from cacheenv.data.tables.layout import SAMPLE
from cacheenv.support.arrays import Array

_IDS = ("item", "user", "cell", "person")
# One wrong byte in a .mat file can crash SciPy's reader, so it runs in a process of its own.
_LOAD_MAT = """
import io, pickle, sys, scipy.io
variables = scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True)
pickle.dump(variables, sys.stdout.buffer)
"""


class ArrayTable:
    """A table whose columns are already in memory.

    Args:
        columns: The columns, all of one length.
        header: Their names, or None.
        description: How the file was read.
        unit: What a message calls one row.
    """

    def __init__(
        self,
        columns: list[pa.Array],
        header: list[str] | None,
        description: dict[str, str],
        unit: str = "row",
    ) -> None:
        check_limits(rows=len(columns[0]))
        self._columns, self._unit = columns, unit
        self.header, self.width, self.description = header, len(columns), description

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows, as text."""
        texts = [c[:SAMPLE].cast(pa.string()).fill_null("").to_pylist() for c in self._columns]
        return [list(row) for row in zip(*texts, strict=True)]

    def read(self, positions: Mapping[str, int]) -> dict[str, Column]:
        """The column of each role. An id that is a number must be whole.

        Args:
            positions: For each role, the position of its column, from 0.
        """
        self.description |= describe_columns(self.header, positions)
        rows, found = np.arange(1, len(self._columns[0]) + 1, dtype=np.int32), {}
        for role, i in positions.items():
            name, values = self.header[i] if self.header else "", self._columns[i]
            column = found[role] = Column(
                role, name, pa.chunked_array([values]), rows, unit=self._unit
            )
            if role in (*_IDS, "time", "date"):
                column.require(~column.blank(), "is missing")
            if role in _IDS and pa.types.is_floating(values.type):
                number = values.to_numpy()
                whole = np.isfinite(number) & (number == np.floor(number))
                column.require(whole, "is not a whole number, so it is no id")
        return found


def array_format(source: Source) -> str | None:
    """Tell "npy", "npz" or "mat" from a file's first bytes and name. For other files, None.

    Args:
        source: The file.
    """
    head = source.head
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PK") and source.name.endswith(".npz"):
        return "npz"
    has_signature = head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")
    version_4 = source.name.endswith(".mat") and b"\0\0" in head[:20]
    return "mat" if has_signature or version_4 else None


def open_arrays(source: Source, kind: str, vocabulary: Vocabulary) -> ArrayTable:
    """Make a table of a file's arrays.

    A file's only vector is one column, and its only matrix keeps its rows and columns. Several
    vectors of one length are columns with names. If the user names a variable, only that matrix, or
    the vectors of that length, are used.

    Args:
        source: The file.
        kind: The result of `array_format`.
        vocabulary: The usual names of columns, and the user's choices.
    """
    arrays = _load(source, kind)
    description = source.describe() | {"format": kind}
    named = {simplify(c) for c in (vocabulary.chosen or {}).values() if isinstance(c, str)}
    known = [name for name in arrays if simplify(name) in vocabulary.known()]
    chosen = [name for name in arrays if simplify(name) in named]
    candidates = chosen or [name for name in known if arrays[name].ndim == 1] or list(arrays)
    shapes = {arrays[name].shape for name in candidates}
    first = arrays[candidates[0]]
    if len(shapes) > 1 or (first.ndim > 1 and len(candidates) > 1):
        listed = ", ".join(f"{quote(name)} ({_shape(arrays[name])})" for name in list(arrays)[:12])
        role = "item" if "item" in vocabulary.usual else next(iter(vocabulary.usual))
        raise DataError(
            f"the file holds arrays of several shapes, or several matrices: {listed}; name one, "
            f"such as {vocabulary.spelt({role: candidates[0]})}"
        )
    if first.ndim > 2:
        raise DataError(f"the array is {_shape(first)}; save a vector or a matrix")
    if first.ndim == 2:
        description["array"] = f"{candidates[0]} {_shape(first)}".strip()
        return ArrayTable([_to_arrow(column) for column in first.T], None, description)
    names = [name for name in arrays if arrays[name].shape == first.shape]
    header = names if len(names) > 1 or known else None
    return ArrayTable([_to_arrow(arrays[name]) for name in names], header, description)


def _shape(array: Array) -> str:
    return " x ".join(f"{n:,}" for n in array.shape)


def _load(source: Source, kind: str) -> dict[str, Array]:
    """The file's arrays by name. Single numbers, such as a saved parameter, are left out."""
    if source.head.startswith(b"MATLAB 7.3"):
        raise DataError("MATLAB's -v7.3 files are not read; save it with save(..., '-v7')")
    content = io.BytesIO(source.read())
    try:
        with warnings.catch_warnings(action="ignore"):  # about parts of the file that are skipped
            arrays = dict(_flatten("", _variables(content, kind)))
    except DataError:
        raise
    except Exception as error:  # a damaged file can make either library raise anything
        if "allow_pickle" in str(error):
            raise DataError(
                "the array holds Python objects, which are unsafe to load; "
                "save it as array.astype(int) or array.astype(str)"
            ) from None
        cause = f" ({quote(error)})" if str(error) else ""
        raise DataError(f"the .{kind} file is damaged or cut short{cause}") from None
    if not arrays:
        raise DataError("the file holds no vector or matrix of numbers or text")
    return arrays


def _variables(content: io.BytesIO, kind: str) -> Any:
    if kind == "mat":
        command = [sys.executable, "-P", "-c", _LOAD_MAT]
        done = subprocess.run(command, input=content.getvalue(), capture_output=True, check=False)
        if done.returncode:
            raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
        variables = pickle.loads(done.stdout)
        return {name: value for name, value in variables.items() if not name.startswith("__")}
    if kind == "npy":
        return np.load(content, allow_pickle=False)
    with zipfile.ZipFile(content) as archive:
        check_limits(size=sum(member.file_size for member in archive.infolist()))
    content.seek(0)
    with np.load(content, allow_pickle=False) as variables:
        return dict(variables)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The arrays in a variable. Each field of a struct or a record array has the field's name."""
    if hasattr(value, "toarray"):  # a sparse matrix
        check_limits(size=8 * value.shape[0] * value.shape[1])
        value = value.toarray()
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for field, part in value.items():
            yield from _flatten(field, part)
    elif isinstance(value, np.ndarray | list):
        array = np.squeeze(value)
        if array.dtype.kind == "O" and all(np.isscalar(cell) for cell in array.flat):
            array = np.array(array.tolist())  # a cell array
        if array.size > 1 and array.dtype.kind in "biufSUM":
            yield name, array


def _to_arrow(vector: Array) -> pa.Array:
    if vector.dtype.kind in "SU":
        return pc.utf8_trim_whitespace(pa.array(vector.tolist()).cast(pa.string()))
    plain = {"b": "int64", "f": "float64", "M": "datetime64[us]"}.get(vector.dtype.kind)
    return pa.array(np.ascontiguousarray(vector, plain or vector.dtype.newbyteorder("=")))
