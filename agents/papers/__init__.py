"""The algorithms of the five papers, one module each. Their arithmetic is in `solvers`."""
