from typing import Any

from cacheenv.scenario import Scenario


class TraceReplay(Scenario):
    """Replay your own file of requests against one cache, or many.

    ## Description

    `trace` names the file, and `slot` says how many requests, or how much time, pass between two
    decisions. The items, users, sizes and episode length come from the file. A cache holds a tenth
    of the catalogue unless `capacity` is given. With `slot=1`, the reactive agents are the textbook
    eviction policies.

    There is one cell, unless the file has a cell column or you set `n_cells` or `sites`.

    ## Source

    Your file.
    """

    n_cells = 1
    reward = "hit_ratio"

    def __init__(self, **given: Any) -> None:
        if given.get("trace", self.trace) is None:
            raise ValueError("TraceReplay needs trace=PATH, a file of requests")
        super().__init__(**given)
