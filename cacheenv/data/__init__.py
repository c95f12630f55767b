"""Readers of users' files: request traces, cell sites and trajectories."""

from cacheenv.data.errors import DataError
from cacheenv.data.trace import Trace, read_trace

__all__ = ["DataError", "Trace", "read_trace"]
