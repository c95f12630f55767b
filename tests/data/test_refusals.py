"""Ambiguous, damaged and oversized traces are refused with the cause, the line and the remedy."""

import gzip
import lzma
import os
import re

import pandas as pd
import pyarrow as pa
import pytest

from cacheenv.data import DataError, read_trace
from cacheenv.data.files import source

GOOD = b"time,item\n" + b"1,a\n" * 1000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,item\n", "no rows"),
        ("1,2,3\n4,5,6\n", "which column is the item.*columns="),
        ("when,what\n1,a\n", "'when', 'what'.*columns="),
        ("who,what\nann,video\nbob,song\n", "which column is the item"),
        ("url,movie_id\na,1\n", "'url' and 'movie_id'.*columns="),
        ("time,item\n01/02/2024,a\n", "line 2.*day_first=True"),
        ("time,item\n13/02/2024,a\n14/02/2024,a\n02/15/2024,a\n", "line 4.*not a valid date"),
        ("time,item\n30/04/2024,a\n31/04/2024,a\n", "line 3.*31/04/2024"),
        ("time,item\n2024-02-28,a\n2024-02-30,a\n", "line 3"),
        ("time,item\n45365.5,a\n", "line 2.*time_unit="),
        ("time,item\n1700000000,a\n1700000000000,a\n", "line 3.*another unit"),
        ("item;size\na;30.000\n", "line 2.*decimal="),
        ("Title\n\ntime,item\n1,a\n\nsoon,b\n", "line 6: the time 'soon'"),
        ('time,item\n1,"a\nb"\nnan,c\n', "line 4"),
        ("time,item\n1,a\ninf,c\n", "line 3.*finite"),
        ("time,item\n1,a\n2,\n", "line 3: the item is empty"),
        ("time,item\n1,a\n2\n", "line 3: expected 2 fields but found 1"),
        ("time,item\n1,a\n2,b,c\n", "line 3: expected 2 fields but found 3"),
        ("1 2\n2 3 4\n3 3 4\n", "line 1: expected 3 fields"),
        ('time,item\n1,"a\n2,b\n', "line 2: a quotation mark"),
        ('time,item\n1,a\n2,"b', "line 3: a quotation mark"),
        ('time,item\n1,"a\n2,b\n3,"c\n', "line 2: a quotation mark"),
        ("item,size\na,-2\n", "line 2.*negative"),
        ("item,op_count\na,1.5\n", "line 2.*whole"),
        ("item,size\na,1\nb,2\nTotal,3\n", "line 4.*totals"),
        ("item\ncafé\n".encode() + b"caf\xe9\n", "line 3.*encoding="),
        ('{"item": 1}\n', "JSON"),
        (bytes(range(256)), "neither text"),
        (gzip.compress(GOOD)[:-9], "gzip file is damaged"),
        (lzma.compress(GOOD)[:-9], "xz file is damaged"),
        (pa.compress(GOOD, "zstd", asbytes=True)[:-3], "zstd file is damaged"),
        (pd.DataFrame({"item": ["a", None]}).to_parquet(), "row 2: the item is empty"),
        (pd.DataFrame({"item": [[1]]}).to_parquet(), "holds"),
        (pd.DataFrame({"item": [1]}).to_parquet()[:-5], "Parquet file is damaged"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_bad_files(save, content, message):
    path = save(content)
    with pytest.raises(DataError, match=f"^{re.escape(str(path))}: .*{message}"):
        read_trace(path)


@pytest.mark.parametrize(
    "options",
    [
        {"trace_format": "xml"},
        {"trace_format": "oracleGeneral"},
        {"columns": {"film": 0}},
        {"columns": {"item": 2}},
        {"columns": {"item": "film"}},
        {"columns": {"item": 1.0}},
        {"columns": ["item"]},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"decimal": ";"},
        {"day_first": "yes"},
        {"time_unit": "fortnights"},
    ],
    ids=str,
)
def test_bad_options_are_named(save, options):
    with pytest.raises(DataError, match=f": .*({next(iter(options))}=|oracleGeneral records)"):
        read_trace(save(GOOD), **options)


def test_line_numbers_hold_across_blocks(save, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 50)
    text = "time,item\r\n" + '1,a\r\n\r\n2,"b\r\nc"\r\n' * 100 + "x,d\r\n"
    with pytest.raises(DataError, match="line 402: the time 'x'"):
        read_trace(save(text))


def test_paths_that_are_no_trace(save, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read_trace(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="no data file"):
        read_trace(tmp_path)
    save(GOOD, "a.csv"), save(GOOD, "b.csv")
    with pytest.raises(DataError, match="holds 2 files"):
        read_trace(tmp_path)
    with pytest.raises(DataError, match="not a regular file"):
        read_trace(os.devnull)


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 3000), ("MAX_ROWS", 500)])
@pytest.mark.parametrize(
    "content",
    [GOOD, gzip.compress(GOOD), pd.DataFrame({"item": ["a" * 50] * 1000}).to_parquet()],
    ids=["plain", "gzip", "parquet"],
)
def test_limits_count_the_decompressed_content(save, monkeypatch, content, limit, value):
    monkeypatch.setattr(source, limit, value)
    with pytest.raises(DataError, match="over the limit"):
        read_trace(save(content))


def test_an_endless_line_is_refused(save):
    with pytest.raises(DataError, match="line 1 is over the limit"):
        read_trace(save(gzip.compress(b"a" * 10**6)))
