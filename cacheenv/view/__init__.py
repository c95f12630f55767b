"""What an agent may know: the operator's `View`, and the `Truth` that only oracles read."""

from cacheenv.view.association import default_links, strongest_first
from cacheenv.view.operator import View
from cacheenv.view.truth import Truth
from cacheenv.view.window import Requests

__all__ = ["Requests", "Truth", "View", "default_links", "strongest_first"]
