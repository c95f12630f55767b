"""Columns of a file of sites that give each cell its own value of a setting."""

from typing import get_type_hints

import numpy as np

from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import words
from cacheenv.data.columns.values import numbers
from cacheenv.data.errors import DataError
from cacheenv.settings import Settings
from cacheenv.support.arrays import Array, Ints
from cacheenv.support.checking import check

_WHOLE_NUMBERS = ("capacity", "cell_capacity")


def read_cell_setting(column: Column, site: Ints, decimal: str | None) -> Array:
    """One value for each site: int64 for a setting that is a whole number, else float64.

    Each value must lie in the setting's own range. A radius whose header ends in "km" is converted.

    Args:
        column: The values in the file. Its role is one of `PER_CELL`.
        site: The site of each row, from 0, or -1 for a row that is left out and so is not checked.
            Rows of one site must agree.
        decimal: The decimal mark, or None to detect it.
    """
    column, site = column.only(site >= 0), site[site >= 0]
    column.require(~column.blank(), "is missing")
    whole = column.role in _WHOLE_NUMBERS
    values = numbers(column, decimal, whole=whole).astype(np.int64 if whole else np.float64)
    allowed = get_type_hints(Settings, include_extras=True)[column.role]
    for row in np.sort(np.unique(values, return_index=True)[1]):
        try:
            check(column.role, values[row], allowed)
        except ValueError as error:
            raise DataError(f"{column.place(row)}: {error}") from None
    first = np.unique(site, return_index=True)[1]
    if len(differing := np.flatnonzero(values != values[first][site])):
        row = int(differing[0])
        column.refuse(row, f"differs from the same site's on {column.place(first[site[row]])}")
    if column.role == "radius" and words(column.name)[-1:] == ["km"]:
        values = values * 1000
    return values[first]
