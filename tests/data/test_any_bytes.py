"""Any bytes give a sound result or a DataError, and any ids come back as they were written."""

import csv
import gzip
import io
import lzma
import struct
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cacheenv.data import read_sites, read_trace, read_trajectories

pytestmark = pytest.mark.filterwarnings(
    "ignore::cacheenv.data.DataWarning", "error::RuntimeWarning"
)

TEXT = b"time,item,id,size,x,y\n1,a,1,10,5.5,60\n2,b,1,20,70,8.25\n3,a,2,10,9,1\n"


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


SEEDS = [
    *(TEXT, TEXT.decode().encode("utf-16"), gzip.compress(TEXT, mtime=0), lzma.compress(TEXT)),
    *(pa.compress(TEXT, "zstd", asbytes=True), zipped(TEXT)),
    pd.read_csv(io.BytesIO(TEXT)).to_parquet(),
    struct.pack("<IQIq", 1, 2, 3, -1) * 3,
    b"1::2::3::978300760\n2::2::5::978300761\n",
    b"1 2 3\n2 3 4\n",
    b"0\t1.0\t8.46\t3.59\n10\t1.0\t9.57\t3.79\n",
    b"lat;lon;date;item\n-37,81;144,97;13/02/2024 10:00;a\n-37,82;144,96;14/02/2024 1:00 PM;b\n",
]
FIELDS = [
    *("", " ", "1", "-2", "0", "1.5", "1,5", "1.234", "1e400", "9" * 30, "nan", "é", '"', "\0"),
    *("2024-02-30", "1/2/2024", "0001-01-01", "31/12/9999 23:59:60", "10:00", "20240101", "item"),
]
HEADERS = ["", "time,item,size", "date,time,item", "lat,lon", "frame,id,x,y", "item,user,rating"]


@st.composite
def damaged(draw):
    content = bytearray(draw(st.sampled_from(SEEDS)))
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(content)))
        new = draw(st.binary(max_size=3))
        content[start : start + draw(st.sampled_from([len(new), 0, 1, 1000]))] = new
    return bytes(content)


@st.composite
def jumbled(draw):
    header = draw(st.sampled_from(HEADERS)).split(",")
    width = len(header) if header[0] else draw(st.integers(1, 4))
    row = st.lists(st.sampled_from(FIELDS), min_size=width, max_size=width)
    separator = draw(st.sampled_from([",", ";", "\t", " ", "::"]))
    return "\n".join(map(separator.join, [header, *draw(st.lists(row, max_size=4))])).encode()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("bytes") / "file"


@pytest.mark.parametrize("reader", [read_trace, read_sites, read_trajectories])
@settings(max_examples=300)
@given(content=st.binary(max_size=100) | damaged() | jumbled())
def test_any_bytes_give_a_result_or_our_error(path, check_reading, reader, content):
    path.write_bytes(content)
    check_reading(reader, path)


@settings(max_examples=150)
@given(
    ids=st.lists(st.text('ab1 .,;:|\t\n"#é語', min_size=1).map("<{}>".format), min_size=1),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_written_ids_are_read_back(path, ids, separator, encoding, quoting):
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=separator, quoting=quoting)
        writer.writerows([("time", "item"), *enumerate(ids)])
    trace = read_trace(path)
    assert trace.item_ids[trace.item].tolist() == ids
