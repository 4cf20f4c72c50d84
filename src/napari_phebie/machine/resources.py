"""The cores and memory that this process may use, within the limits of a job or a container."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from math import ceil
from pathlib import Path

from napari_phebie.model.settings import SolvingSettings

_MOST_DEFAULT_THREADS = 16
_MAPPED_BY_A_RUN, _MAPPED_BY_A_THREAD = 250e6, 150e6
"""Beside its arrays: the compiler's libraries, and each thread's stack and heap in two pools."""
_MEMBERSHIPS, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# A file for the limit, one for the use, and the prefix in `memory.stat`: cgroup v2, then v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def thread_count(settings: SolvingSettings) -> int:
    return settings.threads or min(_cores(), _MOST_DEFAULT_THREADS)


def free_bytes() -> float:
    import psutil

    free = min([psutil.virtual_memory().available, *_room_under_ulimits()])
    for group in _control_groups("memory"):
        for limit, usage, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError, KeyError):  # No such file, or no limit.
                room = int(_words(group, limit)[0]) - int(_words(group, usage)[0])
                words = _words(group, "memory.stat")
                stat = dict(zip(words[::2], words[1::2], strict=True))
                # Cached files count as used, but give way.
                cached = sum(int(stat[prefix + name]) for name in ("active_file", "inactive_file"))
                free = min(free, max(room + cached, 0))
    return free


def _room_under_ulimits() -> Iterator[float]:
    """`ulimit -v` and `ulimit -d` count what is mapped, whether it is used or not."""
    import psutil

    if sys.platform == "linux":
        process = psutil.Process()
        used, to_come = process.memory_info(), _MAPPED_BY_A_RUN + _MAPPED_BY_A_THREAD * _cores()
        for kind, mapped in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield max(limit - mapped - to_come, (limit - mapped) / 4, 0)


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for group in _control_groups("cpu"):
        for files in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with suppress(OSError, ValueError):
                quota, period = map(int, _words(group, *files))
                cores = min(cores or 1, ceil(quota / period)) if quota > 0 else cores
    return cores or 1


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's own and all above it, since SLURM limits a job above the job's tasks."""
    with suppress(OSError):
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(place.lstrip("/"))
                yield from (_MOUNT / controllers / group for group in (own, *own.parents))


def _words(group: Path, *files: str) -> list[str]:
    return [word for name in files for word in (group / name).read_text().split()]
