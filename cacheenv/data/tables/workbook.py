"""Excel workbooks. A sheet becomes text, a row to a line, and is then read like any other table."""

import csv
import io
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import datetime, time
from typing import Any

from cacheenv.data.columns.names import simplify
from cacheenv.data.errors import DataError, quote
from cacheenv.data.files.source import Source, check_limits

_MOST_ROWS = 2**20  # as in Excel
_TOP = 10  # rows among which a header is looked for
_CELL_BYTES = 16  # what a cell counts for against the limit on size, even an empty one
_OTHER = "this workbook is not .xlsx, or has a password; save it as .xlsx or CSV"


def is_workbook(source: Source) -> bool:
    """Whether a file starts as a spreadsheet's file does.

    Args:
        source: The file.
    """
    return source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_as_text(
    source: Source, known: set[str], doubts: list[str], most: int | None
) -> tuple[Source, str]:
    """One sheet as text with tabs, and its name.

    It is the first sheet whose header has a known name, or else the first that holds a table.

    Args:
        source: The file.
        known: The simplified names that mark a row as the header.
        doubts: The list to which warnings are added.
        most: The most rows to read. None reads all.
    """
    import openpyxl  # which parses through defusedxml, and so resolves no entities

    if not source.head.startswith(b"PK"):
        raise DataError(_OTHER)
    content = io.BytesIO(source.read())
    try:
        with zipfile.ZipFile(content) as archive:
            check_limits(size=sum(member.file_size for member in archive.infolist()))
            if not any(name.endswith("workbook.xml") for name in archive.namelist()):
                raise DataError(_OTHER)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            tops = [(sheet, _text(sheet, _TOP).decode()) for sheet in shown]
            tables = [(sheet, top) for sheet, top in tops if top.count("\n") > 1]
            named = [s for s, top in tables if known & set(map(simplify, re.split("[\t\n]", top)))]
            filled = named or [sheet for sheet, _ in tables] or shown
            text = _text(filled[0], most)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part makes it raise
        raise DataError(f"the workbook is damaged ({quote(error)})") from None
    if len(filled) > 1:
        doubts.append(
            f"only the sheet {quote(filled[0].title)} is read; to read {quote(filled[1].title)}, "
            "move it to the front"
        )
    return replace(source, content=text), filled[0].title


def _text(sheet: Any, most: int | None) -> bytes:
    """Up to `most` rows that are not empty, with the empty ones between them."""
    sheet.reset_dimensions()  # what a file claims of its size may be wrong
    rows: list[list[str]] = []
    size = n_filled = 0
    for cells in sheet.iter_rows(values_only=True):
        row = ["" if cell is None else _cell_text(cell) for cell in cells]
        size += _CELL_BYTES * len(row) + sum(map(len, row))
        check_limits(size=size, rows=len(rows))
        if len(rows) >= _MOST_ROWS:
            raise DataError(f"the sheet has over {_MOST_ROWS:,} rows, which no workbook can")
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        n_filled += bool(row)
        if n_filled == most:
            break
    width, text = max(map(len, rows), default=0), io.StringIO()
    check_limits(size=_CELL_BYTES * width * n_filled)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row and row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode(errors="replace") if n_filled else b""


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()  # so that a column of times of day can be joined to it
    return str(value)
