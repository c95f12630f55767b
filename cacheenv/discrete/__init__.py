"""The interface `actions="discrete"`: small choices for cells and users, from request counts.

A slot has one or more rounds. In a round, each cell may make one swap. In a slot's last round, some
users may also move. All the agents of a round observe the network as it was when the round began.

`rounds.Rounds` holds these rules. The Gymnasium, PettingZoo and Stable-Baselines3 environments only
present them in different shapes.
"""
