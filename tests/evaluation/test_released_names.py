"""Programs that were written against release 0.1.0."""

import pytest

from cacheenv.evaluation import evaluate


def test_a_leaderboard_made_by_hand(capsys):
    from cacheenv.evaluation.leaderboard import LEFT_OUT, PROTOCOL, score_table
    from cacheenv.evaluation.report.board import board_table
    from cacheenv.evaluation.report.ranking import ESSENTIAL
    from cacheenv.evaluation.results import failures, finished

    assert PROTOCOL == {"episodes": 30, "seed": 0, "settings": {}}
    assert "milp" in LEFT_OUT
    agents = ["random", "oracle", "lfu"]
    rows = evaluate("CoverageHit", agents, 2, settings={"horizon": 5})
    assert failures(rows).empty
    scores = score_table({"CoverageHit-v0": finished(rows)}, agents, 2)
    random, oracle, lfu = rows.groupby("agent", sort=False)["reward"].mean()
    expected = {"random": 0, "oracle": 1, "lfu": (lfu - random) / (oracle - random)}
    assert scores.set_index("agent")["iqm"].to_dict() == pytest.approx(expected)
    board_table(scores, ["CoverageHit-v0"], {}).show(ESSENTIAL)
    assert capsys.readouterr().out.startswith("Leaderboard")


def test_tuning_from_python(capsys):
    from cacheenv.evaluation.tuning import tune

    assert tune("CoverageHit", agent=["lfu"], episodes=1, settings=["horizon=2"]) == 0
    assert "lfu,cooperate=" in capsys.readouterr().out
