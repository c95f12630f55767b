"""Bare sequences of ids, NumPy's and MATLAB's files, and matrices of counts."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

from cacheenv.data import DataError, DataWarning, read_sites, read_trace
from cacheenv.registration import make

SAMPLES = Path(__file__).parents[1] / "samples"
IDS = [3, 7, 7, 12, 7, 3, 40, 12, 3, 3, 7, 25]
COUNTS = np.array([[4, 0, 1, 9], [0, 0, 0, 0], [2, 3, 0, 1]])
pytestmark = pytest.mark.filterwarnings("error::cacheenv.data.DataWarning")


def written(write, *arrays, **named):
    write(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def mat(**variables):
    return written(savemat, variables)


def excel(frame, **options):
    return written(frame.to_excel, engine="openpyxl", **options)


def requested(trace):
    return trace.item_ids[trace.item].tolist()


SEQUENCES = {
    "spaces.txt": " ".join(map(str, IDS)),
    "commas.csv": ",".join(map(str, IDS)) + ",\r\n\r\n",
    "utf16.txt": "\t".join(map(str, IDS)).encode("utf-16"),
    "title.txt": "# seed 1\nrequests\n" + " ".join(map(str, IDS)),
    "list.txt": str(IDS),
    "wrapped.txt": str(IDS).replace(" ", "\n"),
    "savetxt.txt": written(np.savetxt, [IDS]),
    "row.xlsx": excel(pd.DataFrame([IDS]), header=False, index=False),
    "a.npy": written(np.save, IDS),
    "big-endian.npy": written(np.save, np.array([IDS], ">f4")),
    "text.npy.gz": gzip.compress(written(np.save, np.array(IDS, "S"))),
    "records.npy": written(np.save, np.rec.fromarrays([range(12), IDS], names="time,item")),
    "a.npz": written(np.savez, time=range(12), item=IDS, popularity=[0.5, 0.5]),
    "row.mat": mat(seq=np.array(IDS, float), n_files=40),
    "column.mat": mat(seq=np.array(IDS)[:, None]),
    "cells.mat": mat(seq=np.array(list(map(str, IDS)), object)),
    "struct.mat": mat(data={"item": IDS, "zipf": 0.8}),
    "version4.mat": written(savemat, {"seq": np.array(IDS, float)}, format="4"),
}


@pytest.mark.parametrize("name", SEQUENCES)
def test_every_way_of_saving_a_sequence(save, name):
    assert requested(read_trace(save(SEQUENCES[name], name))) == IDS


@pytest.mark.parametrize(("name", "shape"), [("one_line_ids.txt", (60, 5)), ("ids.npy", (40, 3))])
def test_samples(name, shape):
    trace = read_trace(SAMPLES / name)
    assert (len(trace), trace.n_items, trace.has_time) == (*shape, False)


def test_a_line_of_ids_may_be_longer_than_a_row(save):
    assert requested(read_trace(save(" ".join(map(str, IDS * 20_000))))) == IDS * 20_000


def test_words_are_ids_but_a_header_or_one_request_is_not(save):
    assert requested(read_trace(save("a t b a t"))) == list("atbat")
    assert requested(read_trace(save("5 7 100"))) == [7]
    with pytest.raises(DataError, match="no rows"):
        read_trace(save("time,item,size\n"))


def test_ids_on_several_lines_must_be_declared(save):
    path = save("3,7,7,12,7\n3,40,12,3,3\n7,25\n")
    with pytest.raises(DataError, match="trace_format='ids'"):
        read_trace(path)
    assert requested(read_trace(path, trace_format="ids")) == IDS


def test_a_line_of_ids_among_other_text_gets_a_warning(save):
    with pytest.warns(DataWarning, match="whole line.*trace_format='ids'"):
        read_trace(save(f"start\n{SEQUENCES['spaces.txt']}\nend\n"))


def test_columns_choose_among_arrays(save):
    path = save(mat(train=IDS, test=IDS[:5], table=np.c_[range(12), IDS]), "a.mat")
    with pytest.raises(DataError, match=r"'test' \(5\).*columns="):
        read_trace(path)
    assert requested(read_trace(path, columns={"item": "test"})) == IDS[:5]
    path = save(written(np.save, np.c_[range(12), IDS]), "a.npy")
    assert requested(read_trace(path, columns={"time": 0, "item": 1})) == IDS
    assert read_sites(save(written(np.save, [[0, 0], [30, 40]]))).tolist() == [[0, 0], [30, 40]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (written(np.save, np.array([1, "a"], object)), "Python objects"),
        (written(np.save, [0.5, 0.3]), "row 1.*not a whole number"),
        (written(np.save, [1, np.nan]), "row 2.*missing"),
        (written(np.save, np.ones((2, 3, 4))), "2 x 3 x 4"),
        (written(np.save, IDS)[:-9], "cut short"),
        (mat(seq=IDS)[:-9], "cut short"),
        (mat(seq=IDS)[:176] + b"\0" + mat(seq=IDS)[177:], "damaged"),  # no such type of number
        (mat(n=3), "no vector"),
        (b"MATLAB 7.3 MAT-file".ljust(126) + b"IM", "'-v7'"),
        ("[1 2 3 ... 7 8 9]", "not printed"),
        ("array([3, 7, 7, 3])", "opens a bracket"),
        ("[np.int64(3), np.int64(7), np.int64(3)]", "opens a bracket"),
        ("[[3, 7, 7], [3, 5, 3]]", "opens a bracket"),
        ("1,2,,2,1", "field 3: the item is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(save, content, message):
    with pytest.raises(DataError, match=message):
        read_trace(save(content))


MATRICES = {
    "a.npy": written(np.save, COUNTS),
    "sparse.mat": mat(R=sparse.csc_matrix(COUNTS.astype(float)), slots=3),
    "savetxt.txt": written(np.savetxt, COUNTS),
    "pandas.csv": pd.DataFrame(COUNTS).to_csv(),
    "named.csv": pd.DataFrame(COUNTS, columns=list("abcd")).rename_axis("slot").to_csv(),
    "pivot.csv": pd.DataFrame(COUNTS, columns=[11, 25, 30, 47]).rename_axis("bin").to_csv(),
    "total.csv": "a;b;c;d;Total;\n4;0;1;9;14;\n0;0;0;0;0;\n2;3;0;1;6;\n",
    "a.xlsx": excel(pd.DataFrame(COUNTS)),
    "a.parquet": pd.DataFrame(COUNTS, columns=list("abcd")).to_parquet(),
}


@pytest.mark.parametrize("name", MATRICES)
def test_every_way_of_saving_counts(save, name):
    trace = read_trace(save(MATRICES[name], name), trace_format="counts")
    column = np.argsort(np.argsort(trace.item_ids))[trace.item]
    assert np.array_equal(np.bincount(4 * trace.slot + column).reshape(3, 4), COUNTS)


def test_a_matrix_is_a_question_until_it_is_declared():
    path = SAMPLES / "count_matrix.mat"
    with pytest.raises(DataError, match="trace_format='counts'"):
        read_trace(path)
    trace = read_trace(path, trace_format="counts", columns={"item": "R"})
    assert (len(trace), trace.n_items) == (831, 8)
    assert np.bincount(trace.slot).tolist() == loadmat(path)["R"].sum(axis=1).tolist()
    # Sorted by item within each slot, over 80% of the requests would repeat the one before.
    assert np.mean(np.diff(trace.item) == 0) < 0.3


def test_counts_with_times(save):
    trace = read_trace(save("date,a,b\n2024-03-02,0,2\n2024-03-01,1,0\n"), trace_format="counts")
    assert (requested(trace), np.diff(trace.time).tolist()) == (["a", "b", "b"], [86400, 0])
    numbered = save("".join(f"{k},1,2\n" for k in range(1, 7)))
    with pytest.warns(DataWarning, match="may number the slots"):
        read_trace(numbered, trace_format="counts")
    assert len(read_trace(numbered, trace_format="counts", columns={"time": 0})) == 18


@pytest.mark.parametrize("header", [",slot,a,b", "day,hour,a,b"])
def test_a_second_column_that_numbers_the_slots_is_no_item(save, header):
    with pytest.warns(DataWarning, match="number the slots"):
        trace = read_trace(save(f"{header}\n0,5,1,2\n1,6,3,4\n"), trace_format="counts")
    assert sorted(requested(trace)) == ["a"] * 4 + ["b"] * 6


def test_row_numbers_under_an_unusual_name_get_a_warning(save):
    path = save("bin,a,b\n" + "".join(f"{k},1,2\n" for k in range(1, 7)))
    with pytest.warns(DataWarning, match="may number the slots"):
        read_trace(path, trace_format="counts")
    assert len(read_trace(path, trace_format="counts", columns={"time": 0})) == 18


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,-1\n", "line 2: the count in column 1 '-1' is negative"),
        ("1,2\n0.5,1\n", "line 2.*whole"),
        (",0,1\n5,5,0\n2,3,0\n", "line 1.*empty.*write 'slot'"),
        ("slot,a,b,All\n0,1,2,3\n1,3,4,7\nAll,4,6,10\n", "line 4 is a row of totals"),
        ("item,t1,t2\n101,1,2\n205,3,4\n", "a row for each slot"),
        ("video_id,0,1,2\n101,1,2,1\n205,3,4,1\n", "a row for each slot"),
        ("#DIV/0!,0,1\n5,5,0\n2,3,0\n", "line 1.*not a number"),
        pytest.param(("1.000000000000000000e+00 " * 4100 + "\n") * 2, "as .npy", id="wide"),
        ("0,0\n0,0\n", "every count is 0"),
        ("1,2\n3,99999999999\n", "over the limit"),
    ],
)
def test_bad_counts(save, text, message):
    with pytest.raises(DataError, match=message):
        read_trace(save(text), trace_format="counts")


@pytest.mark.parametrize(("more", "bounds"), [({}, [0, 14, 14, 20]), ({"slot": 15}, [0, 15, 20])])
def test_each_row_of_counts_is_played_as_a_slot(save, more, bounds):
    settings = {"trace": str(save(MATRICES["a.npy"])), "trace_format": "counts"}
    scenario = make("TraceReplay", settings | more).unwrapped.scenario
    assert scenario.replay.recorded.bounds.tolist() == bounds
