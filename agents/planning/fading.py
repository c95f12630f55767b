"""What fading does to a link on average, as measured in the slots so far."""

from typing import NamedTuple

import numpy as np

from cacheenv.support.arrays import Floats, Ints
from cacheenv.view import View

_EDGES = 2.0 ** np.arange(-8, 12, 0.5)  # of the classes of links, in SINR or in quality
_PRIOR = 4.0  # imaginary slots without fading, with which each class starts


class ExpectedLinks(NamedTuple):
    """The links of the coming slot. A quality is 1 / the mean airtime of a unit of size."""

    quality: Floats
    """Users x cells, while the link works."""
    macro_quality: Floats
    outage: Floats
    """Users x cells: the chance that the link fades out. It has no rows without fading."""


def mean_links(view: View) -> ExpectedLinks:
    """The links as they are before fading.

    Args:
        view: The network.
    """
    quality, macro_quality = view.link_quality.astype(float), view.macro_quality.astype(float)
    return ExpectedLinks(quality, macro_quality, np.zeros((0, 0)))


class FadingRecord:
    """Sorts links into classes by strength, and records how each class has faded.

    Airtime is size / quality, so a deep fade costs far more than a peak saves. A weak link is thus
    worse than its mean quality says. Call `expected` once before each slot.
    """

    def __init__(self) -> None:
        n_classes = 2 * (len(_EDGES) + 1)  # the cells' links, then the macro cell's
        self._seen, self._working, self._slowdown = np.full((3, n_classes), _PRIOR)
        self._last: tuple[Ints, Floats] | None = None

    def expected(self, view: View) -> ExpectedLinks:
        """Take in the last slot, and return the links of the coming one.

        Args:
            view: The network.
        """
        if (faded := view.faded_quality) is None:
            return mean_links(view)
        if self._last is not None:
            self._record(*self._last, np.column_stack(faded))
        quality = np.column_stack([view.link_quality, view.macro_quality]).astype(float)
        classes = np.searchsorted(_EDGES, np.column_stack([view.sinr, view.macro_quality]))
        classes[:, -1] += len(_EDGES) + 1
        self._last = classes, quality * view.present[:, None]
        quality *= (self._working / self._slowdown)[classes]
        outage = (1 - self._working / self._seen)[classes[:, :-1]]
        if view.any_covering:  # another cell steps in
            outage = np.zeros((0, 0))
        return ExpectedLinks(quality[:, :-1].copy(), quality[:, -1].copy(), outage)

    def _record(self, classes: Ints, mean: Floats, faded: Floats) -> None:
        n_classes, working = len(self._seen), (mean > 0) & (faded > 0)
        self._seen += np.bincount(classes[mean > 0], minlength=n_classes)
        self._working += np.bincount(classes[working], minlength=n_classes)
        self._slowdown += np.bincount(classes[working], mean[working] / faded[working], n_classes)
