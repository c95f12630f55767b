"""On a large catalogue, a network scores only the items that have a chance of being cached."""

import torch
from torch import Tensor

from cacheenv.agents.graph.inputs import ITEM_HALF_LIVES, Graph

SHORTEST = 5000
"""The fewest items on a shortlist."""
_RANKED_BY = ITEM_HALF_LIVES.index(64)
_ITEM_AXES = {"item_counts": 1, "item_slots": 1, "sizes": 1, "group_counts": 3} | dict.fromkeys(
    ["requests", "watched", "cell_requests", "cached", "first_copy", "arriving", "allowed"], 2
)


class ListedItems:
    """The cached items, and at least as many others: those with the most requests for their size.

    Args:
        graph: What is known before the slot.

    Attributes:
        graph: The same graph with only the listed items. A small catalogue is listed whole.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph, self._n_items = graph, graph.sizes.shape[1]
        self._items: Tensor | None = None
        cached = graph.cached.any(1)
        length = max(SHORTEST, 2 * int(cached.sum(1).max()))
        if length < self._n_items:
            density = graph.item_counts[..., _RANKED_BY] / graph.sizes
            ranks = torch.where(cached, torch.inf, density)
            items = self._items = ranks.topk(length, sorted=False).indices
            listed = {
                name: getattr(graph, name).take_along_dim(_along(items, name, graph), axis)
                for name, axis in _ITEM_AXES.items()
            }
            self.graph = graph._replace(**listed)

    def widened(self, values: Tensor, others: float) -> Tensor:
        """B x rows x I, from B x rows x listed items.

        Args:
            values: A value for each row and listed item.
            others: The value for every item that is not listed.
        """
        if self._items is None:
            return values
        whole = values.new_full((*values.shape[:2], self._n_items), others)
        return whole.scatter(2, self._items[:, None].expand_as(values), values)


def _along(items: Tensor, name: str, graph: Graph) -> Tensor:
    """`items`, shaped to run along the items' axis of one of the graph's arrays."""
    shape = [len(items)] + [1] * (getattr(graph, name).dim() - 1)
    shape[_ITEM_AXES[name]] = -1
    return items.view(shape)
