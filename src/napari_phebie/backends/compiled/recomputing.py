"""The backend that keeps no exit waves, for scans larger than memory."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.backends.base import COLUMNS, PROJECT, Rule, Sums
from napari_phebie.backends.compiled.detection import Sensor
from napari_phebie.backends.compiled.division import Piece
from napari_phebie.backends.compiled.frame_loops import Chunk, Gathered, update_exit_waves
from napari_phebie.backends.compiled.optics import Workspace
from napari_phebie.backends.compiled.threaded import ThreadedBackend
from napari_phebie.model.arrays import Indices, chunks
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.placement import Placement

_CHUNK_PIXELS = 1 << 18


class RecomputingBackend(ThreadedBackend):
    """With gamma = 0, z is a function of x and y, so it is made again whenever it is needed.

    Frames are read a chunk at a time, from memory or from disk.
    """

    _made_from: Estimate | None = None

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> Sums:
        if rule != PROJECT:
            raise NotImplementedError("this rule depends on stored exit waves")
        sums = super().update_exit_waves(estimate, rule)
        self._made_from = estimate
        return sums

    def _hold_frames(self) -> None:
        pass

    def _allocate(self, modes: int) -> None:
        self._made_from = None

    def _chunks(
        self, work: Workspace, piece: Piece, estimate: Estimate
    ) -> Iterator[tuple[Indices, Chunk]]:
        optics, source = self._optics, self._made_from
        spectra, modes = optics.spectra_of(source or estimate), len(estimate.probe)
        sensor = Sensor.of(self.model.detector, source or estimate)
        specimen = self._specimen(source or estimate, PROJECT)
        unwanted = (np.zeros_like(spectra), np.zeros(self.size, np.float32))
        for part in chunks(len(piece.frames), self.size, _CHUNK_PIXELS // modes):
            which = piece.frames[part]
            exit_waves = np.zeros((len(which), modes, *self.size), np.complex64)
            stored = (self.frames[which], exit_waves, np.arange(len(which)))
            if source is not None:
                then = source.of_frames(which)
                chunk = Chunk.of(stored, self.place(then.positions), then)
                rows = np.zeros((len(which), COLUMNS)), np.zeros_like(then.variation_weights)
                update_exit_waves(
                    optics,
                    work,
                    sensor,
                    chunk,
                    spectra,
                    *specimen,
                    False,
                    Gathered(*unwanted, *rows),
                )
            placement = Placement(piece.placement.corners[part], piece.placement.shifts[part])
            yield which, Chunk.of(stored, placement, estimate.of_frames(which))
