"""Paths with a * or with {env}, as every system spells them."""

from pathlib import Path

import pytest

from cacheenv.evaluation.board.rounds import agent_for
from cacheenv.evaluation.play.seeds import training_seeds


@pytest.mark.parametrize("pattern", ["seed-*.npz", "seed-*", "w/seed-*.npz", r"w\seed-*.npz"])
def test_a_pattern_stands_for_its_files(home, pattern):
    Path("w").mkdir()
    for name in ("seed-9.npz", "seed-10.npz", "w/seed-9.npz", "w/seed-10.npz"):
        Path(name).touch()
    seeds = training_seeds(f"mine.py:Mine,weights={pattern}")
    assert [agent.rpartition("seed-")[2] for agent in seeds.values()] == ["9.npz", "10.npz"]


def test_text_with_a_star_is_no_pattern(home):
    assert training_seeds("mine.py:Mine,rule=x*0.5,keep=*") is None
    with pytest.raises(FileNotFoundError, match="nothing matches"):
        training_seeds("mine.py:Mine,weights=none-*.npz")


def test_missing_weights_need_no_folder_to_be_seen(home):
    Path("Highway.npz").touch()
    agent = "mine.py:Mine,weights={env}.npz"
    assert agent_for(agent, "cacheenv/Highway-v0") == "mine.py:Mine,weights=Highway.npz"
    assert agent_for(agent, "cacheenv/CoverageHit-v0") is None
