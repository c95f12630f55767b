"""This process's memory and CPU time, on Linux, macOS and Windows."""

import os
import sys
import time


def cpu_seconds(children: bool = False) -> float:
    """The CPU time used so far, in user and system mode together.

    Args:
        children: Count the child processes that have ended, in place of this process. Windows
            keeps no such count, so there this is a wall clock. Use differences of two calls.
    """
    if not children:
        return time.process_time()
    if sys.platform == "win32":
        return time.perf_counter()
    times = os.times()
    return times.children_user + times.children_system


def peak_memory_gb() -> float:
    """The most physical memory that this process has held, in GB (10^9 bytes)."""
    if sys.platform == "win32":
        import ctypes
        from ctypes import wintypes

        class Counters(ctypes.Structure):  # PROCESS_MEMORY_COUNTERS
            _fields_ = (
                ("size", wintypes.DWORD),
                ("page_faults", wintypes.DWORD),
                ("peak_working_set", ctypes.c_size_t),
                ("others", ctypes.c_size_t * 7),
            )

        counters, this_process = Counters(ctypes.sizeof(Counters)), wintypes.HANDLE(-1)
        read = ctypes.windll.psapi.GetProcessMemoryInfo
        if not read(this_process, ctypes.byref(counters), counters.size):
            raise ctypes.WinError()
        return counters.peak_working_set / 1e9

    import resource

    unit = 1 if sys.platform == "darwin" else 1024  # bytes on macOS, KiB elsewhere
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
