"""The textbook policies, and the baselines of the wider field."""
