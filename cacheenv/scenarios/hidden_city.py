from cacheenv.scenarios.dynamic_city import DynamicCity


class HiddenCity(DynamicCity):
    """Follow a city's drifting demand when the cells see only their hits.

    ## Description

    This is `DynamicCity` with one change: the cells learn of a request only if some cache serves it.
    A new item can be discovered only by caching it, each try costs a fetch, and what was learnt goes
    out of date within a day. The cells of the cluster serve one another's users, so one copy shows
    the whole city's demand for its item.

    It is an open task: the best known agents are far below an oracle that sees the demand. Every
    default follows from `DynamicCity`'s, and none was chosen by an agent's score:

    | Default | Reason |
    |---|---|
    | Misses are hidden | The cells announce what they hold, and a device asks the macro cell for anything else, in encrypted traffic that the cache's operator cannot read. |
    | All else as in `DynamicCity` | The difference between the two environments' scores is then the price of not seeing misses. |

    ## Source

    This project.
    """  # noqa: E501

    feedback = "hits"
