"""The two passes over a scan that every whole-scan algorithm is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self, TypeVar

import numpy as np

from napari_phebie.kernels import frame_loops
from napari_phebie.kernels.fftw import aligned_waves
from napari_phebie.kernels.frame_loops import Batch, Rule
from napari_phebie.kernels.optics import Optics, Workspace
from napari_phebie.kernels.placement import REFINING_SHIFTS_PER_PIXEL, SHIFTS_PER_PIXEL, Placement
from napari_phebie.model.arrays import Complex, Indices, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.scan import Frames

_Answer = TypeVar("_Answer")

PROJECT = Rule()
"""z <- P_Z(probe × object)"""
KEEP = Rule(keep=1.0, projected=0.0)
"""Leave z as it is; only the sums are wanted."""


class ProbeSums(NamedTuple):
    gradient: Complex
    """Sum over j of conj(y_j) (x y_j - z_j): half the gradient of F in the probe."""
    weight: Real
    """Sum over j of |y_j|²: half the probe's pixel-wise Lipschitz constant."""
    table: Real
    """One row a frame, with the columns that `frame_loops` names."""

    def total(self, column: int) -> float:
        return float(self.table[:, column].sum())


class ObjectSums(NamedTuple):
    total: Complex
    """Sum over j of S_j(conj(x) z_j)."""
    weight: Real
    """Sum over j of S_j |x|²: half the object's pixel-wise Lipschitz constant."""

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.empty(shape, np.complex64), np.empty(shape, np.float32))


class Passes(ABC):
    """Owns the exit waves z, wherever they are kept, and returns sums over them."""

    @abstractmethod
    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> ProbeSums: ...

    @abstractmethod
    def sum_for_object(self, estimate: Estimate) -> ObjectSums: ...

    @abstractmethod
    def close(self) -> None:
        """Release threads and memory."""


class ThreadedPasses(Passes):
    """Frames are split among threads, each with its own scratch memory and sums.

    The split and the order of every sum are fixed, so that a run repeats to the last bit.
    """

    def __init__(
        self, frames: Frames, geometry: Geometry, threads: int, refining: bool = False
    ) -> None:
        """`refining` adds the terms for a step on the positions to the table."""
        self._refining = refining
        self._frames = frames
        self._optics = Optics.of(geometry, size_of(frames))
        self._threads = max(1, min(threads, frames.shape[0]))
        self._pool = ThreadPoolExecutor(self._threads, thread_name_prefix="phebie-pass")
        self._release()

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> ProbeSums:
        shares, spectrum = self._shares(estimate), self._optics.spectrum_of(estimate.probe)
        table = np.zeros((len(estimate.positions), frame_loops.COLUMNS))

        def update(thread: int) -> tuple[Complex, Real]:
            work = self._workspaces[thread]
            gradient, weight = np.zeros_like(spectrum), np.zeros(size_of(spectrum), np.float32)
            for which, batch in self._batches(work, shares[thread], estimate):
                rows = table[which]
                frame_loops.update_exit_waves(
                    self._optics,
                    work,
                    batch,
                    spectrum,
                    estimate.object,
                    rule,
                    self._refining,
                    gradient,
                    weight,
                    rows,
                )
                table[which] = rows
            return gradient, weight

        gradients, weights = zip(*self._on_every_thread(update), strict=True)
        return ProbeSums(self._optics.probe_of(sum(gradients)), sum(weights), table)

    def sum_for_object(self, estimate: Estimate) -> ObjectSums:
        shares, spectrum = self._shares(estimate), self._optics.spectrum_of(estimate.probe)
        size = size_of(estimate.object)
        if self._parts is None or size_of(self._parts.total) != size:
            self._parts = ObjectSums.empty((self._threads, *size))
        parts, sums = self._parts, ObjectSums.empty(size)

        def gather(thread: int) -> None:
            work, total, weight = (
                self._workspaces[thread],
                parts.total[thread],
                parts.weight[thread],
            )
            total[:] = weight[:] = 0
            for _, batch in self._batches(work, shares[thread], estimate):
                frame_loops.sum_for_object(self._optics, work, batch, spectrum, total, weight)

        def add_up(thread: int) -> None:
            band = slice(size[0] * thread // self._threads, size[0] * (thread + 1) // self._threads)
            for part, whole in zip(parts, sums, strict=True):
                part[:, band].sum(axis=0, out=whole[band])

        self._on_every_thread(gather)
        self._on_every_thread(add_up)
        return sums

    def close(self) -> None:
        self._pool.shutdown()
        self._release()

    def _release(self) -> None:
        self._workspaces: list[Workspace] = []
        self._exit_waves = np.zeros((0, 0, 0, 0), np.complex64)
        self._parts: ObjectSums | None = None  # Kept, since fresh memory is slow to touch.

    def _on_every_thread(self, job: Callable[[int], _Answer]) -> list[_Answer]:
        futures = [self._pool.submit(job, thread) for thread in range(1, self._threads)]
        return [job(0), *(future.result() for future in futures)]

    def _shares(self, estimate: Estimate) -> list[Indices]:
        """Each thread's frames, with its memory made ready for them."""
        placement, size = self._place(estimate.positions), size_of(self._frames)
        placement.check_inside(size, size_of(estimate.object))
        modes = len(estimate.probe)
        if not self._workspaces or len(self._workspaces[0].wave) != modes:
            self._workspaces = [Workspace.of(modes, size) for _ in range(self._threads)]
            self._allocate(modes)
        return np.array_split(placement.order(size), self._threads)

    def _place(self, positions: Real) -> Placement:
        return Placement.of(
            positions, REFINING_SHIFTS_PER_PIXEL if self._refining else SHIFTS_PER_PIXEL
        )

    def _allocate(self, modes: int) -> None:
        count, size = self._frames.shape[0], size_of(self._frames)
        self._frames = np.ascontiguousarray(self._frames[:], np.float32)
        self._exit_waves = aligned_waves(count * modes, size).reshape(count, modes, *size)

    def _batches(
        self, work: Workspace, share: Indices, estimate: Estimate
    ) -> Iterator[tuple[Indices, Batch]]:
        """One thread's frames, with their exit waves at hand."""
        placement = self._place(estimate.positions[share])
        batch = Batch(self._frames[:], self._exit_waves, share, *placement, estimate.gains[share])
        yield share, batch
