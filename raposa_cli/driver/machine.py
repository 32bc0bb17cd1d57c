"""What this process may use of the machine, containers included."""

import math
import os
import sys
from collections.abc import Iterable
lazy import ctypes

MEGABYTE = 2**20
MAX_THREADS = 8
EMPTY_WORKER = 50  # MB
WORKERS_SHARE = 0.5  # of the free memory; the rest is for the trees
PROC_PIDTASKINFO = 4


def fields(path: str) -> list[str]:
    try:
        with open(path) as file:
            return file.read().split()
    except OSError:
        return []


def memory_in_use(children: Iterable[int] = ()) -> float:
    """Return the resident size in MB of this process and some others; 0 where the system does not tell."""
    if pages := sum(int(statm[1]) for process in ("self", *children) if (statm := fields(f"/proc/{process}/statm"))):
        return pages * os.sysconf("SC_PAGE_SIZE") / MEGABYTE
    return sum(map(resident_on_macos, (os.getpid(), *children))) / MEGABYTE if sys.platform == "darwin" else 0.0


def resident_on_macos(process: int) -> int:
    """Return the bytes that a process holds now. `getrusage` knows only the peak, which may predate the run."""
    info = (ctypes.c_uint64 * 12)()  # struct proc_taskinfo, which begins with the virtual and the resident size
    ctypes.CDLL(None).proc_pidinfo(process, PROC_PIDTASKINFO, ctypes.c_uint64(0), info, ctypes.sizeof(info))
    return info[1]


def memory_available() -> float:
    """Return the MB that the process could grow to."""
    limits = [math.inf]
    if "MemAvailable:" in (info := fields("/proc/meminfo")):
        limits.append(int(info[info.index("MemAvailable:") + 1]) / 1024 + memory_in_use())
    elif sys.platform == "darwin":
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / MEGABYTE)
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        limits += [int(word) / MEGABYTE for word in fields(path) if word.isdecimal()]
    return min(limits)


def affordable_workers(before: float, limit: float | None) -> float:
    """Return how many workers fit, if each needs as many MB for the problem as this process has since `before`."""
    now = memory_in_use()
    return WORKERS_SHARE * ((limit or memory_available()) - now) / (EMPTY_WORKER + max(0.0, now - before))


def cores_for(threads: int) -> int:
    """Return the cores that the option `threads` asks for."""
    return threads or usable_cores()


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = fields("/sys/fs/cgroup/cpu.max") or fields("/sys/fs/cgroup/cpu/cpu.cfs_quota_us") + fields(
        "/sys/fs/cgroup/cpu/cpu.cfs_period_us"
    )
    if len(quota) == 2 and quota[0].isdecimal():
        cores = min(cores, max(1, int(quota[0]) // int(quota[1])))
    return min(cores, MAX_THREADS)
