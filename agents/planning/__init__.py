"""The planner: estimate demand, then search for the best placement and association together."""
