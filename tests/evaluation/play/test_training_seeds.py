"""Several trained agents as one."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cacheenv.evaluation import compare, evaluate, load_results, summarize
from cacheenv.evaluation.play.seeds import training_seeds
from cacheenv.evaluation.results.statistics import seed_intervals

SHORT = {"horizon": 5}


def table(**rewards):
    return pd.DataFrame(
        {"agent": name, "training_seed": s if len(seeds) > 1 else None, "episode": k}
        | {"oracle": False, "reward": reward}
        for name, seeds in rewards.items()
        for s, episodes in enumerate(seeds)
        for k, reward in enumerate(episodes)
    )


def test_intervals_worked_by_hand():
    luck, skill = np.array([0.0, 1, 5, 2]), np.array([[1.0], [2], [6]])
    best, base = summarize(table(learner=luck + skill, base=[luck])).itertuples()
    of_seeds, of_episodes = (
        stats.t.ppf(0.975, x.size - 1) * stats.sem(x, None) for x in (skill, luck)
    )
    assert (best.mean, best.seeds, best.worst, best.difference_ci) == (5, 3, 3, 0)
    assert best.mean_ci == pytest.approx(np.hypot(of_seeds, of_episodes))
    assert (base.mean_ci, base.seeds) == (pytest.approx(of_episodes), 0)
    # Pairing takes the episodes' luck away, and leaves the seeds'.
    assert (base.difference, base.difference_ci) == (-3, pytest.approx(of_seeds))
    one = summarize(table(learner=skill))
    assert one["mean_ci"][0] == pytest.approx(of_seeds)


@pytest.mark.parametrize("spreads", [(1, 0, 0.1), (0, 1, 0.1), (0, 0, 1), (0.3, 1, 1), (0.2, 0, 1)])
def test_the_interval_covers_the_truth_95_times_in_100(spreads):
    rng = np.random.default_rng(0)
    shapes = [(5, 1, 8000), (1, 20, 8000), (5, 20, 8000)]
    first, second = (
        sum(rng.normal(0, spread, shape) for spread, shape in zip(spreads, shapes, strict=True))
        for _ in range(2)
    )
    for mean, half in (seed_intervals(first), seed_intervals(first, second)):
        assert 0.935 < np.mean(abs(mean) < half) < 0.992


def test_a_built_in_agent_is_not_hidden_by_a_folder_of_seeds(home):
    shutil.copytree(Path(__file__).parents[2] / "release" / "format-1" / "seeds", "lfu")
    assert training_seeds("lfu") is None
    assert training_seeds("./lfu")


def test_a_pattern_and_a_list_are_one_agent(home, no_figures, capsys):
    Path("w").mkdir()
    for seed, bias in {2: 0.0, 10: 90.0}.items():
        np.savez(f"w/seed-{seed}.npz", bias=bias)
    each = [f"mine.py:Weighted,weights=w/seed-{seed}.npz" for seed in (2, 10)]
    agents = {"star": "mine.py:Weighted,weights=w/seed-*.npz", "list": each, "lfu": "lfu"}
    made = compare("SmallCellDelay", agents, 3, settings=SHORT, out="out")
    apart = evaluate("SmallCellDelay", each, 3, settings=SHORT)
    for label in ("star", "list"):
        rows = made.table[made.table["agent"] == label]
        assert rows["reward"].tolist() == apart["reward"].tolist()
        assert rows["training_seed"].tolist() == [0, 0, 0, 1, 1, 1]
    pd.testing.assert_frame_equal(load_results("out").table, made.table, check_exact=True)
    assert len(made.curves) == 3 * 5
    shown = capsys.readouterr().out
    assert "Worst seed" in shown
    assert f"{apart.groupby('agent')['reward'].mean().min():.3f}" in shown
    assert "2 for star, 2 for list" in Path("out/table.tex").read_text()
    with pytest.raises(FileNotFoundError, match="nothing matches"):
        evaluate("SmallCellDelay", ["runs/absent-*"])
