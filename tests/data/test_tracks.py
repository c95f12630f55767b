"""GPS and vehicle tracks: formats, folders, gaps and districts."""

import shutil

import numpy as np
import pytest

from cacheenv.data import DataError, DataWarning, read_trajectories
from cacheenv.data.detection.kind import guess_kind
from cacheenv.data.files import source

pytestmark = pytest.mark.filterwarnings("error::cacheenv.data.DataWarning")
DEGREE = 111_195.08  # metres of a great circle
FCD = """<?xml version="1.0"?>{}
<fcd-export><timestep time="0.00"/>
<timestep time="1.00"><vehicle id="a" x="20.00" y="0"/><person id="a" x="20.00" y="0"/></timestep>
<timestep time="2.00"><vehicle id="a" x="{}" y="0"/></timestep>
</fcd-export>"""
START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(0) set Z_ 0\n$god_ set-dist 0 1 2\n"


def rows(tracks):
    return np.column_stack([tracks.person, tracks.frame, tracks.position]).round(3).tolist()


def order(time, text):
    return f'$ns_ at {time} "$node_(0) {text}"\n'


def plt(day):
    fixes = (f"10.5,20.50{i},0,1,43831.3,2020-01-0{day},08:00:0{i}\n" for i in range(2))
    return "Geolife\nWGS 84\nFeet\nReserved 3\n0,2,255,My Track,0,0,2,1\n0\n" + "".join(fixes)


