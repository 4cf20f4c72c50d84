"""`auto`'s whole search, on a small part of a running scan and in a thread of its own."""

import threading
from contextlib import suppress
from dataclasses import replace
from math import prod

import numpy as np

from napari_phebie.analysis.limits import Limit
from napari_phebie.initialise.excerpts import neighbourhood
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.run.reconstruction import Run

_PIXELS, _FEWEST_FRAMES, _MOST_FRAMES = 1 << 21, 64, 160
_ITERATIONS = 80
_NARROWEST = 1.3
"""Steps, RMS across the field: about five lines of a raster."""
_LATER = 2
"""After a poor result, it tries again with so many times the frames to choose from."""


class Scout:
    def __init__(self) -> None:
        self.result: Result | None = None
        """The latest that is not doubtful."""
        self._due, self._is_cancelled = _FEWEST_FRAMES, False
        self._thread = threading.Thread()

    @property
    def is_satisfied(self) -> bool:
        found = self.result
        return bool(
            found and not any(one.cause in (Limit.MODEL.cause, "dose") for one in found.findings)
        )

    def consider(self, scan: Scan, settings: Settings) -> None:
        """It sets off if it is time to."""
        if self._thread.is_alive() or self.is_satisfied or len(scan) < self._due:
            return
        width = np.linalg.eigvalsh(np.cov(scan.positions.T))[0]
        if not width > (_NARROWEST * scan.step_px) ** 2:
            return
        self._due = _LATER * len(scan)
        count = int(np.clip(_PIXELS // prod(scan.frame_size), _FEWEST_FRAMES, _MOST_FRAMES))
        which = neighbourhood(scan, count)
        part = scan.subset(which, np.array(scan.frames[which]))
        part = replace(part.at_stage_positions(part.stage_positions), path=None, truth=None)
        brief = {"threads": 1, "iterations": _ITERATIONS, "scheduler": None, "object_from": None}
        settings = settings.replace(**brief, solver="auto", object_support=())
        self._thread = threading.Thread(
            target=self._search, args=(part, settings), name="phebie-scout"
        )
        self._thread.start()

    def cancel(self) -> None:
        self._is_cancelled = True
        if self._thread.is_alive():
            self._thread.join()

    def _search(self, scan: Scan, settings: Settings) -> None:
        with suppress(PhebieError):  # The run on the whole scan will say what is wrong.
            run = Run(scan, settings)
            for _ in run.states(self._check):
                self._check("", 0)
            if not (result := run.result()).doubtful:
                self.result = result

    def _check(self, _activity: str, _fraction: float) -> None:
        if self._is_cancelled:
            raise CancelledError("Cancelled.")
