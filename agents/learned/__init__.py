"""Networks, and the agents that load them. Only the score networks need torch."""