def test_sumo_in_metres_and_in_degrees(save):
    expected = [[0, 1, 20, 0], [0, 2, 30, 0], [1, 1, 20, 0]]
    assert rows(read_trajectories(save(FCD.format("", 30)))) == expected
    text = (
        "timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_x;vehicle_y\n"
        "0;;;;;;\n1;;;;a;20;0\n1;b;20;0;;;\n2;;;;a;30;0\n"
    )
    assert rows(read_trajectories(save(text))) == expected
    geo = read_trajectories(save(FCD.format('<!-- <fcd-output.geo value="true"/> -->', 20.001)))
    assert np.ptp(geo.position, axis=0) == pytest.approx([DEGREE / 1000, 0], abs=0.01)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (order(2, "setdest 30 40 10"), [[0, 0, 0], [2, 0, 0], [7, 30, 40]]),
        (
            order(0, "setdest 100 0 1") + order(30, "setdest 30 8 4"),
            [[0, 0, 0], [30, 30, 0], [32, 30, 8]],
        ),
        (order(0, "setdest 100 0 1") + order(5, "setdest 9 9 0"), [[0, 0, 0], [5, 5, 0]]),
        (order(4, "set X_ 50") + order(4, "set Y_ 60"), [[0, 0, 0], [4, 0, 0], [4, 50, 60]]),
    ],
    ids=["a wait", "an order cuts one short", "a stop", "a jump"],
)
def test_ns2_orders(save, text, expected):
    tracks = read_trajectories(save(START + "$node_(1) set X_ 9\n$node_(1) set Y_ 9\n" + text))
    standing = [[1, 0, 9, 9], [1, expected[-1][0], 9, 9]]
    assert rows(tracks) == [[0, *row] for row in expected] + standing
    assert tracks.leaves.sum() == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FCD.format('<!DOCTYPE f [<!ENTITY e SYSTEM "other.xml">]>', "&e;"), "DOCTYPE"),
        (FCD.format("", 30)[:-20], "cut short"),
        (FCD.format("", "far"), "line 4: the x 'far'"),
        ("<fcd-export>" + "<a>" * 99, "nested"),
        (START + order(1, "setdest 1 2"), "line 5"),
        (order(1, "setdest 1 2 3"), "before its X_"),
        ("bike_id,time,lat,lon\na,0,1,1\nb,5,1,2\na,9,1,1\n", '"person": "bike_id"'),
        ("time,lat,lon\n0,1,1\n0,1,2\n", "line 3.*already in this frame"),
        ("id,time,lat,lon\n1,0,116.3,39.9\n", "line 2: the latitude"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(save, text, message):
    with pytest.raises(DataError, match=message):
        read_trajectories(save(text))


@pytest.mark.parametrize(
    ("files", "ids", "n_rows"),
    [
        (
            {"Data/000/Trajectory/1.plt": plt(1), "Data/000/Trajectory/2.plt": plt(2)}
            | {"Data/010/Trajectory/1.plt": plt(1), "Data/010/labels.txt": "x", "Guide.pdf": "x"},
            ["Data/000", "Data/010"],
            6,
        ),
        (
            {f"new_{cab}.txt": "1.5 2.5 0 1500000060\n1.5 2.51 1 1500000000\n" for cab in "ab"}
            | {"_cabs.txt": '<cab id="a" updates="2"/>', "README": "x"},
            ["new_a", "new_b"],
            4,
        ),
        (
            {f"{n}.txt": f"{n},2008-02-02 15:36:08,116.5,39.9\n" * 2 for n in (10, 9)}
            | {"1.txt": ""},
            [9, 10],
            2,
        ),
    ],
    ids=["GeoLife", "cabs", "T-Drive"],
)
def test_a_folder_or_zip_with_files_for_each_person(save, tmp_path, files, ids, n_rows):
    for name, text in files.items():
        save(text, f"all/{name}")
    for path in (tmp_path / "all", shutil.make_archive(tmp_path / "all", "zip", tmp_path / "all")):
        tracks = read_trajectories(path)
        assert (tracks.person_ids.tolist(), len(tracks)) == (ids, n_rows)
        assert guess_kind(path) == "trajectories"


def test_a_folder_names_its_bad_file_and_keeps_the_limit(save, monkeypatch):
    folder = [save(plt(day), f"all/{day}.plt") for day in range(1, 7)][-1].parent
    save("a,b\n1,2\n", "all/notes.csv")
    with pytest.raises(DataError, match=r"all: notes\.csv: cannot tell"):
        read_trajectories(folder)
    monkeypatch.setattr(source, "MAX_ROWS", 10)
    with pytest.raises(DataError, match="over the limit"):
        read_trajectories(folder)


def test_columns_and_dates(save):
    path = save("x;02/01/1970 00:01;0,01;0;7\nx;02/01/1970 00:02;0,02;0;7\n")
    columns = {"time": 1, "latitude": 2, "longitude": 3, "person": 4}
    tracks = read_trajectories(path, trajectory_columns=columns, day_first=True)
    assert (tracks.frame.tolist(), tracks.frame_seconds) == ([86460, 86520], 1)
    assert tracks.position[:, 1] == pytest.approx([-DEGREE / 200, DEGREE / 200])


@pytest.mark.parametrize(
    "times", [("2017-07-14 02:40:00", "14 Jul 2017 02:41:00"), (1500000000, 1500000060)]
)
def test_bare_rows_may_start_with_the_id(save, times):
    tracks = read_trajectories(save("7,{},0,0\n7,{},300,400\n".format(*times)))
    assert rows(tracks) == [[0, 1500000000, 0, 0], [0, 1500000060, 300, 400]]


def test_frames_in_metres_keep_their_numbers(save):
    tracks = read_trajectories(save("time_ms,id,x,y\n0,1,0,0\n500,1,9,9\n"))
    assert (tracks.frame.tolist(), tracks.frame_seconds) == ([0, 500], 0.001)


def test_lost_fixes_are_left_out(save):
    text = "time,lat,lon\n0,0,0\n1,400,20\n2,10,20\n" + "".join(
        f"{t},10,20.001\n" for t in range(2, 30)
    )
    with pytest.warns(DataWarning) as caught:
        assert len(read_trajectories(save(text))) == 28
    assert "2 rows at (0, 0) or off the globe" in str(caught[0].message)
    assert "1 row that put somebody in a second place" in str(caught[1].message)


@pytest.mark.parametrize(
    ("header", "times", "max_gap", "leaves"),
    [
        ("frame,x,y", [0, 1, 2, 12, 23], None, [12, 23]),
        ("frame,x,y", [0, 1, 2, 12, 23], 9, [2, 12, 23]),
        ("time,lat,lon", [0, 1, 2, 300, 700], None, [300, 700]),
        ("time,lat,lon", [0, 600, 1200, 5000], None, [1200, 5000]),
        ("time,lat,lon", [0, 600, 1200, 5000], "2h", [5000]),
    ],
)
def test_a_long_gap_is_an_absence(save, header, times, max_gap, leaves):
    text = "\n".join([header, *(f"{t},5,5" for t in times)])
    tracks = read_trajectories(save(text), max_gap=max_gap)
    assert tracks.frame[tracks.leaves].tolist() == leaves


def test_a_district_cuts_tracks_where_they_cross_it(save):
    text = "0 1 -10 3\n20 1 10 3\n40 1 10 0\n60 1 0 0\n0 2 50 50\n20 2 60 50\n0 3 0 0\n20 3 0 10\n"
    tracks = read_trajectories(save(text), district=[0, 0, 5])
    through, into = [[0, 6, -4, 3], [0, 14, 4, 3]], [[0, 50, 5, 0], [0, 60, 0, 0]]
    assert rows(tracks) == [*through, *into, [1, 0, 0, 0], [1, 10, 0, 5]]
    assert (tracks.leaves.tolist(), tracks.person_ids.tolist()) == ([False, True] * 3, [1, 3])
    with pytest.raises(DataError, match="no track enters"):
        read_trajectories(save(text), district=[0, 900, 5])
