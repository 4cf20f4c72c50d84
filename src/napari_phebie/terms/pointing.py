"""A beam whose direction wanders, or follows the scan."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, linalg

from napari_phebie.model.arrays import Array, Real, centred_axes, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import slow_axis
from napari_phebie.model.slopes import Slopes
from napari_phebie.model.timeline import Timeline, in_handy_units
from napari_phebie.physics.drift import drift_of
from napari_phebie.terms.base import Term
from napari_phebie.terms.per_frame import PerFrame
from napari_phebie.terms.sample import Sample

_SLIGHT_PX = 0.06
_DEGREE = 6
"""Of the phases that tilts could stand in for. Finer ones bend within the beam, which shows."""
_SLOW_CURVES = 16
"""Cosines in time that count as a drift."""


def _with_tilts(estimate: Estimate) -> Estimate:
    has = estimate.beam_tilts.size
    return estimate if has else estimate.moved(beam_tilts=np.zeros_like(estimate.positions))


def _trend(values: Real, positions: Real) -> Real:
    """The part of `values` that is in proportion to the position."""
    offsets = positions - positions.mean(axis=0)
    return offsets @ np.linalg.lstsq(offsets, values)[0]


def _on_the_detector(result: Result, tilts: Real) -> Timeline:
    pixels = tilts * size_of(result.probe) / (2 * np.pi)
    return Timeline.of("Pointing", "detector pixels", pixels, result.left_out)


def _as_angles(result: Result, tilts: Real) -> Timeline:
    """Without geometry, it stays in pixels."""
    if not (result.pixel_m and (wavelength_m := result.geometry.wavelength_m)):
        return _on_the_detector(result, tilts)
    unit, angles = in_handy_units(tilts * wavelength_m / result.pixel_m / (2 * np.pi), "rad")
    return Timeline.of("Pointing", unit, angles, result.left_out)


def _wander(result: Result) -> Real:
    """The tilts that are not the descan's."""
    tilts = drift_of(result).tilts
    if not (result.settings.pointing_drift or result.probe_variations.size):
        return 0 * tilts
    return tilts - _trend(tilts, result.positions) * bool(result.settings.descan)


class Pointing(PerFrame):
    setting, cause, unknown, nudge = "pointing_drift", "varying-beam", "beam_tilts", 0.002

    def started(self, estimate: Estimate) -> Estimate:
        return _with_tilts(estimate)

    def removed(self, estimate: Estimate) -> Estimate:
        if self.setup.settings.descan or "descan" in self.setup.switched_on:
            return estimate.moved(beam_tilts=_trend(estimate.beam_tilts, estimate.positions))
        return estimate.moved(beam_tilts=np.zeros((0, 0)))

    def values(self, estimate: Estimate) -> Real:
        return estimate.beam_tilts

    def shifted(self, estimate: Estimate, change: Real) -> Estimate:
        return estimate.moved(beam_tilts=estimate.beam_tilts + change)

    def own_part(self, values: Real) -> Real:
        """What follows the place and not the time is a slope of the specimen, or the descan."""
        if (specimens := self.learnt.get("specimens")) is None or len(specimens) != values.size:
            specimens = self.learnt["specimens"] = self._slopes_of_specimens()
        flat = super().own_part(values).ravel()
        return (flat - specimens @ (flat @ specimens)).reshape(values.shape)

    def penalised(self, values: Real) -> Real:
        return values - _trend(values, self.setup.scan.positions) * (
            "descan" in self.setup.switched_on
        )

    def _slopes_of_specimens(self) -> Real:
        """Orthonormal columns: the gradients of smooth phases, less all that a drift could be."""
        places = self.setup.scan.positions - self.setup.scan.positions.mean(axis=0)
        count, degree = len(places), min(_DEGREE, round(len(places) ** 0.5 / 2))
        rows, columns = places.T / max(abs(places).max(), 1)
        powers = [
            (a, total - a) for total in range(2, max(degree, 2) + 1) for a in range(total + 1)
        ]
        slopes = np.array(
            [
                [a * rows ** max(a - 1, 0) * columns**b, b * rows**a * columns ** max(b - 1, 0)]
                for a, b in powers
            ]
        ).T
        smooth = linalg.orth((slopes - slopes.mean(axis=0)).reshape(2 * count, -1), 1e-6)
        spectra = fft.dct(smooth.reshape(count, 2, -1), axis=0, norm="ortho")
        spectra[: 1 if self.setup.settings.descan else _SLOW_CURVES] = 0
        quick, shares, _ = np.linalg.svd(
            fft.idct(spectra, axis=0, norm="ortho").reshape(2 * count, -1), False
        )
        columns = quick[:, shares > 0.5]
        if (axis := slow_axis(self.setup.scan.positions)) is None:
            return columns
        # A steady drift along a raster's slow axis fits exactly like a bend, so steps would only
        # wander. `fit.bend` shares it out.
        bend = np.outer(places @ axis, axis).ravel()
        return linalg.orth(np.column_stack([columns, bend / np.linalg.norm(bend)]))

    @classmethod
    def timeline(cls, result: Result) -> Timeline | None:
        return _as_angles(result, tilts) if (tilts := _wander(result)).any() else None

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        if _on_the_detector(result, tilts := _wander(result)).span > _SLIGHT_PX:
            text = f"The beam turned by {_as_angles(result, tilts).amount}; fitted."
            yield Finding(cls.cause, text)


