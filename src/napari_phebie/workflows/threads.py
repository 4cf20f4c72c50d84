"""How many threads a run may use."""

import os

from napari_phebie.model.settings import Settings

_MOST_DEFAULT_THREADS = 16


def thread_count(settings: Settings) -> int:
    # The affinity is what a batch scheduler has granted; not every system has one.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.threads or min(cores or 1, _MOST_DEFAULT_THREADS)
