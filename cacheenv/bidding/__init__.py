"""The bids interface: each (cell, item) and (user, cell) pair is a small environment of its own."""
