"""The settings that name a user's files, through the environments."""

from collections import OrderedDict

import numpy as np
import pytest

from cacheenv.evaluation import evaluate
from cacheenv.registration import env_ids, make


def timed(items, step=1, start=0):
    return "time,item\n" + "".join(f"{start + i * step:.3f},{x}\n" for i, x in enumerate(items))


def play(name="TraceReplay", **settings):
    """Each slot's info under an action that caches all that fits."""
    env = make(name, {k: str(v) if hasattr(v, "parent") else v for k, v in settings.items()})
    env.reset(seed=0)
    infos, truncated = [], False
    while not truncated:
        *_, truncated, info = env.step(np.ones(env.action_space.shape, np.float32))
        infos.append(info)
    return env.unwrapped, infos


def column(infos, key):
    return [int(info[key]) for info in infos]


@pytest.mark.parametrize(
    ("settings", "requests"),
    [
        ({"slot": 4}, [4, 4, 2]),
        ({"slot": 4, "horizon": 2}, [4, 4]),
        ({"slot": "3h"}, [3, 3, 3, 1]),
        ({"slot": "30min", "trace_end": "30%"}, [1, 0, 1, 0, 1]),
        ({"trace_end": "70%"}, [7]),
        ({"trace_start": "70%"}, [3]),
        ({"trace_start": 3600, "trace_end": 3 * 3600}, [2]),
        ({"trace_start": "1970-01-01T08:00"}, [2]),
    ],
    ids=str,
)
def test_slots_and_windows(save, settings, requests):
    _, infos = play(trace=save(timed("abcabcabca", step=3600)), **settings)
    assert column(infos, "n_requests") == requests


def test_short_slots_hold_at_unix_times(save):
    _, infos = play(trace=save(timed("a" * 50, step=0.1, start=1.7e9)), slot="100ms")
    assert column(infos, "n_requests") == [1] * 50


@pytest.mark.parametrize(("n_items", "hits"), [(1, 1), (2, 2), (3, 2)])
def test_the_catalogue_is_chosen_before_the_window(save, n_items, hits):
    trace = save(timed("aaab" + "abcccccd"))
    _, infos = play(trace=trace, trace_start=4, n_items=n_items, capacity=n_items)
    assert (column(infos, "n_requests"), column(infos, "hits")) == ([8], [hits])


def test_unit_sizes(save):
    trace = save("item,size\na,70\nb,40\na,70\nb,40\n")
    assert column(play(trace=trace, slot=2, capacity=100)[1], "hits") == [0, 1]
    assert column(play(trace=trace, slot=2, capacity=2, unit_sizes=True)[1], "hits") == [0, 2]


def test_the_cell_column_places_requests_in_order_of_id(save):
    trace = save("user,item,cell\nann,a,10\nann,a,2\nbob,b,10\n")
    sites = save("x,y\n0,0\n5000,0\n", "sites.csv")
    env, _ = play(trace=trace, sites=sites)
    assert env.view.requests.cell.tolist() == [1, 0, 1]
    assert play(trace=trace, by_cell=False)[0].view.n_cells == 1


def test_a_district_picks_the_cells(save):
    sites = save("x,y\n0,0\n100,0\n5000,0\n")
    env, _ = play("CoverageHit", sites=sites, district=[0, 0, 200], horizon=1)
    assert env.view.cell_positions.tolist() == [[0, 0], [100, 0]]


def test_people_enter_walk_and_leave(save):
    tracks = save("0 1 0 0\n10 1 5 0\n20 1 10 0\n20 2 50 50\n30 2 50 60\n")
    env = make("MobilityCost", {"trajectories": str(tracks), "fit_trajectories": False})
    env.reset(seed=0)
    view, seen = env.unwrapped.view, []
    for _ in range(view.horizon):
        seen.append(view.user_positions[view.present].tolist())
        env.step(env.action_space.sample())
    assert seen == [[[0, 0]], [[5, 0]], [[10, 0], [50, 50]], [[50, 60]]]


def test_no_request_is_lost_while_its_user_is_away(save):
    tracks = save("0 1 0 0\n1 1 5 0\n8 2 50 50\n9 2 50 60\n", "tracks.txt")
    _, infos = play("MobilityCost", trace=save(timed("ab" * 10)), trajectories=tracks, slot=2)
    assert sum(column(infos, "n_requests")) == 20


@pytest.mark.parametrize("name", env_ids())
def test_every_scenario_takes_a_trace(save, name):
    trace = save("user,item\n" + "".join(f"{i % 7},{i % 5}\n" for i in range(60)))
    env, infos = play(name, trace=trace, slot=25)
    assert (env.view.n_users, env.view.n_items) == (7, 5)
    assert column(infos, "n_requests") == [25, 25, 10]


def test_reading_options_reach_the_reader(save):
    trace = save("01/02/2024;é;x\n02/02/2024;é;y\n".encode("cp850"))
    options = {"columns": {"time": 0, "item": 1}, "encoding": "cp850", "slot": "1d"}
    assert len(play(trace=trace, day_first=True, **options)[1]) == 2
    assert len(play(trace=trace, day_first=False, **options)[1]) == 32


def test_a_changed_file_is_read_again(save):
    folder = save(timed("ab"), "logs/day.csv").parent
    assert play(trace=folder)[0].view.n_items == 2
    save(timed("abc"), "logs/day.csv")
    assert play(trace=folder)[0].view.n_items == 3


@pytest.mark.parametrize(
    "settings",
    [
        {"slot": "soon"},
        {"slot": "4h"},
        {"trace_start": "100%"},
        {"trace_start": 0.7},
        {"trace_end": "2024-01-01"},
        {"trace_end": "later"},
    ],
    ids=str,
)
def test_bad_settings_are_named(save, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        play(trace=save("item\na\nb\nc\n"), **settings)


def test_lru_on_a_file_equals_the_textbook(save):
    items = np.random.default_rng(0).zipf(1.3, 400) % 40
    cache, hits = OrderedDict(), 0
    for item in items:
        hits += cache.pop(item, 0)
        cache[item] = 1
        if len(cache) > 8:
            cache.popitem(last=False)
    settings = {"trace": str(save(timed(items))), "slot": 1, "capacity": 8}
    assert evaluate("TraceReplay", ["lru"], 1, settings=settings)["hits"].item() == hits


def test_fifty_thousand_items_evaluate(save):
    trace = save(timed([*range(50_000)] * 2))
    settings = {"trace": str(trace), "slot": 10_000, "capacity": 50_000}
    table = evaluate("TraceReplay", ["lru"], 1, settings=settings)
    assert (table["n_requests"].item(), table["hits"].item()) == (100_000, 50_000)


@pytest.mark.parametrize("as_folder", [False, True])
def test_a_changed_file_of_users_is_read_again(save, as_folder):
    ratings, ages = save("1\t10\t4\t881250949\n1\t11\t3\t881250950\n", "ml/u.data"), []
    for age in (9, 60):
        save(f"1|{age}|M|artist|85711\n", "ml/u.user")
        env, _ = play(trace=ratings.parent if as_folder else ratings)
        ages.append(env.view.user_features[0, :7].argmax())
    assert ages == [0, 6]
