"""Files that are easy to misread are read rightly, or get a message that names the setting."""

import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from cacheenv.data import DataError, DataWarning, read_trace, read_trajectories
from cacheenv.evaluation.commands.inspect import inspect
from cacheenv.registration import make

SAMPLES = Path(__file__).parents[1] / "samples"
MARCH_14 = 1710406800  # 2024-03-14 09:00 UTC
pytestmark = pytest.mark.filterwarnings("error::cacheenv.data.DataWarning")


@pytest.mark.parametrize("columns", [None, {"item": 1}])
def test_memory_addresses(columns):
    trace = read_trace(SAMPLES / "op_address.txt", columns=columns)
    assert (len(trace), trace.n_items) == (40, 4)


def test_words_that_may_be_columns(save):
    path = save("GET /a\nPUT /a\nGET /b\nGET /c\nPUT /b\n")
    with pytest.warns(DataWarning, match='whole line.*columns={"item": 1}'):
        read_trace(path)
    assert read_trace(path, columns={"item": 1}).n_items == 3
    assert read_trace(path, trace_format="csv").n_items == 5
    assert read_trace(save("Video 1\nVideo 2\n" * 3)).item_ids.tolist() == ["Video 1", "Video 2"]


def test_the_likeliest_size_is_recommended():
    with pytest.warns(DataWarning, match='columns={"size": "io_size"}'):
        read_trace(SAMPLES / "io_size.csv")


def test_a_host_is_the_user_only_in_a_web_log(save):
    assert read_trace(SAMPLES / "host_user.tsv").n_users == 3
    assert read_trace(save("remote_host,url\na,/x\nb,/x\n")).n_users == 2
    with pytest.warns(DataWarning, match='columns={"user": "host"}'):
        assert not read_trace(save("host,path\na.example,/x\nb.example,/y\n")).has_users


def test_the_only_id_beside_the_user_is_the_item(save):
    assert read_trace(SAMPLES / "artists.dat").n_items == 7
    assert read_trace(save("user_id,session_id,book_id\n1,1,5\n2,2,5\n")).item_ids.tolist() == [5]
    with pytest.raises(DataError, match="which column is the item"):
        read_trace(save("userID,artistID,tagID\n1,2,3\n"))


@pytest.mark.parametrize("text", ["item,size\na,3.250E+03\n", "item;size\na;3,250E+03\n"])
def test_a_size_with_an_exponent(save, text):
    assert read_trace(save(text)).item_sizes.tolist() == [3250]


def test_day_numbers_in_tracks():
    path = SAMPLES / "tracks_day_numbers.csv"
    with pytest.raises(DataError, match="time_unit='spreadsheet'"):
        read_trajectories(path)
    tracks = read_trajectories(path, time_unit="spreadsheet")
    assert tracks.frame[0] * tracks.frame_seconds == MARCH_14


def test_day_numbers_in_both_a_trace_and_tracks():
    settings = {
        "trace": str(SAMPLES / "trace_day_numbers.csv"),
        "trajectories": str(SAMPLES / "tracks_day_numbers.csv"),
    }
    env = make("TraceReplay", settings | {"time_unit": "spreadsheet", "slot": "5min"})
    assert env.unwrapped.scenario.n_users == 3


def test_windows_ticks_in_tracks(save):
    ticks = (MARCH_14 + 11_644_473_600) * 10**7
    tracks = read_trajectories(save(f"time,x,y\n{ticks},0,0\n{ticks + 10**7},50,0\n"))
    assert tracks.frame[0] * tracks.frame_seconds == pytest.approx(MARCH_14, abs=1e-3)


def test_sumo_vehicles_in_ns2_are_present_only_while_they_drive():
    tracks = read_trajectories(SAMPLES / "sumo_export.tcl")
    spans = [tracks.frame[tracks.person == k][[0, -1]].tolist() for k in range(3)]
    assert spans == [[0, 11], [20, 31], [40, 51]]


@pytest.mark.parametrize("name", ["Device", "Badge"])
@pytest.mark.parametrize("position", ["x,y", "lat,lon"])
def test_an_unknown_column_of_people_is_named(save, name, position):
    rows = [f"{t},{t + k}.5,{who},{10 * k},{t}" for t in range(4) for k, who in enumerate("ab")]
    path = save("\n".join([f"time,speed,{name},{position}", *rows]))
    with pytest.raises(DataError, match=f'trajectory_columns={{"person": "{name}"}}'):
        read_trajectories(path)


def test_what_windows_leaves_in_a_folder(save):
    for name in ("desktop.ini", "Thumbs.db", "~$a.xlsx"):
        save("?", name)
    assert len(read_trace(save("item\na\n").parent)) == 1


def test_a_zip_with_backslashes(save):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("data\\README.txt", "About")
        archive.writestr("data\\requests.csv", "item\na\nb\n")
    assert np.array_equal(read_trace(save(content.getvalue(), "a.zip")).item, [0, 1])


def test_inspect_prints_to_a_narrow_code_page(save, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", output := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    inspect(save("item,город\na,b\n"), out=tmp_path / "a.png")
    output.seek(0)
    assert "\\u0433" in output.read()
