"""A deep agent on raw request counts. `cacheenv train --algo graph-ppo` trains it.

Read `inputs`, `demand` and `network` in that order. `auction` turns the network's scores into the
environment's action.
"""
