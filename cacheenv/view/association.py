"""Association scores for an agent that has no method of association."""

import numpy as np

from cacheenv.support.arrays import Floats
from cacheenv.view.operator import View


def strongest_first(link_quality: Floats) -> Floats:
    """Flat association scores that attach each user to its strongest cell that has room.

    Args:
        link_quality: Users x cells, in bit/s/Hz.
    """
    return (link_quality / (1 + link_quality)).ravel()


def default_links(view: View) -> Floats:
    """Flat association scores for an agent that has none: the handover rule, or else the strongest
    cell that has room.

    Args:
        view: The network.
    """
    scores = strongest_first(view.link_quality)
    return np.zeros_like(scores) if view.handover_rule else scores
