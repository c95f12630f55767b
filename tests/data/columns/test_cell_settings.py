"""Columns of a file of sites that give each cell its own settings."""

from pathlib import Path

import numpy as np
import pytest

from cacheenv.data import DataError, read_sites

BARE = Path(__file__).parents[1] / "samples" / "lon_lat_radius.txt"
SITES = "x,y,radius,slots,dbm\n0,0,100,5,-0.5\n9000,0,,?,0\n,,1,1,1\n30,40,250.5,8,2\n"
pytestmark = pytest.mark.filterwarnings("ignore:.*no position")


def test_a_column_is_used_only_if_it_is_named(save):
    sites = read_sites(save(SITES))
    assert (sites.cell_settings, sites.tolist()) == ({}, [[0, 0], [9000, 0], [30, 40]])
    assert type(sites + 1) is type(sites[:2]) is np.ndarray and type(sites.max()) is np.float64


def test_values_follow_the_sites_that_a_district_keeps(save):
    columns = {"radius": "radius", "capacity": "slots", "cell_capacity": 3, "cell_power": "dbm"}
    found = read_sites(save(SITES), site_columns=columns, district=[0, 0, 99]).cell_settings
    assert {name: values.tolist() for name, values in found.items()} == {
        "capacity": [5, 8],
        "cell_capacity": [5, 8],
        "cell_power": [-0.5, 2],
        "radius": [100, 250.5],
    }
    assert found["capacity"].dtype == np.int64


def test_a_log_gives_each_site_one_value(save):
    log, columns = "user,x,y,r (km)\na,90,0,1\nb,0,0,2\nc,90,0,1\nd,50,0,3\n", {"radius": 3}
    sites = read_sites(save(log), site_columns=columns | {"x": 1, "y": 2})
    assert sites.cell_settings["radius"].tolist() == [1000, 2000, 3000]
    with pytest.raises(DataError, match=r"line 6: the radius '4' differs .* line 3"):
        read_sites(save(log + "e,0,0,4\n"), site_columns=columns)


def test_a_known_format_keeps_its_positions(save):
    with pytest.warns(UserWarning, match="looks like people's tracks"):
        assert read_sites(save("0 1 0.5 9.5\n1 1 30.5 40.5\n")).tolist() == [
            [0.5, 9.5],
            [30.5, 40.5],
        ]


def test_a_file_without_a_header(save):
    with pytest.raises(DataError, match=r'{"longitude": 0, "latitude": 1, "radius": 2}'):
        read_sites(BARE)
    with pytest.raises(DataError, match="degrees or metres"):
        read_sites(BARE, site_columns={"radius": 2})
    sites = read_sites(BARE, site_columns={"lon": 0, "lat": 1, "radius": 2})
    assert sites.cell_settings["radius"].tolist() == [300, 320, 340, 360, 380, 400]
    metres = read_sites(save("7,0,0\n8,30,40\n"), site_columns={"capacity": 0})
    assert metres.tolist() == [[0, 0], [30, 40]]


@pytest.mark.parametrize(
    ("setting", "value", "problem"),
    [
        ("radius", "", "is empty"),
        ("radius", "0", "must be above 0"),
        ("capacity", "2.5", "is not a whole number"),
        ("cell_capacity", "-1", "must be at least 1"),
        ("cell_power", "500", "must be at most 100"),
        ("backhaul_capacity", "fast", "is not a number"),
    ],
)
def test_a_bad_value_names_its_line(save, setting, value, problem):
    with pytest.raises(DataError, match=f"line 3: .*{setting} .*{problem}"):
        read_sites(save(f"x,y,v\n0,0,1\n30,40,{value}\n"), site_columns={setting: "v"})
