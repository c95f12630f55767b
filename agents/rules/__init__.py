"""The eviction rules, compiled. Each is a record of state, and a function for each request."""
