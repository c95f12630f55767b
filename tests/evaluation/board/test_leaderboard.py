import json
import runpy
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cacheenv.__main__ import main
from cacheenv.evaluation.board import protocol, standings, track
from cacheenv.evaluation.commands import leaderboard as command
from cacheenv.evaluation.play.plan import short_id, synthetic_ids
from cacheenv.evaluation.results.scoring import bounds, score
from cacheenv.evaluation.tuning.baselines import best_baseline
from cacheenv.registration import full_id

ENVS = ["SmallCellDelay", "DynamicCity"]
DOCS = Path(__file__).parents[3] / "docs"
STORED = Path(__file__).parents[2] / "release" / "format-1"


def test_scores_worked_by_hand():
    floor, span = np.arange(6.0) - 9, np.arange(1.0, 7)
    shares = np.array([[0] * 6, [1] * 6, [-5, 0.2, 0.4, 0.6, 0.8, 9], [np.nan, 1, 1, 1, 1, 1]])
    luck = np.random.default_rng(0).normal(size=(6, 10))
    scores = score((floor + shares * span)[..., None] + luck, floor=0, top=1)
    np.testing.assert_allclose(scores.by_env, shares, atol=1e-12)
    np.testing.assert_allclose(scores.iqm, [0, 1, 0.5, np.nan])
    # Luck that all agents share cancels, so it widens no interval.
    np.testing.assert_allclose(bounds(scores.resampled)[:, 2], [0.5, 0.5])


def test_the_interval_equals_scipys_stratified_bootstrap():
    samples = np.random.default_rng(1).normal(np.linspace(0.2, 0.9, 6)[:, None], 0.3, (6, 30))
    scores = score(np.stack([0 * samples, 0 * samples + 1, samples]), floor=0, top=1)

    def iqm(*envs, axis):
        return stats.trim_mean([env.mean(axis) for env in envs], 0.25)

    expected = stats.bootstrap(
        samples, iqm, method="percentile", random_state=0
    ).confidence_interval
    np.testing.assert_allclose(bounds(scores.resampled)[:, 2], expected, atol=0.005)


def test_zero_is_the_better_floor_and_seeds_widen_the_interval():
    means = np.array([[-4, 1], [0, 0], [2, 3], [1, 2]], float)
    rewards = np.repeat(means[..., None], 4, axis=2)
    scores = score(rewards, floor=[0, 1], top=2)
    np.testing.assert_allclose(scores.by_env, [[-2, 0], [0, -0.5], [1, 1], [0.5, 0.5]])
    np.testing.assert_allclose(bounds(scores.resampled)[:, 3], [0.5, 0.5])
    # Of two seeds, a quarter of the draws has only the worse, and a quarter only the better.
    seeds = {(3, env): rewards[3, env] + [[-0.5], [0.5]] for env in (0, 1)}
    np.testing.assert_allclose(
        bounds(score(rewards, [0, 1], 2, seeds).resampled)[:, 3], [0.25, 0.75]
    )


@pytest.fixture
def small(home, monkeypatch):
    """The real protocol on two environments, an open task and two shifts, with short episodes."""
    ids = [full_id(env) for env in [*ENVS, "HiddenCity"]]
    monkeypatch.setattr(standings, "synthetic_ids", lambda: ids)
    monkeypatch.setattr(command, "FULL", protocol.Protocol(3, 2, {"horizon": 20}))
    monkeypatch.setattr(track, "PATH", home.path / "track.json")
    track.PATH.write_text('{"format": 1, "rounds": {}}')
    for name in protocol.SHIFTS.keys() - {"small", "steep"}:
        monkeypatch.delitem(protocol.SHIFTS, name)


