"""Traces: what is read, and how a file may be saved without changing it."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from cacheenv.data import DataWarning, read_trace, sites
from cacheenv.data.files import source
from cacheenv.data.files.source import locate
from cacheenv.data.tables.movielens import user_features

TIMES = [1710410400, 1710500400, 1709379010, 1710547200]  # March 2024: 14th, 15th, 2nd, 16th
ROWS = [
    [TIMES[0], "ann", "café", 1200],
    [TIMES[1], "bob", "007", 30000],
    [TIMES[2], "bob", "café", 512],
    [TIMES[3], "cy", "x y", 7],
]
HEADER = ["time", "user", "item", "size"]


def table(separator=",", field="{}", header=HEADER, time=lambda t: t):
    rows = [header, *([time(row[0]), *row[1:]] for row in ROWS)]
    return "".join(separator.join(map(field.format, row)) + "\n" for row in rows)


def dated(form, separator=";"):
    return table(separator, time=lambda t: datetime.fromtimestamp(t, UTC).strftime(form))


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


CLEAN = table()
FRAME = pd.DataFrame(ROWS, columns=HEADER)
SAVED = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "tabs": table("\t"),
    "bars": table("|"),
    "spaces with quotes": table(" ", '"{}"'),
    "decimal commas": table(";", time="{},0".format),
    "thousands": table(";").replace("1200", "1.200,0").replace("30000", "30.000,0"),
    "quoted": table(field='"{}"'),
    "quoted after spaces": table(", ", '"{}"'),
    "header case": table(header=[" Time ", "USER ID", "Content_Id", "Size (bytes)"]),
    "commented header": "# " + CLEAN,
    "title": "Requests by user and item, March 2024\n\n" + CLEAN,
    "padded title": "Export,,,\nUser:,me,,\n,,,\n" + CLEAN,
    "separator line": "sep=;\n" + table(";"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n \n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "index column": FRAME.to_csv(),
    "index column read back": pd.read_csv(io.StringIO(FRAME.to_csv()), dtype=str).to_csv(),
    "column order": FRAME[HEADER[::-1]].to_csv(index=False),
    "line break in a note": FRAME.assign(note='a\n"b"').to_csv(index=False),
    "milliseconds": table(time=lambda t: t * 1000),
    "nanoseconds": table(time=lambda t: t * 10**9),
    "date and time apart": dated("%d/%m/%Y;%H:%M:%S").replace("time", "date;time"),
    "offset": table(time=lambda t: pd.Timestamp(t, unit="s", tz="Asia/Kolkata").isoformat()),
    "midnight left out": dated("%d.%m.%Y %H:%M:%S").replace(" 00:00:00", ""),
    **{
        form: dated(form)
        for form in (
            *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M:%S", "%Y%m%d%H%M%S"),
            *("%d/%m/%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S UTC"),
            *("[%d/%b/%Y:%H:%M:%S +0000]", "%a, %d %b %Y %H:%M:%S GMT", "%Y-%m-%d %H:%M:%S,%f"),
        )
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(**{"log.csv": CLEAN, "README.txt": "", "__MACOSX/._log.csv": ""}),
    "parquet": FRAME.to_parquet(),
    "parquet in gzip": gzip.compress(FRAME.to_parquet()),
    "parquet with types": FRAME.astype({"item": "category", "size": "float32"})
    .assign(time=pd.to_datetime(TIMES, unit="s", utc=True))
    .to_parquet(),
}


@pytest.mark.parametrize("block", [source.BLOCK, 64])
@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_trace(save, monkeypatch, name, block):
    monkeypatch.setattr(source, "BLOCK", block)
    trace = read_trace(save(SAVED[name]))
    assert trace.time.tolist() == sorted(TIMES)
    assert trace.item.tolist() == [0, 0, 1, 2]
    assert trace.item_ids.tolist() == ["café", "007", "x y"]
    assert trace.user_ids[trace.user].tolist() == ["bob", "ann", "bob", "cy"]
    assert trace.size.tolist() == [512, 512, 30000, 7]  # café keeps its earliest size


def test_only_the_item_is_required(save):
    trace = read_trace(str(save("item\nThe Matrix\nUp\nThe Matrix\n")))
    assert (len(trace), trace.n_items, trace.n_users) == (3, 2, 1)
    assert (trace.time.tolist(), trace.size.tolist()) == ([0, 1, 2], [1, 1, 1])
    assert not (trace.has_time or trace.has_users or trace.has_sizes)
    assert trace.cell is trace.rating is trace.user_features is None
    arrays = (trace.time, trace.item, trace.user, trace.size)
    assert [array.dtype for array in arrays] == [np.float64, np.int32, np.int32, np.int64]
    assert not any(array.flags.writeable for array in arrays)


@pytest.mark.parametrize(
    "ids",
    [
        ["7", "007", "7.0", "1e3", "NA", "null", "nan", "=1+1", "#tag", "a,b", 'say "hi"', "a\nb"],
        ["1", "1.0"],
        [*map(str, range(200)), "007"],
        [2**64 - 1, 2**64 - 2],
        [str(10**30), str(10**30 + 1)],
    ],
)
def test_ids_are_neither_retyped_nor_merged(save, ids):
    path = save(pd.DataFrame({"item": ids, "time": 0}).to_csv(index=False))
    assert read_trace(path).item_ids.tolist() == ids


@pytest.mark.parametrize(
    ("encoding", "ids"),
    [("cp1251", ["Новости дня", "Погода на завтра"]), ("cp932", ["今日のニュース", "明日の天気"])],
)
def test_code_pages(save, encoding, ids):
    path = save("\n".join(["item", *ids, ids[0]]).encode(encoding))
    assert read_trace(path).item.tolist() == [0, 1, 0]
    assert "guess" in read_trace(path).description["encoding"]
    assert read_trace(path, encoding=encoding).item_ids.tolist() == ids


@pytest.mark.parametrize(
    ("text", "options", "items", "times"),
    [
        ("5\n6\n5\n", {}, [5, 6, 5], [0, 1, 2]),
        ("a b\nitem c\nd\n", {}, ["a b", "item c", "d"], [0, 1, 2]),
        ("# my trace\n3 5 10\n 4\t6  20 \n", {}, [5, 6], [3, 4]),
        ("3 5 10 0\n4 6 20 1\n", {"trace_format": "webcachesim"}, [5, 6], [3, 4]),
        ("3,video\n4,b\n", {"columns": {"item": 1, "time": 0}}, ["video", "b"], [3, 4]),
        ("when,what\n3,a\n", {"columns": {"item": "What", "time": 0}}, ["a"], [3]),
        ("time,item\n3,a\n2,b\n", {"columns": {"time": None}}, ["a", "b"], [0, 1]),
        ("id,time,url\n1,3,a\n", {}, ["a"], [3]),
        ("time,item\n2,c\n1,b\n1,a\n", {}, ["b", "a", "c"], [1, 1, 2]),
        ("time,item\n2.5,c\n-1,b\n-1,a\n", {}, ["b", "a", "c"], [-1, -1, 2.5]),
        ("time_ms,item\n1500,a\n", {}, ["a"], [1.5]),
        ("time,item\n2,a\n", {"time_unit": "min"}, ["a"], [120]),
        ("time,item\n25570.5,a\n", {"time_unit": "spreadsheet"}, ["a"], [129600]),
        ("time,item\n01:00:30,a\n", {}, ["a"], [3630]),
        ("time;item\n1,250;a\n", {}, ["a"], [1.25]),
        ("date,item\n01/02/1970,a\n", {"day_first": True}, ["a"], [31 * 86400]),
        ("date,item\n01/02/1970,a\n", {"day_first": False}, ["a"], [86400]),
        ("date,item\n19700102,a\n", {}, ["a"], [86400]),
    ],
)
def test_columns_and_times(save, text, options, items, times):
    trace = read_trace(save(text), **options)
    assert (trace.item_ids[trace.item].tolist(), trace.time.tolist()) == (items, times)


def test_cells_and_empty_responses(save):
    with pytest.warns(UserWarning, match="sizes of 0 count as 1 .*line 3"):
        trace = read_trace(save("item,cell,size\na,N,4\nb,S,0\nc,N,2\n"))
    assert (trace.cell.tolist(), trace.cell_ids.tolist()) == ([0, 1, 0], ["N", "S"])
    assert trace.item_sizes.tolist() == [4, 1, 2]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_oracle_general_is_told_by_its_content(save, pack):
    records = [(5, 2**63 + 1, 100, 3), (6, 9, 200, -1), (7, 2**63 + 1, 300, -1)]
    trace = read_trace(save(pack(b"".join(struct.pack("<IQIq", *r) for r in records)), "trace"))
    assert trace.item_ids.tolist() == [2**63 + 1, 9]
    assert (trace.time.tolist(), trace.size.tolist()) == ([5, 6, 7], [100, 200, 100])


MOVIELENS = {
    "ml-100k/u.data": "2\t10\t4\t881250949\n1\t11\t3\t881250000\n",
    "ml-100k/u.user": "1|24|M|artist|85711\n2|56|F|writer|T8H1N\n3|9|F|none|00000\n",
    "ml-1m/ratings.dat": "2::10::4::881250949\n1::11::3::881250000\n",
    "ml-1m/users.dat": "1::M::18::1::85711\n2::F::56::20::T8H1N\n",
}


@pytest.mark.parametrize("folder", ["ml-100k", "ml-1m"])
def test_movielens_as_file_folder_or_zip(save, folder):
    files = {name: text for name, text in MOVIELENS.items() if name.startswith(folder)}
    ratings, _ = (save(text, name) for name, text in files.items())
    for path in (ratings, ratings.parent, save(zipped(**files), "download.zip")):
        trace = read_trace(path)
        assert (trace.item_ids.tolist(), trace.rating.tolist()) == ([11, 10], [3, 4])
        ones = [np.flatnonzero(row).tolist() for row in trace.user_features]
        assert ones == [[1, 7 + 1, 9 + 1, 30 + 8], [6, 7 + 0, 9 + 20, 30 + 10]]


def test_the_released_helpers_keep_their_names_and_arguments(save):
    users = locate(save(MOVIELENS["ml-100k/u.user"], "u.user"))
    with pytest.warns(DataWarning, match="lacks 1 user"):
        assert user_features(users, np.array([1, 7])).sum(axis=1).tolist() == [4, 0]
    assert (sites.EARTH_RADIUS, sites.MAX_METRES) == (6_371_008.8, 1e9)
