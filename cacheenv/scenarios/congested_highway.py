from cacheenv.scenarios.highway import Highway


class CongestedHighway(Highway):
    """Serve vehicles from roadside cells whose misses queue on a thin backhaul.

    ## Description

    This is `Highway` with one change: when a vehicle's cell lacks an item, the cell brings it over
    its own backhaul, and the vehicle waits in that link's queue. So attaching one more vehicle slows
    all the others at that cell, and it can be better to leave a vehicle to the macro cell. An item
    that has crossed the link can be kept without a fetch.

    It is an open task: the best known agents are far apart, and none is known to be near the best
    possible. Every default follows from `Highway`'s, and none was chosen by an agent's score:

    | Default | Reason |
    |---|---|
    | The cell sends its own misses | A vehicle has one radio connection, so its requests go through the cell to which it is attached. |
    | `Highway`'s backhaul of 2 Mbit/s | It is the same road and the same link, which carries a third of a cell's demand. |
    | A buffer of four slots, the setting's default | A player waits a few seconds for a segment. Beyond that, a request goes to the macro cell. |

    ## Source

    This project.
    """  # noqa: E501

    misses_via = "cell"