def test_a_leaderboard_repeats_and_shows_gaps(small, capsys):
    words = ["leaderboard", "--only", "lfu", "--agent", "mine.py:Picky"]
    assert main([*words, "--out", "a"]) == main([*words, "--out", "b"]) == 0
    for name in ("scores.csv", "results.csv", "leaderboard.md", "heatmap.png", "table.tex"):
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()

    for folder, column in (("a", "env"), ("a/open", "env"), ("a/shifts", "shift")):
        scores = pd.read_csv(f"{folder}/scores.csv", index_col="agent")
        assert list(scores.index[-2:]) == ["oracle", "mine.py:Picky"]
        rows = pd.read_csv(f"{folder}/results.csv")
        means = rows.groupby([column, "agent"])["reward"].mean().unstack()
        zero = means[["random", "empty"]].max(axis=1)
        expected = (means["lfu"] - zero) / (means["oracle"] - zero)
        np.testing.assert_allclose(scores.loc["lfu", expected.index].astype(float), expected)
        assert scores.loc["lfu", "iqm"] == pytest.approx(expected.mean())
        assert ("HiddenCity-v0" in scores) == (folder == "a/open")
    assert zero.tolist() == [0, 0]  # in the city, random loses money
    page = Path("a/leaderboard.md").read_text("utf-8")
    for said in ("| refused |", "Picky refuses: too many", "milp is left out", "lfu (untuned)"):
        assert said in page

    capsys.readouterr()
    assert main([*words, "--agent", "mine.py:Broken", "--out", "a"]) == 1
    shown = capsys.readouterr()
    assert shown.err.count("episodes are already stored") == 5
    assert "Broken failed in 3 of 3" in shown.err
    assert Path("a/previous-1/scores.csv").read_bytes() == Path("b/scores.csv").read_bytes()


def table_rows(page, title):
    section = page.partition(f"## {title}\n")[2].partition("\n## ")[0]
    return [line[2:-2].split(" | ") for line in section.splitlines() if line.startswith("|")]


def write_runs(folder, env, slots=protocol.BUDGET, **recipe):
    """Five seeds as `train --seeds` leaves them, all with one stored network."""
    record = json.loads((STORED / "seeds" / "run.json").read_text())
    record |= {"env": full_id(env), "recipe": record["recipe"] | recipe}
    for seed in record["seeds"]:
        (run := Path(folder, env, f"seed-{seed}")).mkdir(parents=True)
        shutil.copy(STORED / "forecast" / "best.npz", run)
        (run / "run.json").write_text(json.dumps(record | {"kind": "training run"}))
        (run / "curve.csv").write_text(f"steps,reward\n0,0\n{slots},{seed / 10}\n")
    Path(folder, env, "run.json").write_text(json.dumps(record))


def test_shipped_results_stand_beside_a_users_own_learner(small, capsys):
    write_runs("ours", "DynamicCity")
    assert main(["leaderboard", "--agent", "ours", "--save"]) == 0
    assert set(track.read_shipped()) == {"DynamicCity-v0", "small", "steep"}
    for env, slots in zip(ENVS, (9000, 4000), strict=True):
        for seed in range(5):
            (run := Path("w", env, str(seed))).mkdir(parents=True)
            np.savez(run / "w.npz", bias=seed)
            (run / "curve.csv").write_text(f"\ufeffReward;Steps\r\n0.1;0\r\n0.2;{slots}\r\n")
    mine = "mine.py:Weighted,weights=w/{env}/*/w.npz"
    only = ["--only", "lfu", "--only", protocol.FIXED_BIDS]
    assert main(["leaderboard", *only, "--agent", mine, "--agent", "ours"]) == 0

    rows = pd.read_csv("results/leaderboard/results.csv").groupby("agent")["reward"]
    played, shipped = rows.get_group("ours"), rows.get_group(track.SHIPPED)
    np.testing.assert_allclose(shipped, played, rtol=1e-6)
    assert len(shipped) == 5 * 3
    latex = Path("results/leaderboard/table.tex").read_text()
    assert latex.count("& 5 & 4,000 & yes") == 3
    assert latex.count("& 5 & 9,000 & no: over budget") == 1
    assert "& none &" in latex
    assert Path("results/leaderboard/learners.png").exists()

    city = pd.read_csv("results/leaderboard/results.csv").query("env == 'DynamicCity-v0'")
    means = city.groupby("agent")["reward"].mean()
    page = Path("results/leaderboard/leaderboard.md").read_text("utf-8")
    header, *_, cells = table_rows(page, f"Leads over {protocol.FIXED_BIDS}")[:-1]
    said = float(cells[header.index("ours")].strip("()").split()[0])
    assert said == pytest.approx(means["ours"] - means[protocol.FIXED_BIDS], abs=1e-4)

    shutil.copytree(DOCS, "docs", ignore=shutil.ignore_patterns("papers"))
    publish = runpy.run_path("docs/publish.py")["publish"]
    for _ in range(2):
        publish(Path("results/leaderboard"), Path("docs"))
    page = Path("docs/leaderboard.md").read_text("utf-8")
    assert page.count("(images/learners.png)") == page.count("## What the tables say") == 1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"slots": 9000}, "over budget"),
        ({"imitation": 0.3}, "read true rates"),
        ({"also": [{"env": "CoverageHit"}]}, "trained elsewhere"),
        ({"validation_episodes": 9}, "other validation episodes"),
    ],
)
def test_runs_outside_the_track_do_not_ship(small, capsys, changes, words):
    write_runs("ours", "DynamicCity", **changes)
    assert main(["leaderboard", "--agent", "ours", "--save"]) == 1
    assert words in capsys.readouterr().err
    assert track.read_shipped() == {}


