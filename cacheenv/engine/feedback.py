"""Hidden misses: what is left of a slot when cells learn only of requests for what they hold."""

from cacheenv.compiled import kernel
from cacheenv.engine.decision import MACRO
from cacheenv.engine.rewards import waited
from cacheenv.prices import Prices
from cacheenv.support.arrays import Array


@kernel
def hide_misses(requests: Array, accounts: Array, prices: Prices) -> int:
    """Move the hits to the front and return their number. Remove the misses from the accounts."""
    n = 0
    for i in range(len(requests)):
        requests[n] = requests[i]
        n += requests[i]["source"] != MACRO
    for cell in accounts[:-1]:
        cell["missed_airtime"] = cell["missed_size"] = cell["held"] = 0
        cell["delay"] = waited(prices, cell, 0.0)
    macro = accounts[MACRO]
    macro["sent"] = macro["asked_size"] = macro["airtime"] = macro["quality"] = 0
    return n
