"""Sites, tracks and a trace in one network; and networks that cannot work."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from cacheenv.__main__ import main
from cacheenv.data import DataWarning, read_trajectories
from cacheenv.data.columns.sizes import unit_bytes
from cacheenv.evaluation import evaluate
from cacheenv.registration import env_ids, make, scenario_class
from cacheenv.world import tracks as schedules
from cacheenv.world.mobility import walk

pytestmark = pytest.mark.filterwarnings("error::cacheenv.data.DataWarning")
NOON = 1_700_000_000
SITES = "lat,lon\n0,20\n0,20.01\n"  # 1,112 m apart
DRIVE = f"id,time,lat,lon\n7,{NOON},0,20\n7,{NOON + 100},0,20.01\n"


def watch(name, see, seed=0, **settings):
    """What `see` makes of the view before each slot, and the requests of each slot."""
    env = make(name, {k: str(v) if hasattr(v, "parent") else v for k, v in settings.items()})
    env.reset(seed=seed)
    seen, asked = [], []
    for _ in range(env.view.horizon):
        seen.append(see(env.view))
        env.step(np.ones(env.action_space.shape, np.float32))
        asked.append(list(zip(env.view.requests.user, env.view.requests.cell, strict=True)))
    return seen, asked


def east(view):
    return view.user_positions[view.present, 0].round().tolist()


def test_a_vehicle_passes_real_cells(save):
    files = {"sites": save(SITES, "sites.csv"), "trajectories": save(DRIVE), "radius": 600}
    seen, _ = watch("CoverageHit", east, slot="25s", **files)
    assert seen == [[-556], [-278], [0], [278], [556]]
    seen, _ = watch("CoverageHit", east, slot="25s", district=[0, 20, 600], **files)
    assert seen == [[0], [278], [556]]


def test_tracks_in_degrees_can_keep_their_scale_among_drawn_cells(save):
    settings = {"n_cells": 1, "spacing": 1200, "radius": 600, "fit_trajectories": False}
    assert watch("CoverageHit", east, trajectories=save(DRIVE), **settings)[0] == [[44], [1156]]


def test_nobody_walks_through_a_gap(save):
    path = save("0 1 0 0\n1 1 10 0\n5 1 90 0\n")
    settings = {"max_gap": 2, "frames_per_slot": 1, "fit_trajectories": False}
    seen, _ = watch("MobilityCost", east, trajectories=path, radius=500, **settings)
    assert seen == [[0], [10], [], [], [], [90]]


def test_files_of_one_period_share_their_clock_and_their_ids(save):
    tracks = save(DRIVE + f"3,{NOON},0,20\n3,{NOON + 100},0,20\n")
    trace = f"time,user,item\n{NOON + 50},7,a\n{NOON + 100},7,a\n{NOON + 100},3,a\n"
    files = {"sites": save(SITES, "s.csv"), "trace": save(trace, "t.csv"), "trajectories": tracks}
    seen, asked = watch("TraceReplay", east, slot="50s", **files)
    assert (seen, asked) == ([[-556, 0], [-556, 556]], [[(1, -1)], [(1, 1), (0, 0)]])
    with pytest.warns(DataWarning, match="do not play by one clock.*slot to a duration"):
        watch("TraceReplay", east, **files)


@pytest.mark.parametrize("window", [{}, {"random_start": True, "horizon": 9}])
def test_requests_with_no_user_go_to_people_who_are_present(save, window):
    tracks = save("0 1 0 0\n1 1 5 0\n1 2 0 0\n2 2 5 0\n80 3 0 5\n81 3 5 5\n", "tracks.txt")
    files = {"trace": save("item\n" + "a\n" * 600), "trajectories": tracks}
    seen, asked = watch(
        "TraceReplay", lambda v: {*np.flatnonzero(v.present)}, 3, slot=30, **files, **window
    )
    assert seen == [{user for user, _ in slot} for slot in asked] and all(seen)


@pytest.mark.parametrize("seed", range(20))
def test_stays_and_dealing_agree_with_the_simulator(save, monkeypatch, seed):
    monkeypatch.setattr(schedules, "_MOST_PAIRS", 20)
    rng = np.random.default_rng(seed)
    rows = [f"{t} {who} {t}.0 {who}" for who in range(4) for t in rng.permutation(150)[:12]]
    file = read_trajectories(save("frame id x y\n" + "\n".join(rows)), max_gap=6)
    whole = schedules.timetable(file, rng.choice([1, 2.5, 4]))

    def scenes(table):
        routes, at, here = table.routes(), np.zeros((4, 2)), np.zeros(4, bool)
        for slot in range(table.period):
            for who in range(4):
                getattr(walk, "py_func", walk)(routes, who, slot, at, here)
            yield {who: round(at[who, 0], 6) for who in np.flatnonzero(here)}

    played = list(scenes(whole))
    assert list(scenes(whole.without_empty_slots())) == [scene for scene in played if scene]
    slot = np.arange(whole.period).repeat(60)
    user = schedules.deal(whole.stays(), slot, np.full(len(slot), -1), rng).reshape(-1, 60)
    assert [set(users) - {-1} for users in user] == [set(scene) for scene in played]


def test_check_ins_place_each_request(save):
    rows = [("ann", 20), ("ann", 20.01), ("bob", 20.005), ("bob", 20), ("cy", 21)]
    text = "user,venue_id,lat,lon\n" + "".join(f"{who},v,0,{lon}\n" for who, lon in rows)
    files = {"trace": save(text), "sites": save(SITES, "sites.csv")}
    (asked,) = watch("TraceReplay", east, district=[0, 20, 2000], **files)[1]
    assert [cell for _, cell in asked] == [0, 1, -1, 0]
    assert make("TraceReplay", {"trace": str(files["trace"])}).view.n_users == 3


def test_capacity_is_in_the_unit_of_sizes_with_fractions(save):
    settings = {"trace": str(save("item,size_mb\n" + "a,0.25\nb,0.75\nc,0.01\n" * 2)), "slot": 1}
    hits = [
        evaluate("TraceReplay", ["lru"], 1, settings=settings | {"capacity": c}) for c in (1, 2)
    ]
    assert [table["hits"].item() for table in hits] == [0, 3]
    assert make("TraceReplay", settings | {"capacity": 1}).unwrapped.scenario.unit_bits == 8e6 / 100


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        (
            {"trace": "item,size\na,1\nb,90\nc,80\n"},
            {"capacity": 10},
            "67% .*fit no cache.*unit_sizes",
        ),
        (
            {"sites": SITES, "trajectories": DRIVE},
            {"slot": "1s", "radius": 100},
            "8.% .*no cell covers.*raise radius",
        ),
        (
            {"trace": "user,item\n" + "u,a\n" * 9, "trajectories": "0 1 0 0\n1 1 5 5\n9 2 3 3\n"},
            {"slot": 1, "frames_per_slot": 1},
            '78% are made while away; columns={"user": null}',
        ),
        ({}, {"radius": 5, "users_in": "area"}, "no cell covers.*users_in='discs'"),
    ],
    ids=["sizes", "far", "away", "no files"],
)
def test_a_network_that_cannot_work_says_so(save, files, settings, message):
    paths = {key: str(save(text, f"{key}.csv")) for key, text in files.items()}
    with pytest.warns(DataWarning, match=message):
        make("CoverageHit", paths | settings)


def test_no_scenario_doubts_its_own_defaults():
    for name in env_ids():
        scenario = scenario_class(name)
        for settings in [{}, {"preset": "paper"}][: 1 + bool(scenario.paper)]:
            assert "TraceReplay" in name or scenario(**settings).warnings == []


def test_the_command_warns_once_and_the_report_repeats_it(save, tmp_path, capsys):
    save(DRIVE, "cars/a/1.csv"), save(DRIVE.replace("7,", "8,"), "cars/b/1.csv")
    trace = save("item,<b>size_x\na,1\n")
    words = ["evaluate", "TraceReplay", "--agent=lru", "--agent=lfu", "--episodes=2"]
    words += [f"--set=trace={trace}", f"--set=trajectories={tmp_path / 'cars'}"]
    with warnings.catch_warnings(action="always"):
        assert main([*words, f"--out={tmp_path / 'out'}"]) == 0
    assert capsys.readouterr().err.count("warning: file.csv: column '<b>size_x' looks like") == 1
    assert "&lt;b&gt;size_x&#39; looks like" in (tmp_path / "out/report.html").read_text("utf-8")
    files = json.loads((tmp_path / "out/run.json").read_text())["files"]
    assert list(files[str(tmp_path / "cars")]) == ["its 2 files"]


@pytest.mark.slow
def test_the_taxis_example(save, tmp_path):
    for cab in range(2):
        fixes = (f"37.788 {-122.41 + k / 1000:.3f} 0 {NOON + 60 * (k + cab)}\n" for k in range(7))
        save("".join(fixes), f"cabs/new_{cab}.txt")
    sites = save("lat,lon\n37.788,-122.409\n37.788,-122.407\n37.788,-122.405\n")
    line = 'h - - [01/Jul/1995:00:00:01 -0400] "GET /{} HTTP/1.0" 200 5\n'
    log = save("".join(line.format(k % 9) for k in range(1500)), "access.log")
    example = Path(__file__).parents[2] / "examples" / "taxis.sh"
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = [example, tmp_path / "cabs", sites, log, tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | path)
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
    assert (tmp_path / "out" / "taxis.gif").read_bytes().startswith(b"GIF")


@pytest.mark.parametrize(
    ("name", "n_bytes"), [("sizeMB", 1e6), ("size_kB", 1e3), ("fileSizeKiB", 1024), ("thumb", 1)]
)
def test_a_size_columns_name_gives_its_unit(name, n_bytes):
    assert unit_bytes(name) == n_bytes
