"""What memory a run may use, what it needs, and how it is made to fit."""

from math import prod
from typing import NamedTuple

import numpy as np

from napari_phebie.machine.resources import free_bytes, thread_count
from napari_phebie.model.arrays import Size
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.outline import Outline
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings

_SHARE_OF_FREE_MEMORY = 0.7
_SHARE_FOR_FRAMES = 0.4  # Dropping blank frames copies the rest.
_SMALLEST_SIDE = 16
# Bytes. Estimates, their inertia and NumPy's temporaries come to about ten complex objects.
_PER_OBJECT_PIXEL, _PER_OBJECT_PIXEL_AND_THREAD = 80, 12
_MORE_FOR_AUTO = 134  # Gradients of two points, a step, the fewest pairs, and the halves' pictures.
_PER_WINDOW_PIXEL_MODE_AND_THREAD = 112
_PER_PIXEL_OF_INCIDENT_WAVES = 20
_CHUNKS = 16e6
_PER_OBJECT_PIXEL_AND_PAIR, _FEWEST_PAIRS, _MOST_PAIRS = 18, 2, 8
"""Of the optimiser's past steps. More than eight gain little."""


class MemoryPlan(NamedTuple):
    needed_bytes: float
    keeps_exit_waves: bool
    frames_on_disk: bool
    pairs: int = 0
    """Of past steps, that the optimiser may keep."""

    def __str__(self) -> str:
        way = "frames read from disk" if self.frames_on_disk else "exit waves recomputed"
        slower = "" if self.keeps_exit_waves else f", with {way}: about three times slower"
        return f"A run needs about {format_bytes(self.needed_bytes)} of memory{slower}."


class Planner:
    """Fits runs with one set of settings into the memory that is free now."""

    def __init__(
        self,
        settings: Settings,
        modes: int | None = None,
        held_bytes: int = 0,
        converts: bool = False,
    ) -> None:
        """`converts` says that the frames to fit are not the scan's own."""
        self._settings, self._modes = settings, modes or settings.modes or 1
        free = _SHARE_OF_FREE_MEMORY * free_bytes() + held_bytes
        self._budget = settings.memory_gb * 1e9 if settings.memory_gb else free
        self._converts = converts or settings.gain != 1 or bool(settings.offset)
        self._needs_waves, self._is_auto = (
            settings.needs_stored_exit_waves,
            settings.solver == "auto",
        )

    def holds_frames(self, outline: Outline) -> bool:
        frames, spare = 4 * outline.frame_pixels, self._budget - self._working_bytes(outline)
        # With nothing to spare there will be no run, but the scan can still be looked at.
        return frames <= _SHARE_FOR_FRAMES * self._budget and not 0 <= spare < frames

    def room_for_frames(self, size: Size) -> int:
        """How many may be held while their number is not known."""
        return int(_SHARE_FOR_FRAMES * self._budget / (4 * prod(size)))

    def plan(self, outline: Outline, name: str, on_disk: bool | None = None) -> MemoryPlan:
        """Raises if no way of working fits, saying what would."""
        plan = self._best_plan(outline, on_disk)
        if plan.needed_bytes <= self._budget:
            return self._with_history(plan, outline) if self._is_auto else plan
        raise NeedsSettingsError(
            f"{self._settings.solver} on {name} needs {format_bytes(plan.needed_bytes)} of memory "
            f"and may use {format_bytes(self._budget)}: {'; '.join(self._remedies(outline))}.",
            ("crop", "binning", "memory_gb"),
        )

    def _with_history(self, plan: MemoryPlan, outline: Outline) -> MemoryPlan:
        """The working memory has room for the fewest pairs, and what is spare takes more."""
        a_pair = _PER_OBJECT_PIXEL_AND_PAIR * outline.object_pixels * self._settings.slice_count
        more = int(min(_MOST_PAIRS - _FEWEST_PAIRS, (self._budget - plan.needed_bytes) // a_pair))
        return plan._replace(
            needed_bytes=plan.needed_bytes + more * a_pair, pairs=_FEWEST_PAIRS + more
        )

    def _best_plan(self, outline: Outline, on_disk: bool | None = None) -> MemoryPlan:
        """The fastest that fits, or else the smallest."""
        on_disk = not self.holds_frames(outline) if on_disk is None else on_disk
        working, frames = self._working_bytes(outline), 4 * outline.frame_pixels
        lean = working + (0 if on_disk else frames)
        if self._settings.scheduler or self._settings.device != "cpu":  # They hold the exit waves.
            return MemoryPlan(lean, True, on_disk)
        whole = (
            working
            + frames * (1 + (self._converts and not on_disk))
            + 8 * self._modes * outline.frame_pixels * (not self._is_auto)
        )
        if self._needs_waves or (whole <= self._budget and not on_disk):
            return MemoryPlan(whole, True, False)
        return MemoryPlan(lean, False, on_disk)

    def _working_bytes(self, outline: Outline) -> float:
        threads = thread_count(self._settings)
        slices = self._settings.slice_count
        layers = slices + (slices > 1)  # With their product.
        objects = layers * (
            _PER_OBJECT_PIXEL
            + self._is_auto * _MORE_FOR_AUTO
            + threads * _PER_OBJECT_PIXEL_AND_THREAD
        )
        basis = self._settings.basis_probes
        windows = (self._modes + basis * (basis > 1)) * threads * _PER_WINDOW_PIXEL_MODE_AND_THREAD
        windows += (slices > 1) * slices * self._modes * threads * _PER_PIXEL_OF_INCIDENT_WAVES
        return outline.object_pixels * objects + prod(outline.frame_size) * windows + _CHUNKS

    def _remedies(self, outline: Outline) -> list[str]:
        def fits(smaller: Outline) -> bool:  # With a little to spare, since free memory drifts.
            return self._best_plan(smaller).needed_bytes <= 0.97 * self._budget

        binning, padded = self._settings.binning, self._settings.pad is not None
        sides = range(min(outline.crop), _SMALLEST_SIDE * binning - 1, -2 * binning)
        factors = () if padded else range(2, min(outline.frame_size) // _SMALLEST_SIDE + 1)
        remedies = []
        if side := next((side for side in sides if fits(outline.cropped(side, binning))), None):
            remedies.append(f"a crop of {side}{' with pad unset' * padded} would fit")
        if factor := next((factor for factor in factors if fits(outline.binned(factor))), None):
            remedies.append(f"binning {binning * factor} would fit")
        remedies = remedies or ["raise memory_gb, or leave out positions"]
        return remedies + ["auto or phebie-2 with gamma 0 needs far less"] * self._needs_waves


def plan_memory(
    scan: Scan, settings: Settings, modes: int | None = None, converts: bool = False
) -> MemoryPlan:
    """For a scan that is loaded already."""
    held = scan.frames.nbytes if isinstance(scan.frames, np.ndarray) else 0
    return Planner(settings, modes, held, converts).plan(
        Outline.of(scan), scan.name, on_disk=not held
    )


def describe_memory(scan: Scan, settings: Settings) -> str:
    try:
        return str(plan_memory(scan, settings))
    except NeedsSettingsError as error:
        return str(error)


def format_bytes(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def within_memory(scan: Scan, settings: Settings) -> Settings:
    """With slices forbidden, if they are open and there would be no room to try them."""
    if not settings.leaves_open("slices"):
        return settings
    try:
        has_room = plan_memory(scan, settings.replace(slices=2), converts=True).pairs == _MOST_PAIRS
    except NeedsSettingsError:
        has_room = False
    return settings if has_room else settings.replace(slices=1)
