"""Threads and memory: what a run may use, and what it would need."""

import os

from napari_phebie.model.settings import Settings

_MOST_DEFAULT_THREADS = 16
_SHARE_OF_FREE_MEMORY = 0.7


def thread_count(settings: Settings) -> int:
    # The affinity is what a batch scheduler has granted; not every system has one.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.threads or min(cores or 1, _MOST_DEFAULT_THREADS)


def memory_budget(settings: Settings) -> float:
    """In bytes."""
    import psutil

    if settings.memory_gb:
        return settings.memory_gb * 1e9
    return _SHARE_OF_FREE_MEMORY * psutil.virtual_memory().available
