"""Remake the manual's pictures: `python docs/pictures.py`. The leaderboard makes its own."""

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from cacheenv.evaluation import evaluate
from cacheenv.evaluation.board import track
from cacheenv.evaluation.board.protocol import CURVE_EPISODES
from cacheenv.evaluation.commands.render import render
from cacheenv.evaluation.play.episode import VALIDATION_SEED
from cacheenv.evaluation.play.plan import env_name, short_id, synthetic_ids
from cacheenv.evaluation.report.canvas import COLOURS, canvas, saved, styled
from cacheenv.evaluation.report.learning import draw_learning
from cacheenv.evaluation.tuning.baselines import best_baseline
from cacheenv.evaluation.tuning.shipped import with_tuned

ENV = "cacheenv/DynamicCity-v0"
LEARNERS = ["graph-ppo", "discrete-ppo"]
LEVELS = [best_baseline(ENV), "frpl", "lru", "random"]
STEPS = {  # for each interface, the decisions that make up each step of one slot
    "Full action": ["all caches and all users"],
    "Bids": ["one score for each pair, side by side"],
    "Discrete choices": ["cell 0", "cell 1", "user 0", "user 1", "..."],
    "Eviction": ["a miss", "a miss", "a miss", "..."],
}


def learning(out: Path) -> None:
    """Draw shipped learning curves, beside tuned agents on the same validation episodes."""
    rows = evaluate(ENV, with_tuned(ENV, LEVELS), CURVE_EPISODES, VALIDATION_SEED)
    curves = {name: track.read_shipped(name)[short_id(ENV)]["curves"] for name in LEARNERS}
    with styled():
        figure, axes = canvas(3.4, 6.8)
        draw_learning(axes, curves, dict(rows.groupby("agent")["reward"].mean()))
        axes.set(xlabel="Slots of experience", ylabel="Validation reward (cost saved)")
        figure.legend(loc="outside right upper")
        out.write_bytes(saved(figure, "png"))


def interfaces(out: Path) -> None:
    """Draw how each interface divides one slot into steps."""
    with styled():
        figure, axes = canvas(3.0, 6.8)
        for row, steps in enumerate(STEPS.values()):
            edges = np.linspace(0, 1, len(steps) + 1)
            width = edges[1] - 0.012
            axes.barh(row, width, 0.7, edges[:-1], color=COLOURS[row], alpha=0.3)
            for left, step in zip(edges, steps, strict=False):
                axes.text(left + width / 2, row, step, ha="center", va="center", fontsize=11)
        axes.set_yticks(range(len(STEPS)), STEPS, fontsize=11)
        axes.set(xticks=[], xlim=(0, 1), title="One time slot. Each box is one call of step().")
        axes.invert_yaxis()
        axes.spines[:].set_visible(False)
        axes.grid(False)
        axes.tick_params(length=0)
        out.write_bytes(saved(figure, "png"))


def animation(out: Path) -> None:
    """Draw two agents on the same requests, and keep every fourth frame."""
    render(ENV, agent=["lru", best_baseline(ENV)], out=out, slots=96, tuned=True)
    with Image.open(out) as whole:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(whole)][3::4]
    first, *rest = (frame.resize((1080, 420), Image.LANCZOS).quantize(48) for frame in frames)
    first.save(out, save_all=True, append_images=rest, duration=350, loop=0, optimize=True)


def environments(images: Path) -> None:
    """Draw each environment's last slot under its best baseline. The trace is an invented one."""
    for env in synthetic_ids():
        render(env, agent=[best_baseline(env)], out=images / f"{env_name(env)}.png", tuned=True)
    with tempfile.TemporaryDirectory() as folder:
        np.save(trace := Path(folder, "ids.npy"), np.random.default_rng(0).zipf(1.2, 20_000) % 100)
        out = images / "TraceReplay.png"
        render("TraceReplay", agent=["lfu"], out=out, settings=[f"trace={trace}"])


if __name__ == "__main__":
    folder = Path(__file__).with_name("images")
    learning(folder / "learning.png")
    interfaces(folder / "interfaces.png")
    animation(folder / "episode.gif")
    environments(folder)
