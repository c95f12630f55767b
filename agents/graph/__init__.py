"""Deep agents on raw request counts. The recipes `graph-ppo` and `graph-es` train them.

Read `inputs`, `demand` and `features` in that order. Then `network` is the network of `graph-ppo`,
and `memory` that of `graph-es`. `auction` turns a network's scores into the environment's action.
"""
