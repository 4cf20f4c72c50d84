"""The passes in plain array code, on `physics`: for GPUs, and for whatever the kernels lack."""

from collections.abc import Callable, Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.base import PROJECT, Backend, Regime, Request, Rule, Slope, Steps, Sums
from napari_phebie.backends.batch_slopes import batch_slopes
from napari_phebie.backends.batches import Batch, Detection, norms
from napari_phebie.backends.devices import HOST, Device
from napari_phebie.backends.slopes import joined
from napari_phebie.model.arrays import Indices, Real, chunks, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import without_strikes
from napari_phebie.model.scan import Frames
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.illumination import illuminate, illuminate_adjoint
from napari_phebie.physics.namespace import (
    AnyArray,
    beside,
    intensity_of,
    namespace_of,
    squared_modulus,
)
from napari_phebie.physics.placement import Placement, nearest_pixels
from napari_phebie.physics.priors import Priors
from napari_phebie.physics.specimen import Passage, slices_of
from napari_phebie.physics.transmission import add_windows, windows

_FEWEST_STEPS = 12
"""Of a sweep in batches."""


Place = Callable[[Real, Indices], Placement]


class _Uploaded(NamedTuple):
    estimate: Estimate
    """With its probe and its object on the device."""
    slices: list[AnyArray]


