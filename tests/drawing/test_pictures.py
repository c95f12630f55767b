import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from cacheenv.__main__ import main
from cacheenv.drawing.panels import BLUE, ORANGE, SKY, CachePanel, MapPanel, RewardPanel
from cacheenv.drawing.picture import HEIGHT, WIDTH
from cacheenv.engine.decision import encode
from cacheenv.registration import make
from cacheenv.scenarios import SCENARIOS

LARGE = {"n_cells": 50, "n_users": 2500, "n_items": 1000}
TINY = {"n_cells": 1, "n_users": 1, "n_items": 1, "capacity": 1, "request_rate": 0}


def played(name, slots=3, **settings):
    env = make(name, {"render_mode": "rgb_array"} | settings).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(slots):
        env.step(env.action_space.sample())
    return env


def pixels_of(colour, frame):
    return (frame == np.round(255 * np.array(to_rgb(colour)))).all(axis=2).sum()


@pytest.mark.parametrize(
    ("name", "settings"),
    [*((name, {}) for name in SCENARIOS), ("DynamicCity", LARGE), ("CoverageHit", TINY)],
)
def test_every_scenario_draws_frames_that_change(name, settings, tmp_path):
    if name.startswith("TraceReplay"):
        trace = tmp_path / "trace.csv"
        trace.write_text("time,item\n" + "".join(f"{t},{t * t % 499}\n" for t in range(900)))
        settings = {"trace": trace}
    env = played(name, 0, **settings)
    first = env.render()
    env.step(env.action_space.sample())
    second = env.render()
    assert second.shape == (HEIGHT, WIDTH, 3) and second.dtype == np.uint8
    assert not np.array_equal(first, second)
    assert np.array_equal(second, env.render())


def test_a_reset_leaves_nothing_of_the_last_episode():
    used, new = played("CoverageHit"), played("CoverageHit", 0)
    used.render()
    used.reset(seed=5)
    new.reset(seed=5)
    assert np.array_equal(used.render(), new.render())


def test_bars_are_coloured_by_where_the_item_is():
    def bars(*holders):
        env = played("HelperCluster", 0, n_cells=2, n_items=5)
        env.step(encode(np.array(holders)[:, None].repeat(5, axis=1)))
        panel = env.render()[56:324, 402:702]
        return [pixels_of(colour, panel) > 1000 for colour in (BLUE, SKY, ORANGE)]

    assert bars(True, True) == [True, False, False]
    assert bars(True, False) == [True, True, False]
    assert bars(False, False) == [False, False, True]


def test_pooled_bars_lose_no_requests():
    view = played("CoverageHit", 0, n_cells=24, n_items=200).view
    demand = np.zeros((24, 200))
    demand[:2, [50, 150]], demand[23, 150] = 1, 1  # 4 requests in the top row, 1 in the bottom one
    outlines = CachePanel(Figure().add_subplot(), view).update(view, demand)[0].get_paths()
    heights = np.array([np.ptp(outline.vertices[:, 1]) for outline in outlines])
    assert heights / heights[0] == pytest.approx([1] + [0] * 10 + [0.5])


def test_links_take_the_short_way_round_a_wrapped_area():
    env = played("CoverageHit")
    panel = MapPanel(Figure().add_subplot(), env._simulator.states[0].world)
    ends = panel.update(env.view)[0].get_xydata().reshape(-1, 3, 2)
    assert len(ends) == (env.view.association >= 0).sum()
    assert np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max() <= env.view.link_range


def test_a_long_reward_curve_is_thinned_and_keeps_its_mean():
    each, mean = RewardPanel(Figure().add_subplot(), "cost", 6000).update(np.arange(6000.0))
    assert each.get_xydata()[0].tolist() == [10, 4.5]
    assert mean.get_xydata()[-1].tolist() == [6000, 2999.5]


def test_the_users_matplotlib_settings_do_not_reach_the_picture():
    plain = played("DynamicCity").render()
    with matplotlib.rc_context({"figure.facecolor": "k", "font.size": 20, "text.usetex": True}):
        assert np.array_equal(played("DynamicCity").render(), plain)


def test_rgb_array_does_not_load_pyplot():
    code = (
        "import sys, gymnasium as gym;"
        "env = gym.make('cacheenv:cacheenv/DynamicCity-v0', render_mode='rgb_array');"
        "env.reset(); env.render(); assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_render_needs_a_reset():
    with pytest.raises(ResetNeeded):
        make("DynamicCity", {"render_mode": "rgb_array"}).render()


def test_human_mode_without_a_screen_says_so_once(caplog):
    env = played("SmallCellDelay", render_mode="human")
    assert env.render() is None
    env.close()
    assert caplog.text.count("shows nothing") == 1


def test_human_mode_shows_the_frame_until_its_window_is_closed(monkeypatch):
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    monkeypatch.setattr(Figure, "show", lambda figure: None)
    env = played("SmallCellDelay", 0, render_mode="human")
    figure = pyplot.gcf()
    shown = figure.axes[0].images[0]
    expected = played("SmallCellDelay", 0).render()
    assert np.array_equal(shown.get_array(), expected)
    pyplot.close(figure)
    env.step(env.action_space.sample())
    assert np.array_equal(shown.get_array(), expected)


def render(out, *more):
    return main(["render", "SmallCellDelay", "--agent", "lru", "--out", str(out), *more])


def test_a_gif_has_a_frame_for_each_slot(tmp_path):
    assert render(tmp_path / "new" / "a.gif", "--slots", "4", "--set", "n_cells=2") == 0
    with Image.open(tmp_path / "new" / "a.gif") as gif:
        assert (gif.format, gif.size, gif.n_frames) == ("GIF", (WIDTH, HEIGHT), 4)


def test_two_agents_meet_the_same_requests(tmp_path):
    assert render(tmp_path / "a.png", "--agent", "lru", "--slots", "9", "--seed", "4") == 0
    left, right = np.hsplit(np.asarray(Image.open(tmp_path / "a.png")), 2)
    assert left.shape == (HEIGHT, WIDTH, 3) and np.array_equal(left, right)


def test_a_name_that_looks_like_broken_mathematics_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "$x^^_$.py").write_text("from cacheenv.agents.classic.counting import Lfu")
    assert render("a.png", "--agent", "$x^^_$.py:Lfu", "--slots", "2") == 0


@pytest.mark.parametrize(
    ("out", "more", "message"),
    [
        ("a.mp4", [], "must end in .gif or .png"),
        ("a.png", ["--agent", "lfu", "--agent", "fifo"], "once or twice"),
        ("a.png", ["--agent", "lfuu"], "did you mean 'lfu'"),
        ("a.png", ["--slots", "0"], "--slots must be at least 1"),
        ("a.png", ["--slots", "1001"], "horizon is 1,000"),
        ("a.png", ["--seed", "-1"], "--seed must be at least 0"),
        ("a.png", ["--set", "zipff=1"], "did you mean 'zipf'"),
    ],
)
def test_a_mistake_gets_one_line_and_keeps_the_old_file(out, more, message, tmp_path, capsys):
    (tmp_path / out).write_text("earlier")
    assert render(tmp_path / out, *more) == 1
    assert message in capsys.readouterr().err
    assert (tmp_path / out).read_text() == "earlier"
