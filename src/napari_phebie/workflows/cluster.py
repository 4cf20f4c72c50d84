"""One scan over several Dask workers. Each keeps its frames and exit waves; only sums travel."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import ceil, inf, prod
from typing import Any

import numpy as np

from napari_phebie.kernels.frame_loops import COLUMNS, Rule
from napari_phebie.kernels.passes import PROJECT, ObjectSums, Passes, ProbeSums
from napari_phebie.kernels.threaded import ThreadedPasses
from napari_phebie.model.arrays import Indices, Real, Size, chunks, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.recording import Box
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.workflows.memory import format_bytes
from napari_phebie.workflows.scheduler import connect

_SEND_PIXELS = 1 << 22
_WORKERS_S = 120
_CHECK_EVERY_S = 2
_USABLE_SHARE = 0.8  # Beyond this, Dask pauses a worker.


class _Share:
    """The part of a scan that lives on one worker."""

    def __init__(
        self, shape: tuple[int, ...], geometry: Geometry, threads: int, refining: bool
    ) -> None:
        self._frames = np.empty(shape, np.float32)
        self._passes = ThreadedPasses(self._frames, geometry, threads, refining)

    def take_frames(self, which: slice, frames: Real) -> None:
        self._frames[which] = frames

    def update_exit_waves(self, estimate: Estimate, rule: Rule) -> ProbeSums:
        return self._passes.update_exit_waves(estimate, rule)

    def sum_for_object(self, estimate: Estimate, size: Size) -> ObjectSums:
        """Only the object's size is needed, so its values are not sent."""
        return self._passes.sum_for_object(replace(estimate, object=np.empty(size, np.complex64)))


class ClusterPasses(Passes):
    """Shares are compact patches of the scan, so a worker sees only its own part of the object."""

    def __init__(self, scan: Scan, settings: Settings, modes: int = 1) -> None:
        self.bytes_exchanged = 0
        self._client = connect(settings.scheduler or "")
        try:
            with self._reporting_loss(), self._client.as_current():  # Actors look for their client.
                self._client.wait_for_workers(1, timeout=_WORKERS_S)
                cores = dict(list(self._client.nthreads().items())[: len(scan)])
                self._shares = dict(
                    zip(cores, _patches(scan, np.arange(len(scan)), len(cores)), strict=True)
                )
                self._check_memory(scan, modes)
                self._actors = {
                    worker: self._start_on(
                        worker, scan, settings.threads or cores[worker], settings.refine_positions
                    )
                    for worker in cores
                }
        except BaseException:
            self.close()
            raise

    def _start_on(self, worker: str, scan: Scan, threads: int, refining: bool) -> Any:
        share = self._shares[worker]
        actor = self._client.submit(
            _Share,
            (len(share), *scan.frame_size),
            scan.geometry,
            threads,
            refining,
            actor=True,
            workers=[worker],
            pure=False,
        ).result()
        # In parts, since a whole share may not fit in this process.
        for chunk in chunks(len(share), scan.frame_size, _SEND_PIXELS):
            self._await(worker, actor.take_frames(chunk, scan.frames[share[chunk]]))
        return actor

    def _check_memory(self, scan: Scan, modes: int) -> None:
        """Dask would kill a worker that outgrew its limit, and not say why."""
        limits = self._client.run(_memory_limit, workers=list(self._shares))
        frame_bytes = (4 + 8 * modes) * prod(scan.frame_size)
        needed = frame_bytes * max(map(len, self._shares.values()))
        limit = _USABLE_SHARE * min(filter(None, limits.values()), default=inf)
        if needed > limit:
            raise PhebieError(
                f"Each of the {len(limits)} Dask workers would hold {format_bytes(needed)} of "
                f"{scan.name}, and has room for {format_bytes(limit)}. Start at least "
                f"{ceil(frame_bytes * len(scan) / limit)} workers, or crop or bin the frames."
            )

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> ProbeSums:
        def ask(actor: Any, part: Estimate) -> Any:
            self.bytes_exchanged += part.object.nbytes
            return actor.update_exit_waves(part, rule)

        gradient, weight = (
            np.zeros_like(estimate.probe),
            np.zeros(size_of(estimate.probe), np.float32),
        )
        table = np.zeros((len(estimate.positions), COLUMNS))
        for share, _, (more_gradient, more_weight, rows) in self._answers(estimate, ask):
            gradient += more_gradient
            weight += more_weight
            table[share] = rows
        return ProbeSums(gradient, weight, table)

    def sum_for_object(self, estimate: Estimate) -> ObjectSums:
        def ask(actor: Any, part: Estimate) -> Any:
            return actor.sum_for_object(replace(part, object=part.object[:0]), size_of(part.object))

        total, weight = ObjectSums.zeros(estimate.object.shape)
        for _, box, (more_total, more_weight) in self._answers(estimate, ask):
            total[box] += more_total
            weight[box] += more_weight
        return ObjectSums(total, weight)

    def close(self) -> None:
        self._actors = {}
        self._client.close()

    def _answers(
        self, estimate: Estimate, ask: Callable[[Any, Estimate], Any]
    ) -> list[tuple[Indices, Box, Any]]:
        """All workers are asked before any is waited for."""
        pending = []
        with self._reporting_loss():
            for worker, share in self._shares.items():
                positions = estimate.positions[share]
                top, left = corner = np.maximum(np.floor(positions.min(axis=0)).astype(int) - 1, 0)
                bottom, right = (
                    np.ceil(positions.max(axis=0)).astype(int) + size_of(estimate.probe) + 1
                )
                box = np.s_[top:bottom, left:right]
                part = Estimate(
                    estimate.probe,
                    estimate.object[box].copy(),
                    positions - corner,
                    estimate.gains[share],
                )
                self.bytes_exchanged += (
                    part.probe.nbytes + part.positions.nbytes + part.gains.nbytes
                )
                pending.append((worker, share, box, ask(self._actors[worker], part)))
            answers = [
                (share, box, self._await(worker, future)) for worker, share, box, future in pending
            ]
        self.bytes_exchanged += sum(array.nbytes for *_, answer in answers for array in answer)
        return answers

    def _await(self, worker: str, future: Any) -> Any:
        """A pass may take any time, so only a worker's disappearance ends the wait."""
        while True:
            try:
                return future.result(timeout=_CHECK_EVERY_S)
            except TimeoutError:
                if worker not in self._client.nthreads():
                    raise ConnectionError(f"{worker} is gone") from None

    @contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        try:
            yield
        except PhebieError:
            raise
        # Dask reports a lost worker as OSError, RuntimeError, ValueError or CancelledError.
        except Exception as error:  # noqa: BLE001
            raise PhebieError(
                f"A Dask worker was lost, or failed ({type(error).__name__}: {str(error)[:150]}). "
                "Once workers are up, continue the run, or give the same command again."
            ) from None


def _memory_limit(dask_worker: Any) -> int | None:
    return dask_worker.memory_manager.memory_limit


def _patches(scan: Scan, frames: Indices, count: int) -> list[Indices]:
    """Halve across the longer side until there are `count` nearly equal patches."""
    if count == 1:
        return [np.sort(frames)]
    positions = scan.positions[frames]
    ordered = frames[np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")]
    cut = len(frames) * (count // 2) // count
    return _patches(scan, ordered[:cut], count // 2) + _patches(
        scan, ordered[cut:], count - count // 2
    )
