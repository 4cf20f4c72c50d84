"""`Backend.slopes` for one batch, in plain array code: the adjoint of the forward model."""

from collections.abc import Callable

import numpy as np

from napari_phebie.backends import base
from napari_phebie.backends.batches import Batch, by_frame
from napari_phebie.model.arrays import Array, Real, centred_axes, size_of
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.effects import Exposure
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.illumination import illuminate_adjoint, tilted
from napari_phebie.physics.namespace import (
    IMAGE_AXES,
    AnyArray,
    beside,
    fourier,
    intensity_of,
    namespace_of,
    squared_modulus,
)
from napari_phebie.physics.transmission import add_windows
from napari_phebie.physics.waves import frequencies

_NUDGE = 1e-17  # A wave of exactly 0 would have no slope.


def batch_slopes(
    model: ForwardModel,
    batch: Batch,
    measured: AnyArray,
    exposure: Exposure,
    request: base.Request,
    of_slices: list[AnyArray],
    doses: list[AnyArray],
    download: Callable[[AnyArray], Array],
) -> Slopes:
    """But for the specimen's, which are added to `of_slices` and `doses` on the device."""
    (_, estimate, _, (corners, shifts), passage), detector = batch, model.detector
    xp, arrived = namespace_of(measured), model.propagator.forward(passage.exit_waves, shifts)
    stages = detector.stages(intensity_of(arrived + _NUDGE), exposure)
    residuals, table = (
        detector.residuals(stages[-1], measured),
        np.zeros((len(shifts), base.COLUMNS)),
    )
    wanted = request.wanted
    weights = 1.0 if request.weights is None else beside(measured, request.weights)
    scores = {
        base.MISFIT: residuals**2,
        base.ABSOLUTE: xp.abs(residuals),
        base.COUNTS: xp.where(xp.isnan(measured), 0.0, stages[-1]),
        base.OBJECTIVE: weights * detector.cost(stages[-1], measured),
    }
    table[:, list(scores)] = download(xp.stack([*map(by_frame, scores.values())], axis=1))
    table[estimate.left_out, base.OBJECTIVE] = 0
    if not wanted:
        return Slopes(table, {}, {})

    left_out = beside(measured, estimate.left_out[:, None, None])
    slope = xp.where(left_out, 0.0, weights * detector.slope(stages[-1], measured))
    slope, gradients = detector.pulled_back(slope, stages, exposure, wanted)
    at_detector = arrived * slope[:, None, ...]
    behind = passage.adjoint(model.propagator.adjoint(at_detector, shifts))
    for index, waves in enumerate(passage.incident):
        add_windows(of_slices[index], xp.conj(waves) * behind[index], corners)
        add_windows(doses[index], squared_modulus(waves), corners)
    beams, back = passage.incident[0], xp.conj(passage.windows[0]) * behind[0]
    names = ("probe", "probe_variations", "variation_weights")
    gradients |= zip(names, illuminate_adjoint(back, estimate, shifts), strict=True)
    gradients["beam_amplitudes"] = by_frame(slope * stages[0])
    if "beam_tilts" in wanted:
        gradients["beam_tilts"] = _turning(beams, back, centred_axes(size_of(back)))
    if wanted & {"positions", "beam_defocus"}:
        rows, columns = frequencies(size_of(back))
        lags, curves = (2 * np.pi * rows, 2 * np.pi * columns), (rows**2, columns**2)
        level = [_spectra(tilted(one, -estimate.beam_tilts)) for one in (beams, back)]
        gradients["beam_defocus"] = -np.pi * _turning(level[0], level[1], curves)
        gradients["positions"] = -_turning(level[0], level[1], lags)
        if model.propagator.undoes_shifts:
            gradients["positions"] += _turning(_spectra(arrived), _spectra(at_detector), lags)
    if "slice_gap" in wanted and len(of_slices) > 1:
        gradients["slice_gap"] = xp.sum(batch.gap_slopes(behind)[base.GRADIENT_GAP])
    fluxes = beside(
        back, np.square(estimate.beam_amplitudes, dtype=np.float32)[:, None, None, None]
    )
    curvature = xp.sum(fluxes * squared_modulus(passage.windows[0]), axis=(0, 1))
    downloaded = {name: np.array(download(one)) for name, one in gradients.items()}
    return Slopes(table, downloaded, {"probe": np.array(download(curvature))})


def _spectra(waves: AnyArray) -> AnyArray:
    return fourier(waves).fftn(waves, axes=IMAGE_AXES, norm="ortho")


def _turning(waves: AnyArray, gradients: AnyArray, phases: tuple[Real, Real]) -> AnyArray:
    """(frames, 2): the gradient in t, for waves that are multiplied by exp(i t phase)."""
    xp = namespace_of(waves)
    turns = xp.imag(xp.conj(waves) * gradients)
    return xp.stack([by_frame(turns * beside(turns, phase)) for phase in phases], axis=1)
