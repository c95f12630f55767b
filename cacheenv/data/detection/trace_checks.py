"""Checks that a trace's columns behave as their roles suggest."""

import re

import numpy as np

from cacheenv.data.columns.names import Vocabulary, simplify
from cacheenv.data.detection.unused_columns import is_counter, unused
from cacheenv.data.errors import DataError, quote
from cacheenv.data.tables.layout import is_value
from cacheenv.data.tables.opening import OpenedFile
from cacheenv.support.arrays import Array, Floats, Ints


def check_item_ids(
    opened: OpenedFile, positions: dict[str, int], vocabulary: Vocabulary, ids: Array, n_rows: int
) -> None:
    """Raise an error or add a warning if the item's column seems to number the rows.

    Args:
        opened: The opened file.
        positions: For each role, the position of its column, from 0.
        vocabulary: The usual names of columns, and the user's choices.
        ids: The distinct ids in that column.
        n_rows: The number of rows in the file.
    """
    header = opened.table.header
    name = header[positions["item"]] if header else ""
    vague = simplify(name) == "id"
    if "item" in vocabulary.named() or len(ids) < n_rows or n_rows < (3 if vague else 10):
        return
    counter = ids.dtype.kind in "iu" and is_counter(np.sort(ids), 3)
    others = [
        n or i for i, n, values in unused(opened, positions) if len(set(values)) < len(values)
    ]
    problem = (
        f"the item, column {quote(name) if name else positions['item']}, "
        f"{'looks like a row number' if counter else 'never repeats'}, so no request could hit; "
        + vocabulary.remedy({"item": others[0] if others else name or positions["item"]})
    )
    if vague and counter and others:
        raise DataError(problem)
    if vague or counter:
        opened.doubts.append(problem)


def check_bare_columns(opened: OpenedFile, time: Floats, item: Ints, sizes: Floats) -> None:
    """Warn if three columns that were taken for time, item and size do not behave so.

    Args:
        opened: The opened file.
        time: The time of each row, in the file's order.
        item: The item of each request, from 0.
        sizes: The size of each request, in the same order as `item`.
    """
    least, most = np.full(item.max() + 1, np.inf), np.zeros(item.max() + 1)
    np.minimum.at(least, item, sizes)
    np.maximum.at(most, item, sizes)
    again = np.bincount(item) > 1
    reasons = {
        "most items change their size": 2 * np.sum((least < most)[again]) > again.sum(),
        "the times are far from sorted": np.sum(np.diff(time) < 0) > len(time) / 4,
        "the sizes look like Unix times": 7e8 < sizes.min() < sizes.max() < 2.2e9,
        "the sizes look like stars": not again.any() and sizes.min() < sizes.max() <= 5,
    }
    if reason := next((reason for reason, holds in reasons.items() if holds), None):
        opened.doubts.append(
            f"the columns are taken for time, item and size, but {reason}; say what they are, "
            'such as columns={"user": 0, "item": 1, "rating": 2}, or confirm with '
            "trace_format='webcachesim'" + other_readings(opened)
        )


def check_whole_lines(opened: OpenedFile) -> None:
    """Warn if lines that are each taken for one id look like columns with spaces between them.

    That is so if all have the same number of words, and at least two of the words vary. Also
    warn if a line looks like a whole sequence of ids.

    Args:
        opened: The opened file.
    """
    for (line,) in opened.table.sample:
        fields = re.split(r"[\s,;|]+", line)
        if len(fields) >= 10 and all(map(is_value, filter(None, fields))):
            opened.doubts.append(
                f"the whole line {quote(line)} is taken for one id; if each number is a request, "
                "remove the other text and set trace_format='ids'"
            )
            return
    rows = [row[0].split() for row in opened.table.sample]
    if len(rows) < 5 or len(set(map(len, rows))) > 1:
        return
    n_values = [len(set(column)) for column in zip(*rows, strict=True)]
    if sum(n > 1 for n in n_values) > 1:
        opened.doubts.append(
            f"each whole line, such as {quote(opened.table.sample[0][0])}, is taken for one id; if "
            f'its words are columns, choose from them, such as columns={{"item": '
            f"{1 + int(np.argmax(n_values[1:]))}}}, or confirm with trace_format='csv'"
        )


def other_readings(opened: OpenedFile) -> str:
    """The end of a message about a table of numbers: the formats that the user can declare.

    Args:
        opened: The opened file.
    """
    rows = opened.table.sample[:20]
    if not rows or not all(is_value(field) for row in rows for field in row[1:] if field):
        return ""
    text = "; if each row is a slot and each column counts an item's requests, set "
    text += "trace_format='counts'"
    if opened.table.description.get("header") == "none":
        text += "; if every number is a request's id, set trace_format='ids'"
    return text