def test_the_track_is_the_recipes_and_what_ships_fits_it():
    recipe = tomllib.loads((DOCS.parent / "train/recipes" / f"{track.RECIPE}.toml").read_text())
    assert recipe["steps"] == protocol.BUDGET
    assert recipe["validation_episodes"] == protocol.CURVE_EPISODES


@pytest.mark.parametrize("learner", track.LEARNERS)
def test_every_learner_ships_five_seeds_everywhere(learner):
    rounds = {*map(short_id, synthetic_ids()), *protocol.SHIFTS}
    if track.LEARNERS[learner].over_budget:
        rounds = set(map(short_id, protocol.OPEN))
    assert set(track.read_shipped(learner)) == rounds
    for name, played in track.read_shipped(learner).items():
        n = protocol.FULL.shift_episodes if name in protocol.SHIFTS else protocol.FULL.episodes
        assert np.shape(played["reward"]) == (protocol.TRAINING_SEEDS, n)


def test_the_best_baselines_are_the_leaderboards():
    page = (DOCS / "leaderboard.md").read_text("utf-8")
    leads = table_rows(page, "Leads over the best baseline")[2:]
    listed = {full_id(env): best for env, best, *_ in leads}
    assert listed == {env: best_baseline(env) for env in synthetic_ids()}


@pytest.mark.slow
def test_a_folder_from_the_first_release_is_kept(small):
    Path("old").mkdir()
    record = {"format": 1, "kind": "leaderboard", "episodes": 3, "seed": 0}
    Path("old/run.json").write_text(json.dumps(record | {"settings": {"horizon": 20}}))
    Path("old/results.csv").write_text("earlier")
    assert main(["leaderboard", "--only", "random", "--out", "old"]) == 0
    assert Path("old/previous-1/results.csv").read_text() == "earlier"


@pytest.mark.slow
def test_a_quick_leaderboard_has_every_environment_and_shift(home):
    assert main(["leaderboard", "--quick", "--only", "lru", "--out", "out"]) == 0
    scores, shifts = (pd.read_csv(f"out/{name}scores.csv") for name in ("", "shifts/"))
    assert {"Eviction-v0", "Highway-v0", "BanditCache-v0"} < set(scores)
    assert set(protocol.SHIFTS) < set(shifts)
    assert set(map(short_id, protocol.OPEN)) <= set(pd.read_csv("out/open/scores.csv")) - set(
        scores
    )
    assert scores["iqm"].notna().all() and shifts["iqm"].notna().all()


@pytest.mark.parametrize("flag", ["--agent", "--only"])
def test_a_misspelt_agent_stops_it_at_once(home, capsys, flag):
    assert main(["leaderboard", "--only", "lru", flag, "lfuu"]) == 1
    assert "did you mean 'lfu'" in capsys.readouterr().err
    assert not Path("results").exists()