class Descan(Term):
    """A pattern that slides with the position: a 2 × 2 matrix from positions to tilts.

    Its symmetric part fits exactly as well as a bowl in the specimen's phase. So it is looked for
    only in an electron microscope, where the beam is scanned and specimens are flat.
    """

    setting, cause, unknown = "descan", "descan", "beam_tilts"

    @property
    def is_likely(self) -> bool:
        return bool(self.setup.scan.geometry.electrons)

    def started(self, estimate: Estimate) -> Estimate:
        """The bowl that the object has taken on goes to the beam, which changes no frame."""
        estimate = _with_tilts(estimate)
        return (
            _with_bowl_in_the_beam(estimate, _bowl_of(estimate)) if self.setup.is_free else estimate
        )

    def removed(self, estimate: Estimate) -> Estimate:
        tilts = estimate.beam_tilts
        return (
            estimate.moved(beam_tilts=tilts - _trend(tilts, estimate.positions))
            if tilts.size
            else estimate
        )

    def promise(self, sample: Sample, slopes: Slopes) -> float:
        """What the bowl accounts for, if it rises by more than a specimen's own bumps might."""
        tilts = self._offsets @ _bowl_of(sample.estimate)
        if not np.ptp((tilts * self._offsets).sum(axis=1) / 2) > np.pi:
            return 0.0
        return sample.distance_to(self.started(sample.estimate).moved(beam_tilts=0 * tilts))

    def measure(self, sample: Sample) -> None:
        pointing = Pointing(self.setup)
        pointing.measure(sample)
        self.learnt = pointing.learnt

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        """Only the rotation is left to fit, since the rest is the object's to take or leave."""
        return np.array([np.vdot(self._swirl, slopes.gradients[self.unknown])])

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        return gradient / (self.learnt["curvature"] * np.square(self._swirl).sum())

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        return estimate.moved(beam_tilts=estimate.beam_tilts + step * self._swirl)

    @property
    def _offsets(self) -> Real:
        return self.setup.scan.positions - self.setup.scan.positions.mean(axis=0)

    @property
    def _swirl(self) -> Real:
        return self._offsets[:, ::-1] * (1, -1)

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        if result.settings.descan and result.beam_tilts.size:
            amount = _as_angles(result, _trend(result.beam_tilts, result.positions)).amount
            text = f"The pattern slid with the scan by {amount}; corrected."
            yield Finding(cls.cause, f"{text} If the specimen is truly curved, turn descan off.")


def _with_bowl_in_the_beam(estimate: Estimate, bowl: Real) -> Estimate:
    """A phase with that Hessian leaves the object. No frame changes."""
    size, middle = size_of(estimate.probe), estimate.positions.mean(axis=0)

    def turn(rows: Real, columns: Real) -> Array:
        phase = bowl[0, 0] * rows**2 + 2 * bowl[0, 1] * rows * columns + bowl[1, 1] * columns**2
        return np.exp(0.5j * phase).astype(np.complex64)

    axes = np.indices(estimate.object.shape) - (middle + np.array(size) // 2)[:, None, None]
    estimate = estimate.with_probe_changed(lambda probe: probe * turn(*centred_axes(size)))
    tilts = estimate.beam_tilts + (estimate.positions - middle) @ bowl
    return estimate.with_object_times(turn(*axes).conj()).moved(beam_tilts=tilts)


def _bowl_of(estimate: Estimate) -> Real:
    """The Hessian of the object's phase, by least absolute slopes, so that edges count little."""
    obj, lit = estimate.object, estimate.lit_field()[1:-1, 1:-1]
    changes = obj[2:, 1:-1] * obj[:-2, 1:-1].conj(), obj[1:-1, 2:] * obj[1:-1, :-2].conj()
    slopes = np.angle([one[lit] for one in changes]).T / 2
    plane, weights = (
        np.column_stack([np.argwhere(lit), np.ones(len(slopes))]),
        np.ones((len(slopes), 1)),
    )
    for _ in range(8):
        fitted = np.linalg.lstsq(plane * weights, slopes * weights)[0]
        off = np.linalg.norm(slopes - plane @ fitted, axis=1, keepdims=True)
        weights = (off + 0.3 * np.median(off) + 1e-9) ** -0.5
    return (fitted[:2] + fitted[:2].T) / 2


TERMS = [Pointing, Descan]
