"""Threads and memory: what a run may use, what it needs, and how it is made to fit."""

import os
from typing import NamedTuple

import numpy as np

from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings

_MOST_DEFAULT_THREADS = 16
_SHARE_OF_FREE_MEMORY = 0.7
# Bytes. Estimates, their inertia and NumPy's temporaries come to about ten complex objects.
_PER_OBJECT_PIXEL, _PER_OBJECT_PIXEL_AND_THREAD = 80, 12
_PER_WINDOW_PIXEL_MODE_AND_THREAD = 64
_CHUNKS = 16e6


def thread_count(settings: Settings) -> int:
    # The affinity is what a batch scheduler has granted; not every system has one.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.threads or min(cores or 1, _MOST_DEFAULT_THREADS)


def memory_budget(settings: Settings, already_held: float = 0) -> float:
    """In bytes."""
    import psutil

    if settings.memory_gb:
        return settings.memory_gb * 1e9
    return _SHARE_OF_FREE_MEMORY * psutil.virtual_memory().available + already_held


class MemoryPlan(NamedTuple):
    needed_bytes: float
    keeps_exit_waves: bool
    frames_on_disk: bool

    def __str__(self) -> str:
        way = "frames read from disk" if self.frames_on_disk else "exit waves recomputed"
        slower = "" if self.keeps_exit_waves else f", with {way}: about three times slower"
        return f"A run needs about {_bytes(self.needed_bytes)} of memory{slower}."


def plan_memory(scan: Scan, settings: Settings, modes: int | None = None) -> MemoryPlan:
    """Raises if no way of working fits, saying what would."""
    modes, threads = modes or settings.modes or 1, thread_count(settings)
    window = scan.frame_size[0] * scan.frame_size[1]
    on_disk = not isinstance(scan.frames, np.ndarray)
    frames, exit_waves = 0 if on_disk else 4 * window * len(scan), 8 * modes * window * len(scan)
    working = (
        scan.object_size[0]
        * scan.object_size[1]
        * (_PER_OBJECT_PIXEL + threads * _PER_OBJECT_PIXEL_AND_THREAD)
    )
    working += window * modes * threads * _PER_WINDOW_PIXEL_MODE_AND_THREAD
    budget = memory_budget(settings, frames) - _CHUNKS
    if settings.scheduler:
        exit_waves = 0  # The workers hold them.
    if (settings.scheduler or not on_disk) and frames + exit_waves + working <= budget:
        return MemoryPlan(frames + exit_waves + working + _CHUNKS, True, on_disk)
    needs_waves = settings.solver in ("dm", "raar") or settings.effective_gamma > 0
    if not needs_waves and frames + working <= budget:
        return MemoryPlan(frames + working + _CHUNKS, False, on_disk)

    needed = working + (exit_waves + 4 * window * len(scan) if needs_waves else frames)
    # Everything scales with the area of the crop; binning shrinks the frames but not the object.
    side = (
        int(min(scan.frame_size) * np.sqrt(max(budget, 0) / needed) * 0.95)
        // 2
        * 2
        * settings.binning
    )
    remedies = (
        [f"a crop of {side} would fit"]
        if side >= 16
        else ["raise memory_gb, or leave out positions"]
    )
    if needs_waves:
        if working < budget:
            more = int(np.ceil(np.sqrt((needed - working) / (budget - working))))
            remedies.append(f"so would binning {settings.binning * more}")
        remedies.append("auto or phebie-2 with gamma 0 needs far less")
    raise NeedsSettingsError(
        f"{settings.solver} on {scan.name} needs {_bytes(needed + _CHUNKS)} of memory and may use "
        f"{_bytes(budget + _CHUNKS)}: {'; '.join(remedies)}.",
        ("crop", "binning", "memory_gb"),
    )


def describe_memory(scan: Scan, settings: Settings) -> str:
    try:
        return str(plan_memory(scan, settings))
    except NeedsSettingsError as error:
        return str(error)


def _bytes(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
