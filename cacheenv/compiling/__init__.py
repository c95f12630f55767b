"""What `cacheenv.compiled` is made of.

`dispatch`, `linking`, `returning`, `fields`, `prefetch` and `streaming` use numba's internals, and
are imported only where `mode` allows that. The other modules use numba's public API.
"""
