"""Readers of users' files: request traces, cell sites and trajectories.

A file passes through four subpackages, each of which imports only those before it: `files`,
`columns`, `tables` and `detection`. A column's "role" is what it means, such as the item or the
time. A list called `doubts` collects the texts of the warnings about a file.
"""

from cacheenv.data.errors import DataError
from cacheenv.data.sites import read_sites
from cacheenv.data.trace import Trace, read_trace
from cacheenv.data.trajectories import Trajectories, read_trajectories
from cacheenv.support.warning import DataWarning

__all__ = [
    "DataError",
    "DataWarning",
    "Trace",
    "Trajectories",
    "read_sites",
    "read_trace",
    "read_trajectories",
]
