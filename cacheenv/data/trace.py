"""Request traces."""

from dataclasses import dataclass
from os import PathLike

import numpy as np

from cacheenv.arrays import Array, Floats, Ints
from cacheenv.data.errors import DataError


@dataclass(frozen=True, eq=False)
class Trace:
    """Requests in time order."""

    time: Floats
    item: Ints
    user: Ints
    size: Ints
    cell: Ints | None
    rating: Floats | None
    item_ids: Array
    user_ids: Array
    cell_ids: Array | None
    item_sizes: Ints
    user_features: Floats | None
    has_time: bool
    has_users: bool
    has_sizes: bool
    description: dict[str, str]

    @property
    def n_items(self) -> int:
        return len(self.item_ids)

    @property
    def n_users(self) -> int:
        return len(self.user_ids)

    def __len__(self) -> int:
        return len(self.item)


def read_trace(
    path: str | PathLike[str],
    *,
    trace_format: str | None = None,
    columns: dict[str, str | int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    time_unit: str | None = None,
) -> Trace:
    """Read a CSV file with a header."""
    import pandas as pd

    aliases = {"movieId": "item", "lbn": "item", "userId": "user", "timestamp": "time"}
    aliases |= {str(name): role for role, name in (columns or {}).items()}
    table = pd.read_csv(path, encoding=encoding).rename(columns=aliases)
    if "item" not in table:
        raise DataError(f"{path}: no item column; name it with columns=")
    has = {role: role in table for role in ("time", "user", "size")}
    table = table.assign(
        **{r: v for r, v in [("time", table.index), ("user", 0), ("size", 1)] if not has[r]}
    )
    table = table.sort_values("time", kind="stable")
    item, item_ids = pd.factorize(table["item"].to_numpy())
    user, user_ids = pd.factorize(table["user"].to_numpy())
    cell, cell_ids = pd.factorize(table["cell"].to_numpy()) if "cell" in table else (None, None)
    sizes = table["size"].to_numpy(np.int64)[np.unique(item, return_index=True)[1]]
    return Trace(
        table["time"].to_numpy(float),
        item.astype(np.int32),
        user.astype(np.int32),
        sizes[item],
        None if cell is None else cell.astype(np.int32),
        None,
        item_ids,
        user_ids,
        cell_ids,
        sizes,
        None,
        has["time"],
        has["user"],
        has["size"],
        {"format": "csv"},
    )
