"""Numbers and ids from the columns of a table."""

import unicodedata
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.columns.column import Column
from cacheenv.support.arrays import Array, Bools, Floats, Ints

_SPACES = " '\u00a0\u202f\u2019"  # between thousands
# The minus sign, and the full-width forms that East Asian keyboards type.
_LOOKALIKES = {"\u2212": "-"} | {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.-"}
_INTEGER = r"0|-?[1-9]\d*"
_WHOLE = r"(0|-?[1-9]\d*)([.,]0+|(\.\d+)?[eE]\+\d+)?"


def matches(values: pa.ChunkedArray | pa.Array, pattern: str) -> Bools:
    """Which of the texts match `pattern` in full.

    Args:
        values: The texts.
        pattern: An RE2 regular expression.
    """
    return np.asarray(pc.match_substring_regex(values, f"^(?:{pattern})$"))


def numbers(
    column: Column, decimal: str | None, *, whole: bool = False, grouped: bool = False
) -> Floats:
    """A column as finite float64.

    Without `decimal`, the mark is the one with which the whole column can be read. If both work,
    as in "1,250", it is a comma in a file with semicolons, and otherwise a point. A column that
    has only the other mark is refused.

    Args:
        column: The column.
        decimal: The decimal mark, "." or ",". None detects it.
        whole: Whether the numbers must be whole. "1,250" and "1.250" then need `decimal`.
        grouped: Whether marks between thousands are likely. They then need `decimal` too.
    """
    values = column.values
    if values.type != pa.string():
        if pa.types.is_temporal(values.type):
            column.refuse(0, "is not a number")
        result = values.cast(pa.float64(), safe=False).to_numpy()
    else:
        result = _parse(column, decimal, whole or grouped)
    column.require(np.isfinite(result), "is not a finite number")
    if whole:
        column.require(
            (result == np.floor(result)) & (abs(result) < 2**53), "is not a whole number"
        )
    return result


def _parse(column: Column, decimal: str | None, grouped: bool) -> Floats:
    values = column.values
    usual = None if grouped else "," if column.separator == ";" else "."
    if (decimal or usual) == "." or not _contains(values, ".").any():
        try:
            return values.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    if not pc.all(pc.string_is_ascii(values)).as_py():
        for old, new in _LOOKALIKES.items():
            values = pc.replace_substring(values, old, new)
    if decimal is None:
        point, comma = matches(values, _pattern(".")), matches(values, _pattern(","))
        column.require(point | comma, "is not a number")
        decimal = "." if point.sum() >= comma.sum() else ","
        if point.all() and comma.all():
            marked = {mark: _contains(values, mark) for mark in ".,"}
            for mark in ".,":
                if mark != usual:
                    problem = "may have decimals or thousands; set decimal='.' or decimal=','"
                    column.require(~marked[mark], problem)
            decimal = usual or "."
        good = point if decimal == "." else comma
    else:
        good = matches(values, _pattern(decimal))
    column.require(good, f"is not a number with decimal={decimal!r}")
    for old, new in [*((mark, "") for mark in _SPACES + ".,".replace(decimal, "")), (",", ".")]:
        if _contains(values, old).any():
            values = pc.replace_substring(values, old, new)
    return values.cast(pa.float64()).to_numpy()


def _contains(values: pa.ChunkedArray, text: str) -> Bools:
    return pc.match_substring(values, text).to_numpy()


def _pattern(decimal: str) -> str:
    groups = rf"[1-9]\d{{0,2}}([{_SPACES}{'.,'.replace(decimal, '')}]\d{{3}})+"
    plain = rf"(\d+([{decimal}]\d*)?|[{decimal}]\d+)"
    # A number with an exponent, such as 3.250E+03, never has marks between thousands.
    return rf"[-+]?({plain}([eE][-+]?\d+)?|{groups}([{decimal}]\d*)?)"


def identifiers(column: Column, order: Ints | None = None) -> tuple[Ints, Array]:
    """A code for each row (int32, from 0, in order of first appearance), and each code's id.

    Ids are compared as text, so "007" is not "7". They come back as integers where every one is
    a whole number and no two would merge.

    Args:
        column: The column.
        order: The rows to take, in that order. None takes all.
    """
    import pandas as pd

    rows = slice(None) if order is None else order
    values = _plain_integers(column.values)
    if pa.types.is_integer(values.type):
        codes, ids = pd.factorize(values.to_numpy()[rows])
        return codes.astype(np.int32), ids.astype(np.int64) if ids.max() < 2**63 else ids
    codes, distinct = distinct_values(values)
    distinct = distinct.cast(pa.string())
    column.require(np.asarray(pc.not_equal(distinct, ""))[codes], "is empty")
    if not pc.all(pc.string_is_ascii(distinct)).as_py():  # é may be one character or two
        composed = [unicodedata.normalize("NFC", text) for text in distinct.to_pylist()]
        merged, distinct = distinct_values(pa.chunked_array([composed]))
        codes = merged[codes]
    codes, first = pd.factorize(codes[rows])
    return codes.astype(np.int32), _as_integers(distinct.take(first))


def distinct_values(values: pa.ChunkedArray) -> tuple[Ints, pa.Array]:
    """Each row's index among the distinct values, and those values.

    Args:
        values: A column's values.
    """
    chunks = pc.dictionary_encode(values).chunks
    return np.concatenate([chunk.indices.to_numpy() for chunk in chunks]), chunks[-1].dictionary


def _plain_integers(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Texts as int64, which is quicker to hash, if writing them back gives the same texts."""
    if values.type == pa.string() and matches(values[:100], _INTEGER).all():
        with suppress(pa.ArrowInvalid):
            integers = [chunk.cast(pa.int64()) for chunk in values.chunks]
            pairs = zip(integers, values.chunks, strict=True)
            if all(number.cast(pa.string()).equals(text) for number, text in pairs):
                return pa.chunked_array(integers)
    return values


def _as_integers(distinct: pa.Array) -> Array:
    """Distinct texts as integers if that loses nothing, else as an array of `str` objects."""
    if matches(distinct, _INTEGER).all():
        for kind in (pa.int64(), pa.uint64()):
            try:
                return distinct.cast(kind).to_numpy()
            except pa.ArrowInvalid:
                continue
    elif matches(distinct, _WHOLE).all():
        floats = pc.replace_substring(distinct, ",", ".").cast(pa.float64()).to_numpy()
        exact = (abs(floats) < 2**53) & (floats == np.floor(floats))
        if exact.all() and len(np.unique(floats)) == len(floats):
            return floats.astype(np.int64)
    return distinct.to_numpy(zero_copy_only=False)
