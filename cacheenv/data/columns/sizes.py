"""Items' sizes, from a column in which some may be unknown or have fractions."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import words
from cacheenv.data.columns.values import matches, numbers
from cacheenv.data.errors import counted
from cacheenv.support.arrays import Floats, Ints

_UNKNOWN = r"|-|\?|(?i:#?n/?a|nan|null|none|unknown)|\\N"
UNIT_SIZES_HINT = "unit_sizes=true ignores all sizes"
"""It ends each warning that this setting makes needless."""
_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2.0**10, "mib": 2.0**20, "gib": 2.0**30}
_FINEST = 6  # decimal places


class Sizes(NamedTuple):
    """The items' sizes.

    Attributes:
        of_items: The size of each item, a whole number of at least 1.
        scale: The power of ten by which the file's sizes were multiplied.
        how: A sentence on how they were read.
    """

    of_items: Ints
    scale: int
    how: str


def request_sizes(column: Column, decimal: str | None) -> Floats:
    """Each row's size in the file's unit, or 0 where it is unknown.

    Args:
        column: The column.
        decimal: The decimal mark, "." or ",". None detects it.
    """
    values = column.values
    if values.type != pa.string() or pc.all(pc.ascii_is_decimal(values)).as_py():
        known = ~column.blank()
    else:
        known = ~matches(values.fill_null(""), _UNKNOWN)
    sizes = np.zeros(len(known))
    if known.any():
        sizes[known] = numbers(column.only(known), decimal, grouped=True)
    column.require((sizes >= 0) | (sizes == -1), "is negative")
    column.require(sizes < 2**53, "is too large")
    return np.maximum(sizes, 0, out=sizes)


def first_known(
    item: Ints, sizes: Floats, column: Column, order: Ints | None, doubts: list[str]
) -> Sizes:
    """Each item's first known size, in whole units.

    Args:
        item: The item of each request, from 0.
        sizes: The size of each request, or 0 if it is unknown.
        column: The column of sizes, for messages.
        order: The row of each request, or None if request k is row k.
        doubts: The list to which warnings are added.
    """
    known = sizes > 0
    first_row = np.full(item.max() + 1, len(item))
    np.minimum.at(first_row, item, np.where(known, np.arange(len(item)), len(item)))
    lacking = first_row == len(item)
    first = np.where(lacking, 0, sizes[np.minimum(first_row, len(item) - 1)])
    if lacking.any():
        row = int(np.argmax(lacking[item]))
        doubts.append(
            f"unknown sizes and sizes of 0 count as 1 ({counted(lacking.sum(), 'item')} with no "
            f"other, first on {column.place(row if order is None else order[row])}); "
            + UNIT_SIZES_HINT
        )
    changing = np.count_nonzero(np.bincount(item[known & (sizes != first[item])]))
    how = f"an item's first known size; {changing:,} items change size in the file"
    scale = 1
    while scale < 10**_FINEST and _has_fractions(first * scale) and first.max() * scale < 1e11:
        scale *= 10
    if scale > 1:
        how += f"; counted in 1/{scale:,} of the file's unit"
    return Sizes(np.maximum(np.rint(first * scale), 1).astype(np.int64), scale, how)


def unit_bytes(name: str) -> float:
    """The bytes in the unit that a column's name ends in, such as "size_mb"; else 1.

    Args:
        name: The column's name.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[KMG]i?B$)", " ", name)  # as in "sizeMB"
    return _BYTES.get("".join(words(spaced.lower())[-1:]), 1.0)


def _has_fractions(values: Floats) -> bool:
    return bool((abs(values - np.rint(values)) > 1e-7 * np.minimum(values, 1e5)).any())
