import json

import numpy as np
import pandas as pd
import pytest

from cacheenv.evaluation.commands.reproduce import PAPERS, reproduce
from cacheenv.evaluation.papers import claims
from cacheenv.evaluation.papers.figures import Panel

FIGURES = {
    "elbamby": ["2", "3", "4", "5"],
    "hajri": ["2", "3", "4", "5"],
    "cao": ["4", "5", "6", "7", "8"],
    "karaliopoulos": ["1", "2", "3", "4"],
    "sadeghpour": [f"4-{n}" for n in range(1, 9)],
}


@pytest.mark.parametrize(
    "paper", [p if p == "sadeghpour" else pytest.param(p, marks=pytest.mark.slow) for p in PAPERS]
)
def test_a_quick_run_writes_every_figure_and_the_claims(paper, tmp_path, capsys):
    reproduce(paper, quick=True, out=tmp_path)
    folder = tmp_path / paper
    for number in FIGURES[paper]:
        assert (folder / f"figure-{number}.png").read_bytes().startswith(b"\x89PNG")
        assert np.isfinite(pd.read_csv(folder / f"figure-{number}.csv")["mean"]).all()
    assert claims.REPRODUCED in set(pd.read_csv(folder / "claims.csv")["verdict"])
    assert json.loads((folder / "run.json").read_text())["format_version"] == 1
    assert "Verdict" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("paper", "options", "message"),
    [
        ("hajiri", {}, "did you mean 'hajri'"),
        ("hajri", {"seed": -1}, "seed must be at least 0"),
        ("hajri", {"movielens": "ratings"}, "only cao"),
        ("all", {"movielens": "no-such-folder"}, "no-such-folder"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(paper, options, message, tmp_path):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        reproduce(paper, out=tmp_path, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("shares", "verdict"),
    [
        ([0.40, 0.41, 0.42], claims.REPRODUCED),
        ([0.10, 0.11, 0.12], claims.SAME_DIRECTION),
        ([0.90, 0.91, 0.92], claims.SAME_DIRECTION),
        ([-0.5, 0.42, 1.3], claims.NOT_REPRODUCED),
        ([-0.40, -0.41, -0.42], claims.NOT_REPRODUCED),
    ],
)
def test_the_verdict_on_a_gain(shares, verdict):
    assert claims.gain("", 0.42, shares).verdict == verdict


def test_a_point_has_a_student_interval():
    rows = pd.DataFrame({"method": "a", "x": 1, "y": [1.0, 2.0, 3.0]})
    point = Panel(rows, "x", "y").points().iloc[0]
    assert (point["mean"], point["ci"]) == pytest.approx((2, 4.3027 / np.sqrt(3)), abs=1e-4)
