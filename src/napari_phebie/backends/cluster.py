"""One scan over several Dask workers. Each keeps its frames and exit waves; only sums travel."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from math import ceil, inf, prod
from typing import Any

import numpy as np

from napari_phebie.backends.base import PROJECT, Backend, Regime, Request, Rule, Slope, Steps, Sums
from napari_phebie.backends.local import local_backend
from napari_phebie.backends.memory import format_bytes
from napari_phebie.backends.scheduler import connect
from napari_phebie.backends.slopes import joined
from napari_phebie.model.arrays import Array, Indices, Real, Size, chunks, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.recording import Box
from napari_phebie.model.scan import Frames, Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.priors import Priors

_SEND_PIXELS = 1 << 22
_WORKERS_S = 120
_CHECK_EVERY_S = 2
_USABLE_SHARE = 0.8  # Beyond this, Dask pauses a worker.


class _Share:
    """The part of a scan that lives on one worker."""

    def __init__(self, shape: tuple[int, ...], model: ForwardModel, regime: Regime) -> None:
        self._frames = np.empty(shape, np.float32)
        self._backend = local_backend(self._frames, model, regime)

    def take_frames(self, which: slice, frames: Real) -> None:
        self._frames[which] = frames

    def update_exit_waves(self, estimate: Estimate, rule: Rule) -> tuple[Array, ...]:
        slope, *others = self._backend.update_exit_waves(estimate, rule)
        return *slope, *others

    def take_earlier(self, which: slice, frames: Real) -> None:
        if not isinstance(self._backend.earlier, np.ndarray):
            self._backend.earlier = np.empty_like(self._frames)
        self._backend.earlier[which] = frames

    def slopes(self, estimate: Estimate, request: Request) -> Slopes:
        return self._backend.slopes(estimate, request)

    def slices_slope(self, estimate: Estimate) -> Slope:
        return self._backend.object_slope(estimate)

    def slope_at_zero(self, estimate: Estimate, size: Size) -> Slope:
        """The gradient is affine in the object, so the object's values need not be sent."""
        return self._backend.object_slope(estimate.moved(object=np.zeros(size, np.complex64)))


class ClusterBackend(Backend):
    """Shares are compact patches of the scan, so a worker sees only its own part of the object."""

    def __init__(
        self, scan: Scan, model: ForwardModel, settings: SolvingSettings, modes: int = 1
    ) -> None:
        regime = Regime(refining=bool(settings.refine_positions), device=settings.device)
        super().__init__(scan.frames, model, regime)
        self.bytes_exchanged, self._has_sent_earlier = 0, False
        self._client = connect(settings.scheduler or "")
        try:
            with self._reporting_loss(), self._client.as_current():  # Actors look for their client.
                self._client.wait_for_workers(1, timeout=_WORKERS_S)
                cores = dict(list(self._client.nthreads().items())[: len(scan)])
                patches = _patches(scan, np.arange(len(scan)), len(cores))
                self._shares = dict(zip(cores, patches, strict=True))
                self._check_memory(scan, modes * (settings.solver != "auto"))
                self._actors = {w: self._start_on(w, settings.threads or cores[w]) for w in cores}
                self._send("take_frames", self.frames)
        except BaseException:
            self.close()
            raise

    def _start_on(self, worker: str, threads: int) -> Any:
        share = self._shares[worker]
        given = ((len(share), *self.size), self.model, self.regime._replace(threads=threads))
        return self._client.submit(_Share, *given, actor=True, workers=worker, pure=False).result()

    def _send(self, method: str, frames: Frames) -> None:
        """In parts, since a whole share may not fit in this process."""
        with self._reporting_loss():
            for worker, share in self._shares.items():
                for chunk in chunks(len(share), self.size, _SEND_PIXELS):
                    self._await(
                        worker, getattr(self._actors[worker], method)(chunk, frames[share[chunk]])
                    )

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

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> Sums:
        def ask(actor: Any, part: Estimate) -> Any:
            self.bytes_exchanged += part.object.nbytes
            return actor.update_exit_waves(part, rule)

        total = Sums.zeros(estimate)
        for share, _, (gradient, curvature, *others) in self._answers(estimate, ask):
            total.add(Sums(Slope(gradient, curvature), *others), share)
        return total

    def slopes(self, estimate: Estimate, request: Request) -> Slopes:
        remembers = any(one.remembers for one in self.model.detector.acting_in(estimate))
        if remembers and not self._has_sent_earlier:
            self._send("take_earlier", self.earlier)
            self._has_sent_earlier = True
        shares = iter(self._shares.values())

        def ask(actor: Any, part: Estimate) -> Any:
            self.bytes_exchanged += part.object.nbytes
            return actor.slopes(part, request.of_frames(next(shares)))

        answers = self._answers(estimate, ask)
        specimen = np.zeros_like(estimate.specimen), np.zeros(estimate.specimen.shape, np.float32)
        for _, box, answer in answers if request.wanted else ():
            for total, more in zip(specimen, answer[1:], strict=True):
                total[..., *box] += more.pop("object")
        whole = joined(
            ((share, Slopes(*answer)) for share, _, answer in answers), len(estimate.positions)
        )
        whole.gradients["object"], whole.curvatures["object"] = specimen
        return whole

    def expected(self, estimate: Estimate, which: Indices, request: Request) -> Real:
        """A few frames are not worth sending."""
        with closing(self._here()) as here:
            return here.expected(estimate, which, request)

    def object_slope(self, estimate: Estimate) -> Slope:
        def ask(actor: Any, part: Estimate) -> Any:
            if part.is_thick:
                return actor.slices_slope(part)
            return actor.slope_at_zero(part.moved(object=part.object[:0]), size_of(part.object))

        gradient = np.zeros_like(estimate.specimen)
        curvature = np.zeros_like(gradient, np.float32)
        for _, box, (more_gradient, more_curvature) in self._answers(estimate, ask):
            gradient[..., *box] += more_gradient
            curvature[..., *box] += more_curvature
        return Slope(
            gradient + (0 if estimate.is_thick else curvature * estimate.object), curvature
        )

    def sweep(self, estimate: Estimate, order: Indices, steps: Steps, priors: Priors) -> Estimate:
        """It is sequential, so it stays in this process."""
        with closing(self._here()) as here:
            return here.sweep(estimate, order, steps, priors)

    def _here(self) -> Backend:
        return local_backend(self.frames, self.model, self.regime._replace(device="cpu"))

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
                part, box = estimate.patch(share)
                self.bytes_exchanged += part.nbytes - part.object.nbytes
                pending.append((worker, share, box, ask(self._actors[worker], part)))
            answers = [(share, box, self._await(w, future)) for w, share, box, future in pending]
        self.bytes_exchanged += sum(_bytes_in(answer) for *_, answer in answers)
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


def _bytes_in(answer: Any) -> int:
    if isinstance(answer, np.ndarray | np.generic):
        return answer.nbytes
    return sum(map(_bytes_in, answer.values() if isinstance(answer, dict) else answer))


def _memory_limit(dask_worker: Any) -> int | None:
    return dask_worker.memory_manager.memory_limit


def _patches(scan: Scan, frames: Indices, count: int) -> list[Indices]:
    """Halve across the longer side until there are `count` nearly equal patches."""
    if count == 1:
        return [np.sort(frames)]
    positions = scan.positions[frames]
    ordered = frames[np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")]
    cut = len(frames) * (count // 2) // count
    first = _patches(scan, ordered[:cut], count // 2)
    return first + _patches(scan, ordered[cut:], count - count // 2)
