"""Cell sites and trajectories."""

import numpy as np
import pytest

from cacheenv.data import DataError, read_sites, read_trajectories

DEGREE = 111_195.08  # metres of a great circle


def test_degrees_become_metres_east_and_north(save):
    path = save("Name;LONG;Lat\na;10;60\nb;10;60,01\nc;10,01;60\nfar;11;60\n")
    sites = read_sites(path, district=[60, 10, 2000])
    np.testing.assert_allclose(sites, [[0, 0], [0, DEGREE / 100], [DEGREE / 200, 0]], atol=0.1)


def test_sites_across_the_date_line_are_neighbours(save):
    sites = read_sites(save("lat,lon\n0,179.99\n0,-179.99\n"))
    np.testing.assert_allclose(sites, [[-DEGREE / 100, 0], [DEGREE / 100, 0]], atol=0.01)


@pytest.mark.parametrize("text", ["Y (m),X (m)\n0,0\n40,30\n0,900\n", "0 0\n30 40\n900 0\n"])
def test_metres_stay_as_they_are(save, text):
    assert read_sites(save(text)).tolist() == [[0, 0], [30, 40], [900, 0]]
    assert read_sites(save(text), district=[0, 0, 50]).tolist() == [[0, 0], [30, 40]]


def test_site_columns_settle_degrees_or_metres(save):
    path = save("0.01,0\n0.02,0\n")
    with pytest.raises(DataError, match=r"degrees or metres.*site_columns="):
        read_sites(path)
    assert read_sites(path, site_columns={"x": 0, "y": 1}).tolist() == [[0.01, 0], [0.02, 0]]
    sites = read_sites(path, site_columns={"latitude": 0, "longitude": 1})
    assert sites[1, 1] - sites[0, 1] == pytest.approx(DEGREE / 100)


@pytest.mark.parametrize(
    ("text", "district", "message"),
    [
        ("lat,lon\n1,2\n144.9,-37.8\n", None, "line 3: the latitude '144.9'"),
        ("lat,lon\n1,\n", None, "line 2: the longitude is empty"),
        ("a,b,c\n1,2,3\n", None, "site_columns="),
        ("lat,lon\n0,0\n", [1, 0, 100], "the nearest is 111,195 m"),
        ("lat,lon\n0,0\n", [144, -37, 100], "must start with a latitude"),
        ("lat,lon\n0,0\n", [0, 0], "district="),
        ("lat,lon\n0,0\n", [0, 0, float("nan")], "district="),
    ],
)
def test_bad_sites(save, text, district, message):
    with pytest.raises(DataError, match=message):
        read_sites(save(text), district=district)


@pytest.mark.parametrize(
    "text",
    [
        "10\t10.0\t1.5\t-2\n0.0\t2.0\t3\t4\n0\t10\t5\t6\n",
        "  1.0e+01  1.0e+01  1.5 -2\n 0 2 3 4\n0 10 5 6",
        "Walks\r\n\r\n;Y;X;ID;Frame\r\n0;-2;1,5;b;10\r\n1;4;3;a;0\r\n2;6;5;b;0\r\n".encode(
            "utf-16"
        ),
    ],
)
def test_trajectories_are_sorted_by_person_then_frame(save, text):
    tracks = read_trajectories(save(text))
    assert (tracks.frame.tolist(), tracks.person.tolist()) == ([0, 0, 10], [0, 1, 1])
    assert (tracks.position.tolist(), tracks.n_people) == ([[3, 4], [5, 6], [1.5, -2]], 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 2 3\n0 2 2 3\n0 1 4 5\n", "line 3.*already in this frame, on line 1"),
        ("0 1 2 3\n1 1 nan 3\n", "line 2: the x"),
        ("0 1 2\n", "3 columns"),
    ],
)
def test_bad_trajectories(save, text, message):
    with pytest.raises(DataError, match=message):
        read_trajectories(save(text))
