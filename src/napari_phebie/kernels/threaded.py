"""The passes on this computer's cores, with every exit wave in memory."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from napari_phebie.kernels import frame_loops
from napari_phebie.kernels.division import Division, Piece
from napari_phebie.kernels.fftw import aligned_waves
from napari_phebie.kernels.frame_loops import Batch, Rule
from napari_phebie.kernels.optics import Optics, Workspace
from napari_phebie.kernels.passes import PROJECT, ObjectSums, Passes, ProbeSums
from napari_phebie.kernels.pixel_steps import drain
from napari_phebie.kernels.placement import REFINING_SHIFTS_PER_PIXEL, SHIFTS_PER_PIXEL, Placement
from napari_phebie.kernels.team import Team
from napari_phebie.model.arrays import Complex, Indices, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.scan import Frames

_PIXELS_WORTH_A_THREAD = 1 << 18
_NO_WAVES: Complex = np.zeros((0, 0, 0, 0), np.complex64)


class ThreadedPasses(Passes):
    """Each piece of the scan has sums of its own, which are added in a fixed order.

    So a run repeats to the last bit, whichever thread takes which piece.
    """

    def __init__(
        self, frames: Frames, geometry: Geometry, threads: int, refining: bool = False
    ) -> None:
        """`refining` adds the terms for a step on the positions to the table."""
        self._refining = refining
        self._frames, self._size = frames, size_of(frames)
        self._optics = Optics.of(geometry, self._size)
        self._team = Team(max(1, min(threads, frames.shape[0])))
        self._division: Division | None = None
        self._workspaces: list[Workspace] = []
        self._exit_waves = _NO_WAVES
        self._parts: ObjectSums | None = None  # Kept, at 0, since fresh memory is slow to touch.

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> ProbeSums:
        pieces = self._prepare(estimate).pieces
        spectrum = self._optics.spectrum_of(estimate.probe)
        gradients = np.zeros((len(pieces), *spectrum.shape), np.complex64)
        weights = np.zeros((len(pieces), *self._size), np.float32)
        table = np.empty((len(estimate.positions), frame_loops.COLUMNS))

        def update(member: int, number: int) -> None:
            work = self._workspaces[member]
            for which, batch in self._batches(work, pieces[number], estimate):
                rows = np.zeros((len(which), frame_loops.COLUMNS))
                frame_loops.update_exit_waves(
                    self._optics,
                    work,
                    batch,
                    spectrum,
                    estimate.object,
                    rule,
                    self._refining,
                    gradients[number],
                    weights[number],
                    rows,
                )
                table[which] = rows

        self._team.run(update, len(pieces))
        return ProbeSums(self._optics.probe_of(gradients.sum(axis=0)), weights.sum(axis=0), table)

    def sum_for_object(self, estimate: Estimate) -> ObjectSums:
        shares = self._prepare(estimate).shares  # Not pieces: each needs an object-sized sum.
        spectrum, size = self._optics.spectrum_of(estimate.probe), size_of(estimate.object)
        if self._parts is None or size_of(self._parts.total) != size:
            self._parts = ObjectSums.zeros((len(shares), *size))
        parts = self._parts
        sums = ObjectSums(np.empty(size, np.complex64), np.empty(size, np.float32))
        bands = min(len(shares), ceil(parts.weight.size / _PIXELS_WORTH_A_THREAD))

        def gather(member: int, number: int) -> None:
            work = self._workspaces[member]
            total, weight = parts.total[number], parts.weight[number]
            for _, batch in self._batches(work, shares[number], estimate):
                frame_loops.sum_for_object(self._optics, work, batch, spectrum, total, weight)

        def add_up(_member: int, number: int) -> None:
            drain(parts, sums, size[0] * number // bands, size[0] * (number + 1) // bands)

        self._team.run(gather, len(shares))
        self._team.run(add_up, bands)
        return sums

    def close(self) -> None:
        self._team.close()
        self._workspaces, self._exit_waves, self._parts = [], _NO_WAVES, None

    def _prepare(self, estimate: Estimate) -> Division:
        """Make the memory ready for `estimate`, and divide its frames."""
        modes, positions = len(estimate.probe), estimate.positions
        if not self._workspaces or len(self._workspaces[0].wave) != modes:
            self._workspaces = [Workspace.of(modes, self._size) for _ in range(self._team.size)]
            self._allocate(modes)
        size = size_of(estimate.object)
        if self._division is None or not self._division.holds_for(positions, size):
            self._division = Division.of(
                positions, self._place(positions), self._size, size, self._team.size
            )
        return self._division

    def _place(self, positions: Real) -> Placement:
        return Placement.of(
            positions, REFINING_SHIFTS_PER_PIXEL if self._refining else SHIFTS_PER_PIXEL
        )

    def _allocate(self, modes: int) -> None:
        count = self._frames.shape[0]
        self._frames = np.ascontiguousarray(self._frames[:], np.float32)
        self._exit_waves = aligned_waves(count * modes, self._size).reshape(count, -1, *self._size)

    def _batches(
        self, work: Workspace, piece: Piece, estimate: Estimate
    ) -> Iterator[tuple[Indices, Batch]]:
        """The frames of a piece, with their exit waves at hand."""
        which, placement = piece
        yield (
            which,
            Batch(self._frames[:], self._exit_waves, which, *placement, estimate.gains[which]),
        )
