from typing import Annotated, Any, Literal

from cacheenv.scenario import Scenario
from cacheenv.support.checking import About


class Eviction(Scenario):
    """At each miss that needs room, choose the item to drop.

    ## Description

    The environment plays requests until one misses a full cache, and then shows the missed item and
    a few cached ones. It takes a `trace` and the other settings. With several cells, the one that
    missed decides.

    The defaults are the demand that one cell of `DynamicCity` sees, with all that is not eviction
    taken away:

    | Default | Reason |
    |---|---|
    | One cell, with ten users who each ask once a slot | A cell of that city sees about nine requests a slot. |
    | 100 items under Zipf 0.8, shot noise, and 288 slots | They are that city's. |
    | Equal sizes, one taste, room for 10 | The textbook's problem, at the common default of a tenth of the catalogue. |
    | `request_rate` grows with `n_items`, unless it is given | An item is then requested as often in its life in any catalogue, and a request's share of a slot's drift takes the same time. |
    | 3 candidates | A sample keeps the spaces the same for a cache of any size. With 7, the best simple rule gains under 1%, and a stock learner takes longer. |

    ## Source

    This project.
    """  # noqa: E501

    candidates: Annotated[
        int | None, About("Cached items shown at a miss; null: the whole cache.", 1, 1e6)
    ] = 3
    credit: Annotated[
        Literal["hits", "hindsight"],
        About("A step earns the hits until the next, or is judged by the requests that follow."),
    ] = "hits"
    hindsight_half_life: Annotated[
        float,
        About(
            "Turnovers of the cache after which a request counts half.",
            above=0,
            under=("credit", "hindsight"),
        ),
    ] = 2.0

    n_cells = 1
    n_users = 10
    horizon = 288
    request_rate = 1.0
    drift = "shot_noise"

    def __init__(self, **given: Any) -> None:
        super().__init__(**given)
        if self.trace is None and "request_rate" not in self.given:
            self.request_rate *= max(self.n_items / type(self).n_items, 1)


def hindsight_half_life(scenario: Scenario) -> float | None:
    """None unless the scenario asks for credit in hindsight."""
    if isinstance(scenario, Eviction) and scenario.credit == "hindsight":
        return scenario.hindsight_half_life
    return None
