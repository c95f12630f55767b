"""Other files of the published kinds: logs, workbooks, counts, comments, and doubts."""

import io
import zipfile
from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest

from cacheenv.data import DataError, DataWarning, read_sites, read_trace, read_trajectories
from cacheenv.data.detection.kind import guess_kind
from cacheenv.data.files import source

pytestmark = pytest.mark.filterwarnings("error::cacheenv.data.DataWarning")
AT = "[01/Jul/1995:00:00:01 -0400]"


def requests(trace):
    return trace.item_ids[trace.item].tolist()


@pytest.mark.parametrize(
    ("text", "items", "sizes"),
    [
        (
            f'h - - {AT} "GET /a b.gif HTTP/1.0" 200 5\nh - - {AT} "GET /c" 200 6',
            ["/a b.gif", "/c"],
            [5, 6],
        ),
        (f'::1 - Jo Doe {AT} "GET /\\"a HTTP/2.0" 200 5 "-" "x \\"y\\"" 0.1', ['/\\"a'], [5]),
        (f'a.org:80 h - - {AT} "GET / HTTP/1.1" 200 5', ["a.org:80 /"], [5]),
        (f'h - - {AT} "GET /a" 304 90\n# rotated\nh - - {AT} "GET /a" 200 5', ["/a", "/a"], [5]),
        (
            "1.5 3 h TCP_IMS_HIT/304 90 GET u - NONE/- -\n2.5 3 h TCP_MISS/200 7 GET u",
            ["u", "u"],
            [7],
        ),
        ("0,a,b,8,12,3,get,0\n0,c,8,6,3,gets,0\n", ["a,b", "c"], [12, 6]),
        (
            "128166386563629133,hm,0,Read,512,9,1\n128166386563629134,hm,1,Write,512,8,1",
            ["hm 0 512", "hm 1 512"],
            [9, 8],
        ),
        ("0;a;8;12;3;get;0\n", ["a"], [12]),
        ("0,20,8192,W,0.5\n1,20,512,r,0.6\n", ["0 20", "1 20"], [8192, 512]),
        (
            "92 1190146243.326 http://w.org/A -\n93 1190146243.4 http://w.org/B save",
            ["http://w.org/A", "http://w.org/B"],
            [1, 1],
        ),
        ("7\tv\tc\tArts & Crafts\t40.7\t-74.0\t-240\tTue Apr 03 18:00:09 +0000 2012\n", ["v"], [1]),
        ("0 5 10 1 2 3\n1 6 20 1 2 3\n", [5, 6], [10, 20]),
        ("item,size\na,\nb,-\nb,NA\nb,7\na,3\n", [*"abbba"], [3, 7]),
        (pd.DataFrame({"item": [*"aba"], "size": [None, 2, 3]}).to_parquet(), [*"aba"], [3, 2]),
        ("time,item,count\n2,a,2\n1,b,3\n3,c,0\n", [*"bbbaa"], [1, 1]),
        ("# a; b; c\n# d\te\n1 5 10\n# x, y\n2 6 20\n", [5, 6], [10, 20]),
        ("#Fields: time url\n#---\n1,a\n2,b\n", ["a", "b"], [1, 1]),
        ("% by time, user, item\ntime;item\n1;a\n", ["a"], [1]),
        ("#,item\n1,a\n2,#b\n", ["a", "#b"], [1, 1]),
        ("# item,time\n#a,1\nb,2\n", ["#a", "b"], [1, 1]),
        ("item,time\n# 1 Crush,1\nb,2\n", ["# 1 Crush", "b"], [1, 1]),
        ("# item\n5\n6\n", [5, 6], [1, 1]),
        ("# made on a Tuesday, by hand\n5\n6\n", [5, 6], [1, 1]),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_items_and_sizes(save, text, items, sizes):
    trace = read_trace(save(text))
    assert (requests(trace), trace.item_sizes.tolist()) == (items, sizes)


@pytest.mark.parametrize(
    ("text", "message", "settled", "n"),
    [
        (
            "item,release_date\na,2001-05-01\nb,1999-01-01\n",
            "'release_date' .* a time",
            {"time": None},
            2,
        ),
        ("item,play_time\na,35\nb,2\n", "'play_time' looks like a time", {"time": None}, 2),
        ("item,w\na,1700000000\nb,1700000009\n", "'w' looks like a time", {"time": "w"}, 2),
        ("item,ioLength\na,35\nb,2\n", "'ioLength' looks like a size", {"size": "ioLength"}, 2),
        ("item,views\na,35\nb,2\n", "'views' looks like a count", {"count": None}, 2),
        ("item,count\na,2\nb,1\na,2\n", "'count' looks like a count", {"count": None}, 3),
        ("count,item\n1,a\n2,b\n3,c\n", "'count' looks like a count", {"count": None}, 3),
        ("id,what\nx1,a\nx7,a\nx3,b\n", "never repeats.*what", {"item": "what"}, 3),
        ("item\n" + "\n".join(map(str, range(10))), "row number", {"item": 0}, 10),
        ("id,t,x,y\n1,0,5,5\n1,1,6,6\n", "belong in trajectories=", {"item": "id"}, 2),
        ("id,lat,lon\na,5,5\nb,6,6\n", "belong in sites=", {"item": "id"}, 2),
        ("item,lat,lon\na,5,5\na,,\n", "positions are not used.*line 3", {"latitude": None}, 2),
        ("1 5 1700000000\n1 6 1700000050\n", "look like Unix times", {"item": 1, "time": 2}, 2),
        (f'h - - {AT} "GET /a" 200 5\nh - - {AT} "-" 408 0\n', "left out 1 line.*line 2", None, 1),
        (
            "user_id,video_id,play_duration,time,timestamp\n1,2,3,,\n1,2,3,x,9\n",
            "1 row with no time",
            None,
            1,
        ),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_doubts_name_a_setting_that_settles_them(save, text, message, settled, n):
    with pytest.warns(DataWarning, match=f"^file.csv: .*{message}") as caught:
        trace = read_trace(save(text))
    assert (len(trace), trace.warnings) == (n, tuple(str(w.message) for w in caught))
    assert not settled or len(read_trace(save(text), columns=settled)) == n


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_trace, "0 1 0 0\n1 1 5 0\n", "belong in trajectories="),
        (read_trace, "$node_(0) set X_ 1\n$node_(0) set Y_ 1\n", "belong in trajectories="),
        (read_trace, "7,2019-06-02 15:00:00,20.511,10.521\n", "belong in trajectories="),
        (read_sites, "time,item\n1,a\n", "belong in trace="),
        (read_trajectories, "lat,lon\n1,2\n", "belong in sites="),
        (read_trace, "item,op_count\na,40000000\nb,40000000\n", "counts.*over the limit"),
        (read_trace, "item,op_count\na,0\n", "count is 0"),
    ],
)
def test_refusals(save, reader, text, message):
    with pytest.raises(DataError, match=message):
        reader(save(text))


def test_other_kinds_that_can_be_read_get_a_warning(save):
    with pytest.warns(DataWarning, match="belong in trace="):
        read_trajectories(save("1\t2\t3\t900000000\n2\t2\t4\t900000001\n"))
    with pytest.warns(DataWarning, match="belong in trajectories="):
        read_sites(save("uid,time,lat,lon\n1,0,5,5\n1,9,5,5.001\n"))


def test_a_list_of_sites_keeps_its_sectors_and_its_columns_of_other_things(save):
    path = save("OBJECTID,cell,updated,lat,lon\n1,a,1700000000,5,5\n2,b,1700000000,5,5\n")
    assert (len(read_sites(path)), guess_kind(path)) == (2, "sites")


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def edited(content, part, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if part in name else old.read(name))
    return buffer.getvalue()


DAY = datetime(1970, 1, 2)
LOG = [
    ["March"],
    [],
    ["Date", "Time", "Item", "Size"],
    [DAY, time(1), "a\tb", 2.5],
    [DAY, time(), 7],
]


def test_a_workbook_reads_like_text(save):
    with pytest.warns(DataWarning, match="first on line 5"):
        trace = read_trace(save(workbook(LOG), "log.xlsx"))
    assert (trace.time.tolist(), requests(trace)) == ([86400, 90000], ["7", "a\tb"])
    assert len(read_trace(save(workbook([["Notes"], ["none"]], LOG[:4]), "log.xlsx"))) == 1
    with pytest.warns(DataWarning, match="only the sheet 'Sheet1' is read"):
        assert len(read_trace(save(workbook(LOG[:4], LOG), "log.xlsx"))) == 1


def test_the_telecom_workbook_gives_each_site_once(save):
    header = ["month", "date", "start time", "end time", "location(latitude/lontitude)", "user id"]
    visits = [[1, 1, DAY, DAY, place, "u"] for place in ("0/20", None, "0.01/20", "0/20")]
    path = save(workbook([header, *visits]), "data.xlsx")
    with pytest.warns(DataWarning, match="left out 1 row with no position, first line 3"):
        sites = read_sites(path)
    assert (sites.round().tolist(), guess_kind(path)) == ([[0, -556], [0, 556]], "sites")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda xml: b'<!DOCTYPE w [<!ENTITY e "x">]>' + xml.replace(b">March", b">&e;"),
            "damaged",
        ),
        (lambda xml: xml.replace(b'<row r="5"', b'<row r="999999999"'), "1,000 rows"),
        (lambda xml: xml + b" " * 10**6, "over the limit"),
        (lambda xml: xml[:-30], "damaged"),
    ],
    ids=["entity", "far row", "large", "cut"],
)
def test_bad_workbooks(save, monkeypatch, change, message):
    monkeypatch.setattr(source, "MAX_BYTES", 10**6)
    monkeypatch.setattr(source, "MAX_ROWS", 1000)
    with pytest.raises(DataError, match=message):
        read_trace(save(edited(workbook(LOG), "sheet2", change), "log.xlsx"))


def test_an_old_workbook_is_named(save):
    with pytest.raises(DataError, match=r"save it as \.xlsx"):
        read_trace(save(b"\xd0\xcf\x11\xe0" + bytes(99), "log.xls"))
