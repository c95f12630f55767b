"""Learning curves: validation reward by slots of experience, against baselines."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from cacheenv.evaluation.report.canvas import COLOURS, wrapped
from cacheenv.support.arrays import Array

Curve = Sequence[Sequence[float]]
"""One training seed's slots and reward, at each validation."""

_DASHES = ["--", ":", "-."]


def aligned(curves: Sequence[Curve]) -> tuple[Array, Array]:
    """Put curves on common slots, up to the end of the shortest. Return the slots, and the rewards
    as seeds x slots.

    Args:
        curves: One for each training seed.
    """
    arrays = [np.asarray(curve, float).T for curve in curves]
    slots = np.unique(np.concatenate([own for own, _ in arrays]))
    slots = slots[slots <= min(own[-1] for own, _ in arrays)]
    return slots, np.array([np.interp(slots, own, rewards) for own, rewards in arrays])


def draw_learning(
    axes: Axes, learners: Mapping[str, Sequence[Curve]], baselines: Mapping[str, float]
) -> None:
    """Each learner's mean over its seeds, in a band from the worst seed to the best.

    Args:
        axes: Where to draw.
        learners: By label, a curve for each training seed.
        baselines: By label, a reward to draw as a level line.
    """
    in_view = sorted(baselines.values())[1:]
    for index, (name, curves) in enumerate(learners.items()):
        if not curves:  # it keeps its colour for the panels that it is in
            continue
        slots, rewards = aligned(curves)
        colour = COLOURS[index % len(COLOURS)]
        label = wrapped(name) + (f"\n({len(curves)} seeds)" if len(curves) > 1 else "")
        axes.plot(slots, rewards.mean(axis=0), "o-", ms=4, color=colour, label=label, zorder=3)
        axes.fill_between(slots, rewards.min(0), rewards.max(0), color=colour, alpha=0.2, lw=0)
        in_view += [*rewards[:, 1:].mean(axis=0), rewards.max()]
    colours = COLOURS[len(learners) :] or COLOURS[-1:]
    for index, (agent, level) in enumerate(sorted(baselines.items(), key=lambda pair: -pair[1])):
        colour, dashes = colours[index % len(colours)], _DASHES[index // len(colours) % 3]
        axes.axhline(level, lw=1.2, label=f"{agent}: {level:#.3g}", color=colour, ls=dashes)
    # An untrained network or the worst baseline may lie so low that it would flatten the rest.
    low, high = min(in_view), max(in_view)
    if high > low and axes.get_ylim()[0] < low - (high - low):
        axes.set_ylim(low - (high - low) / 2, high + (high - low) / 10)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