class ArrayBackend(Backend):
    """Estimates come, and sums go, as NumPy arrays. Frames and exit waves stay where they fit."""

    def __init__(
        self, frames: Frames, model: ForwardModel, regime: Regime, device: Device = HOST
    ) -> None:
        super().__init__(frames, model, regime)
        self._device, self._xp = device, device.xp
        self._stored: dict[int, AnyArray] = {}
        self._made_from: _Uploaded | None = None
        self._resident: tuple[AnyArray, Indices] | None = None
        """All frames, and the struck pixels that are masked in them."""

    def slopes(self, estimate: Estimate, request: Request) -> Slopes:
        with self._device.reporting_trouble():
            xp, download, uploaded = self._xp, self._device.download, self._upload(estimate)
            gradients = [xp.zeros_like(one) for one in uploaded.slices]
            doses = [xp.zeros_like(one, dtype=xp.float32) for one in uploaded.slices]

            def of_batch(batch: Batch) -> tuple[Indices, Slopes]:
                exposure = self._exposure(batch.estimate, batch.which, self._device.upload)
                given = (self.model, batch, self._measured(batch), exposure, request)
                return batch.which, batch_slopes(*given, gradients, doses, download)

            batches = self._batches(uploaded, request.placement)
            whole = joined(map(of_batch, batches), self.frames.shape[0])
            if request.wanted:
                for totals, sums in zip(whole[1:], (gradients, doses), strict=True):
                    totals["object"] = download(xp.stack(sums)).reshape(estimate.specimen.shape)
        return whole

    def expected(self, estimate: Estimate, which: Indices, request: Request) -> Real:
        with self._device.reporting_trouble():
            parts = []
            for batch in self._batches(self._upload(estimate), request.placement, which):
                waves = self.model.propagator.forward(
                    batch.passage.exit_waves, batch.placement.shifts
                )
                exposure = self._exposure(batch.estimate, batch.which, self._device.upload)
                photons = self.model.detector.stages(intensity_of(waves), exposure)[-1]
                parts.append(self._device.download(photons))
        return np.concatenate(parts)

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> Sums:
        if rule != PROJECT and not self.regime.keeps_exit_waves:
            raise NotImplementedError("this rule depends on stored exit waves")
        with self._device.reporting_trouble():
            xp, download, uploaded = self._xp, self._device.download, self._upload(estimate)
            rows, totals = [], None
            for batch in self._batches(uploaded):
                of_frames, images = self._update(batch, rule, self._keeps(estimate))
                rows.append(of_frames)
                totals = [a + b for a, b in zip(totals, images, strict=True)] if totals else images
            self._made_from = uploaded
            table, weights = (download(xp.concat(parts)) for parts in zip(*rows, strict=True))
            gradient, curvature, background, variations = map(download, totals or ())
        table = table.astype(float)
        table[estimate.left_out, base.OBJECTIVE] = 0
        return Sums(Slope(gradient, curvature), table, background, variations, weights)

    def _update(
        self, batch: Batch, rule: Rule, keeps: bool
    ) -> tuple[tuple[AnyArray, AnyArray], list[AnyArray]]:
        """What it gives for each frame, and what is summed over frames."""
        xp, passage, estimate = self._xp, batch.passage, batch.estimate
        v, old = passage.exit_waves, self._exit_waves(batch)
        z, columns, background = old, dict[int, AnyArray](), None
        if rule.projected:
            columns, background = (scored := self._detect(batch, v)).scores()
            if (rule.inner_model, rule.inner_keep) != (1, 0):
                scored = self._detect(batch, rule.inner_model * v + rule.inner_keep * old)
            z = scored.projected()
            if rule[:3] != PROJECT[:3]:
                z = rule.keep * old + rule.model * v + rule.projected * z
        if keeps:
            self._stored[batch.which[0]] = z
        behind = passage.adjoint(v - z)
        columns = {base.OBJECTIVE: norms(behind[-1]), base.STEP: norms(z - old)} | columns
        columns |= batch.position_slopes(behind) if self.regime.refining else {}
        columns |= batch.gap_slopes(behind) if estimate.is_thick else {}
        nothing = xp.zeros_like(columns[base.STEP])
        table = xp.stack([columns.get(index, nothing) for index in range(base.COLUMNS)], axis=1)

        back = xp.conj(passage.windows[0]) * behind[0]
        probe, variations, weights = illuminate_adjoint(back, estimate, batch.placement.shifts)
        squares = beside(
            v, np.square(estimate.beam_amplitudes, dtype=np.float32)[:, None, None, None]
        )
        passed = passage.windows[0]
        if estimate.is_thick:
            passed = windows(estimate.object, batch.placement.corners, self.size)
        curvature = xp.sum(squares * squared_modulus(passed), axis=(0, 1))
        background = xp.zeros_like(curvature) if background is None else background
        return (table, weights), [probe, curvature, background, variations]

    def object_slope(self, estimate: Estimate) -> Slope:
        with self._device.reporting_trouble():
            xp, uploaded = self._xp, self._upload(estimate)
            gradients = [xp.zeros_like(one) for one in uploaded.slices]
            curvatures = [xp.zeros_like(one, dtype=xp.float32) for one in uploaded.slices]
            for batch in self._batches(uploaded):
                passage, corners = batch.passage, batch.placement.corners
                behind = passage.adjoint(passage.exit_waves - self._exit_waves(batch))
                for index, waves in enumerate(passage.incident):
                    add_windows(gradients[index], xp.conj(waves) * behind[index], corners)
                    add_windows(curvatures[index], squared_modulus(waves), corners)
            stacks = (self._device.download(xp.stack(one)) for one in (gradients, curvatures))
            return Slope(*(one.reshape(estimate.specimen.shape) for one in stacks))

    def sweep(self, estimate: Estimate, order: Indices, steps: Steps, priors: Priors) -> Estimate:
        xp, device = self._xp, self._device
        model = self.model._replace(detector=self.model.detector.by_amplitudes)
        steady = np.zeros_like(estimate.variation_weights)
        now = estimate.moved(positions=nearest_pixels(estimate.positions), variation_weights=steady)
        order = order[~estimate.left_out[order]]
        most = device.sweep_frames if steps.may_batch else 1
        together = max(min(most, len(order) // _FEWEST_STEPS), 1)
        steps = _bolder(steps, together**0.5)
        with device.reporting_trouble():
            now = self._upload(now).estimate
            probe, obj = now.probe, xp.asarray(now.object, copy=True)
            for start in range(0, len(order), together):
                which = order[start : start + together]
                batch = self._batch(_Uploaded(now.moved(probe=probe), [obj]), which)
                v, (window,) = batch.passage.exit_waves, batch.passage.windows
                change = Detection(model, batch, v, self._measured(batch)).projected() - v
                change /= beside(v, estimate.beam_amplitudes[which, None, None, None].astype("f4"))
                _step_object(obj, probe, change, batch.placement.corners, steps)
                obj = priors.object_set.prox(obj)
                if steps.probe_step:
                    pull = xp.sum(xp.conj(window) * change, axis=0)
                    light = xp.sum(squared_modulus(window), axis=0)
                    probe = probe + _step(pull, light, steps.probe_step, steps.probe_mix)
                    probe = priors.probe_set.prox(probe)
            return estimate.moved(probe=device.download(probe), object=device.download(obj))

    def close(self) -> None:
        self._stored, self._made_from, self._resident = {}, None, None

    def _upload(self, estimate: Estimate) -> _Uploaded:
        upload, struck = self._device.upload, estimate.struck_pixels
        if 4 * prod(self.frames.shape) <= self._device.spare_bytes and not (
            self._resident and np.array_equal(self._resident[1], struck)
        ):
            self._resident = None
            frames = self._xp.empty(
                self.frames.shape, dtype=self._xp.float32, device=self._device.handle
            )
            for chunk in chunks(self.frames.shape[0], self.size, self._device.batch_pixels):
                frames[chunk, ...] = upload(without_strikes(self.frames[chunk], struck[chunk]))
            self._resident = frames, struck
        slices = [*map(upload, slices_of(estimate))]
        obj = upload(estimate.object) if estimate.is_thick else slices[0]
        return _Uploaded(estimate.moved(probe=upload(estimate.probe), object=obj), slices)

    def _keeps(self, estimate: Estimate) -> bool:
        needed = (4 + 8 * estimate.probe.shape[0]) * prod(self.frames.shape)
        return self.regime.keeps_exit_waves or needed <= self._device.spare_bytes

    def _batches(
        self, uploaded: _Uploaded, place: Place | None = None, which: Indices | None = None
    ) -> Iterator[Batch]:
        waves = uploaded.estimate.probe.shape[0] * len(uploaded.slices)
        which = np.arange(self.frames.shape[0]) if which is None else which
        for chunk in chunks(len(which), self.size, self._device.batch_pixels // waves):
            yield self._batch(uploaded, which[chunk], place)

    def _batch(self, uploaded: _Uploaded, which: Indices, place: Place | None = None) -> Batch:
        part = uploaded.estimate.of_frames(which)
        corners, shifts = placement = (
            place(part.positions, which) if place else self.place(part.positions)
        )
        passage = Passage.of(illuminate(part, shifts), uploaded.slices, corners, part.slice_gap)
        return Batch(which, part, uploaded.slices, placement, passage)

    def _exit_waves(self, batch: Batch) -> AnyArray:
        if self._made_from is None:
            return self._xp.zeros_like(batch.passage.exit_waves)
        if self._keeps(batch.estimate):
            return self._stored[batch.which[0]]
        then = self._batch(self._made_from, batch.which)
        return self._detect(then, then.passage.exit_waves).projected()

    def _detect(self, batch: Batch, waves: AnyArray) -> Detection:
        return Detection(self.model, batch, waves, self._measured(batch))

    def _measured(self, batch: Batch) -> AnyArray:
        xp, upload, (which, estimate, *_) = self._xp, self._device.upload, batch
        if self._resident:
            return xp.take(self._resident[0], upload(which), axis=0)
        return upload(without_strikes(self.frames[which], estimate.struck_pixels))


def _bolder(steps: Steps, factor: float) -> Steps:
    """The mean of several frames' steps is less noisy. Beyond a length of 2 it would diverge."""
    probe_step = min(factor * steps.probe_step, 1.5)
    return Steps(probe_step, steps.object_step, steps.probe_mix / factor, steps.object_mix / factor)


def _step_object(
    obj: AnyArray, probe: AnyArray, change: AnyArray, corners: Indices, steps: Steps
) -> None:
    """In place, within the box that the frames light."""
    xp, first = namespace_of(obj), corners.min(axis=0)
    box = tuple(map(slice, first.tolist(), (corners.max(axis=0) + size_of(probe)).tolist()))
    pull = xp.zeros(obj[box].shape, dtype=obj.dtype, device=obj.device)
    light = xp.zeros_like(pull, dtype=xp.float32)
    add_windows(pull, xp.conj(probe) * change, corners - first)
    add_windows(light, xp.broadcast_to(squared_modulus(probe), change.shape), corners - first)
    obj[box] += _step(pull, light, steps.object_step, steps.object_mix)


def _step(pull: AnyArray, light: AnyArray, step: float, mix: float) -> AnyArray:
    """As `Steps` describes it. Frames that step together add up their pulls, and their light."""
    return pull * (step / ((1 - mix) * light + mix * (namespace_of(light).max(light) + 1e-30)))
