"""Optimisation and clustering as plain functions on arrays, free of any environment."""

from cacheenv.agents.solvers.assignment import assign
from cacheenv.agents.solvers.coverage import station_fractions
from cacheenv.agents.solvers.packing import knapsack

__all__ = ["assign", "knapsack", "station_fractions"]
