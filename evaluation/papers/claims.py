"""A paper's claims beside our measurements. Rules fixed here, not judgement, give each verdict."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cacheenv.evaluation.results.statistics import interval

REPRODUCED, SAME_DIRECTION, NOT_REPRODUCED = "reproduced", "same direction", "not reproduced"
TOLERANCE = 0.1
"""A number is reproduced if ours is within this share of it."""


class Claim(NamedTuple):
    """One row of the table. A row without a verdict is a measurement that the paper lacks."""

    claim: str
    paper: str
    ours: str
    verdict: str


def gain(text: str, paper: float, shares: ArrayLike) -> Claim:
    """A relative gain, with one paired value per episode.

    Args:
        text: The claim in words.
        paper: The paper's gain, as a fraction.
        shares: One value for each episode, as a fraction.
    """
    mean, error = interval(shares)
    verdict = NOT_REPRODUCED
    if mean > error:
        verdict = REPRODUCED if abs(mean - paper) <= TOLERANCE * paper else SAME_DIRECTION
    return Claim(text, f"{paper:.0%}", percent(shares), verdict)


def level(text: str, paper: float, shares: ArrayLike) -> Claim:
    """A claim about the size of a share, and not about a gain.

    Args:
        text: The claim in words.
        paper: The paper's share, as a fraction.
        shares: One value for each episode, as a fraction.
    """
    close = abs(interval(shares)[0] - paper) <= TOLERANCE * paper
    return Claim(text, f"{paper:.0%}", percent(shares), REPRODUCED if close else NOT_REPRODUCED)


def positive(text: str, shares: ArrayLike) -> Claim:
    """A gain that the paper states without a number. Our interval must lie above zero.

    Args:
        text: The claim in words.
        shares: One value for each episode, as a fraction.
    """
    mean, error = interval(shares)
    return holds(text, "above 0", percent(shares), mean > error)


def small(text: str, paper: str, shares: ArrayLike) -> Claim:
    """A relative difference that the paper calls negligible. Ours must be within the tolerance.

    Args:
        text: The claim in words.
        paper: The paper's words.
        shares: One value for each episode, as a fraction.
    """
    return holds(text, paper, percent(shares), abs(interval(shares)[0]) <= TOLERANCE)


def holds(text: str, paper: str, ours: str, true: bool) -> Claim:
    """A claim that is either true or false.

    Args:
        text: The claim in words.
        paper: What the paper states.
        ours: What we measured.
        true: Whether the two agree.
    """
    return Claim(text, paper, ours, REPRODUCED if true else NOT_REPRODUCED)


def note(text: str, ours: str) -> Claim:
    """A measurement that the paper lacks.

    Args:
        text: What was measured.
        ours: Its value.
    """
    return Claim(text, "", ours, "")


def percent(shares: ArrayLike) -> str:
    """The mean and its 95% interval.

    Args:
        shares: One value for each episode, as a fraction.
    """
    mean, error = np.round(100 * np.array(interval(shares)), 1) + 0.0
    return f"{mean:.1f}% ± {error:.1f}"


def factor(ratios: ArrayLike) -> str:
    """The geometric mean and its 95% interval, for ratios too spread out to average.

    Args:
        ratios: One positive ratio for each episode.
    """
    mean, error = interval(np.log(ratios))
    return "x{:.2f} ({:.2f} to {:.2f})".format(*np.exp([mean, mean - error, mean + error]))
