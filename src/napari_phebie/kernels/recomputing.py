"""Passes that keep no exit waves, for scans larger than memory."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.kernels import frame_loops
from napari_phebie.kernels.division import Piece
from napari_phebie.kernels.frame_loops import Batch, Rule
from napari_phebie.kernels.optics import Workspace
from napari_phebie.kernels.passes import PROJECT, ProbeSums
from napari_phebie.kernels.threaded import ThreadedPasses
from napari_phebie.model.arrays import Indices, chunks
from napari_phebie.model.estimate import Estimate

_CHUNK_PIXELS = 1 << 18


class RecomputingPasses(ThreadedPasses):
    """With gamma = 0, z is a function of x and y, so it is made again whenever it is needed.

    Frames are read a chunk at a time, from memory or from disk.
    """

    _made_from: Estimate | None = None

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> ProbeSums:
        if rule != PROJECT:
            raise NotImplementedError("this rule depends on stored exit waves")
        sums = super().update_exit_waves(estimate, rule)
        self._made_from = estimate
        return sums

    def _allocate(self, modes: int) -> None:
        self._made_from = None

    def _batches(
        self, work: Workspace, piece: Piece, estimate: Estimate
    ) -> Iterator[tuple[Indices, Batch]]:
        source, size = self._made_from, self._size
        spectrum = self._optics.spectrum_of((source or estimate).probe)
        unwanted = (np.zeros_like(spectrum), np.zeros(size, np.float32))
        for chunk in chunks(len(piece.frames), size, _CHUNK_PIXELS):
            which = piece.frames[chunk]
            stored = (
                self._frames[which],
                np.zeros((len(which), *spectrum.shape), np.complex64),
                np.arange(len(which)),
            )
            if source is not None:
                batch = Batch(*stored, *self._place(source.positions[which]), source.gains[which])
                table = np.zeros((len(which), frame_loops.COLUMNS))
                frame_loops.update_exit_waves(
                    self._optics,
                    work,
                    batch,
                    spectrum,
                    source.object,
                    PROJECT,
                    False,
                    *unwanted,
                    table,
                )
            corners, shifts = piece.placement.corners[chunk], piece.placement.shifts[chunk]
            yield which, Batch(*stored, corners, shifts, estimate.gains[which])
