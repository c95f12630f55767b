"""Remake the README's two pictures: `python docs/pictures.py`."""

from pathlib import Path

from cacheenv.evaluation import evaluate
from cacheenv.evaluation.board import track
from cacheenv.evaluation.board.protocol import CURVE_EPISODES, FIXED_BIDS
from cacheenv.evaluation.commands.render import render
from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.plan import short_id
from cacheenv.evaluation.report.canvas import canvas, saved, styled
from cacheenv.evaluation.report.learning import draw_learning
from cacheenv.evaluation.tuning.baselines import best_baseline
from cacheenv.evaluation.tuning.shipped import with_tuned

ENV = "cacheenv/DynamicCity-v0"
LEVELS = ["planner", best_baseline(ENV), FIXED_BIDS, "frpl", "lru", "random"]


def learning(out: Path) -> None:
    """Draw the track's shipped curves, beside tuned agents on the same validation episodes."""
    agents = with_tuned(ENV, list(dict.fromkeys(LEVELS)))
    rows = evaluate(ENV, agents, CURVE_EPISODES, VALIDATION_SEED)
    curves = track.read_shipped()[short_id(ENV)]["curves"]
    with styled():
        figure, axes = canvas(3.4, 6.8)
        draw_learning(axes, {track.RECIPE: curves}, dict(rows.groupby("agent")["reward"].mean()))
        axes.set(xlabel="Slots of experience", ylabel="Validation reward (cost saved)")
        figure.legend(loc="outside right upper")
        out.write_bytes(saved(figure, "png"))


def draw(images: Path) -> None:
    """Write learning.png and episode.png into the folder `images`."""
    learning(images / "learning.png")
    render(ENV, agent=["lru", "planner"], out=images / "episode.png", tuned=True)


if __name__ == "__main__":
    draw(Path(__file__).with_name("images"))
