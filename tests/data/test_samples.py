"""An invented file in each public format, and for each way to misread one, reads rightly."""

import warnings
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from cacheenv.data import DataError, DataWarning, read_sites, read_trace, read_trajectories
from cacheenv.data.detection.kind import guess_kind
from cacheenv.evaluation import evaluate
from cacheenv.registration import make

SAMPLES = Path(__file__).parent / "samples"
pytestmark = pytest.mark.filterwarnings("error::cacheenv.data.DataWarning")


def unix(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


# Requests, users, seconds from the first to the last, and each item's size.
TRACES = {
    "meta-kv.csv": (3, None, 3600, [90, 40]),
    "op-count.csv": (10, None, None, [50, 70]),
    "watch-time.csv": (4, 2, 49 * 3600, [1, 1]),
    "wiki2019.tsv": (3, None, 1, [9100, 400]),
    "msr.csv": (3, None, 3600, [4096, 4096]),
    "apache-common.log": (5, 3, 30, [5100, 730]),
    "zero-first.csv": (8, None, None, [900, 900]),
    "apache-combined.log": (4, 3, 60, [900, 400]),
    "squid.log": (4, 3, 8.78, [5100, 730]),
    "lrb.tr": (5, None, 3, [5200, 880, 41000]),
    "twitter.csv": (4, 3, 2, [120, 64, 300]),
    "umass.dat": (3, 3, 7.916, [1, 1]),
    "ibm.txt": (4, None, 1.9, [1050, 300]),
    "meta-cdn.csv": (3, None, 1.9, [50000, 1]),
    "recbole.inter": (3, 2, 200, [1, 1]),
    "kuairec.csv": (3, 2, 86399.75, [1, 1]),
    "gowalla.txt": (3, 2, 2 * 86400, [1, 1]),
    "foursquare.csv": (3, 2, 15 * 3600 - 9, [1, 1]),
    "hash-header.csv": (3, None, 0.9, [700, 40]),
    "hash-header.data": (3, 2, 200, [1, 1]),
    "extra-user/u.data": (3, 3, 150, [1, 1]),
    "size-unit.csv": (3, None, 2, [1.5, 20.25]),
}
WARNED = {"meta-cdn.csv": "1 item with no other, first on line 3", "extra-user/u.data": "lacks 1"}
# People, rows, frames from the first to the last, and metres east and north.
TRACKS = {
    "tdrive.txt": (2, 4, 600, [2515, 2891]),
    "ns2.ns_movements": (1, 3, 20, [30, 30]),
    "gps.csv": (2, 4, 5, [251, 122]),
    "geolife.plt": (1, 3, 10, [65.6, 44.5]),
    "cab.txt": (1, 4, 180, [1421, 1334]),
    "sumo.csv": (2, 4, 2, [60, 45]),
    "obsmat.txt": (2, 4, 6, [5, 3]),
    "whole-tracks.txt": (6, 12, 55, [5, 5]),
}


@pytest.mark.parametrize("name", TRACES)
def test_traces(name):
    requests, users, span, sizes = TRACES[name]
    with (
        pytest.warns(DataWarning, match=WARNED[name])
        if name in WARNED
        else warnings.catch_warnings()
    ):
        trace = read_trace(SAMPLES / name)
    assert (len(trace), trace.n_users if trace.has_users else None) == (requests, users)
    assert (np.ptp(trace.time) if trace.has_time else None) == pytest.approx(span)
    assert (trace.item_sizes / trace.size_scale).tolist() == sizes
    assert guess_kind(SAMPLES / name) == "trace"


@pytest.mark.parametrize("name", TRACKS)
def test_tracks(name):
    people, rows, span, area = TRACKS[name]
    tracks = read_trajectories(SAMPLES / name)
    assert (tracks.n_people, len(tracks), np.ptp(tracks.frame)) == (people, rows, span)
    assert np.ptp(tracks.position, axis=0) == pytest.approx(area, rel=0.01)
    assert guess_kind(SAMPLES / name) == "trajectories"


@pytest.mark.parametrize(("name", "n"), [("telecom.csv", 2), ("opencellid.csv", 3)])
def test_sites(name, n):
    sites = read_sites(SAMPLES / name)
    assert (len(sites), guess_kind(SAMPLES / name)) == (n, "sites")
    assert np.ptp(sites, axis=0) == pytest.approx([328, 222], rel=0.01)


@pytest.mark.parametrize(
    ("name", "columns", "start"),
    [
        ("apache-common.log", None, unix(1996, 8, 9, 4, 0, 2)),
        ("apache-common.log", {"time": 3, "item": 5}, unix(1996, 8, 9, 4, 0, 2)),
        ("msr.csv", None, unix(2007, 4, 2, 15, 6, 40)),
        ("msr.csv", {"item": "Offset"}, unix(2007, 4, 2, 15, 6, 40)),
        ("foursquare.csv", None, unix(2013, 3, 4, 18, 0, 9)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*looks like")
def test_when_a_trace_starts(name, columns, start):
    trace = read_trace(SAMPLES / name, columns=columns)
    assert (trace.time[0], trace.n_items) == (start, 2)


def test_degrees_under_the_names_x_and_y_get_a_question():
    path = SAMPLES / "degrees-as-metres.csv"
    with pytest.raises(DataError, match=r'trajectory_columns={"latitude": 3, "longitude": 2}'):
        read_trajectories(path)
    tracks = read_trajectories(path, trajectory_columns={"latitude": 3, "longitude": 2})
    assert np.ptp(tracks.position, axis=0) == pytest.approx([985, 1000], abs=2)


def test_a_row_number_gets_a_question():
    with pytest.raises(DataError, match=r'row number.*columns={"item": "artist_name"}'):
        read_trace(SAMPLES / "id-column.csv")
    assert read_trace(SAMPLES / "id-column.csv", columns={"item": "artist_name"}).n_items == 2


def test_three_bare_columns_get_a_warning():
    with pytest.warns(DataWarning, match="taken for time, item and size.*columns="):
        read_trace(SAMPLES / "three-col.txt")
    read_trace(SAMPLES / "three-col.txt", trace_format="webcachesim")
    ratings = read_trace(SAMPLES / "three-col.txt", columns={"user": 0, "item": 1, "rating": 2})
    assert ratings.rating.tolist() == [4, 2, 5, 3, 1]


@pytest.mark.parametrize(
    ("files", "ratio"),
    [
        ({"trace": "watch-time.csv"}, 0.5),
        ({"trace": "absent-trace.csv", "trajectories": "absent-tracks.txt"}, 10 / 11),
    ],
)
def test_hit_ratios(files, ratio):
    settings = {key: str(SAMPLES / name) for key, name in files.items()}
    table = evaluate("TraceReplay", ["lru"], 1, settings=settings | {"slot": 1, "capacity": 1})
    assert table["hit_ratio"].item() == pytest.approx(ratio)


def test_a_stray_site_is_named_with_a_district_that_leaves_it_out():
    settings = {"sites": str(SAMPLES / "outlier-sites.csv")}
    with pytest.warns(DataWarning) as caught:
        make("CoverageHit", settings)
    stray, uncovered = (str(warning.message) for warning in caught)
    assert "(25, 35)" in stray and "district=[10.5009, 20.5009, 143]" in stray
    assert "100% of the requests come from users that no cell covers" in uncovered
    assert make("CoverageHit", settings | {"district": [10.5009, 20.5009, 143]}).view.n_cells == 4


def test_a_stray_site_that_is_not_among_the_cells_goes_unmentioned():
    env = make("CoverageHit", {"sites": str(SAMPLES / "outlier-sites.csv"), "n_cells": 4})
    assert env.unwrapped.scenario.warnings == []
