"""libCacheSim's oracleGeneral format: packed little-endian records of 24 bytes."""

import numpy as np
import pyarrow as pa

from cacheenv.data.columns.column import Column
from cacheenv.data.errors import DataError
from cacheenv.data.files.source import Source, check_limits

_RECORD = np.dtype([("time", "<u4"), ("item", "<u8"), ("size", "<u4"), ("next", "<i8")])


def is_oracle_general(source: Source) -> bool:
    """Whether the first records are plausible, or the file is binary and named as such.

    Args:
        source: The file.
    """
    records = np.frombuffer(source.head, _RECORD, len(source.head) // _RECORD.itemsize)
    following = records["next"]  # the position of the item's next request, or a mark for none
    plausible = ((following >= -1) & (following < 2**35)) | (following == 2**63 - 1)
    named = "oraclegeneral" in source.name and not source.name.endswith((".csv", ".parquet"))
    return bool(records["size"].any() and plausible.all()) or (named and b"\0" in source.head)


def read_oracle_general(source: Source) -> dict[str, Column]:
    """The time, item and size of every record.

    Args:
        source: The file.
    """
    size = 0
    for block in source.blocks():
        size += len(block)
        check_limits(rows=size // _RECORD.itemsize)
    count, spare = divmod(size, _RECORD.itemsize)
    if spare or not count:
        raise DataError(f"record {count + 1} is cut short: oracleGeneral records take 24 bytes")
    records = np.frombuffer(b"".join(source.blocks()), _RECORD)
    names = {"time": "seconds", "item": "id", "size": "size"}
    return {
        role: Column(role, name, pa.chunked_array([np.ascontiguousarray(records[role])]))
        for role, name in names.items()
    }
