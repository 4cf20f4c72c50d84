"""A picture's error, from the pictures that two halves of its scan give."""

import numpy as np
from scipy import ndimage

from napari_phebie.analysis.shared_errors import from_the_drift, from_the_model
from napari_phebie.model.agreement import Agreement
from napari_phebie.model.arrays import Complex, Mask, evenly, intensity
from napari_phebie.model.estimate import WELL_LIT, typical_dose
from napari_phebie.model.result import Result
from napari_phebie.physics.gauge import gauge_moves
from napari_phebie.physics.phase import levelled

_MAP_BLUR_PX = 2.5
_RESOLVED = 0.19
"""Of a period: the Gaussian blur that halves a wave."""
_PIXELS = 20_000


def registered(half: Complex, picture: Complex, lit: Mask) -> Complex:
    """Without the slight factor, ramp and shift by which a half has wandered from `picture`."""
    rows, columns = (one[evenly(len(one), _PIXELS)] for one in np.nonzero(lit))
    moves = [*gauge_moves(picture)]
    basis = np.array([one[rows, columns] for one in moves], complex).view(float)
    change = (half - picture)[rows, columns].astype(complex).view(float)
    amounts = np.linalg.lstsq(basis.T, change)[0].astype(np.float32)
    return half - sum(amount * move for amount, move in zip(amounts, moves, strict=True))


def agreement_of(
    result: Result,
    halves: list[Complex],
    cutoff_px: float,
    unexplained: float,
    splits_photons: bool,
) -> Agreement:
    """Half of their difference is the picture's noise. Where both leave it, it is biased.

    The `halves` are registered, and agree up to `cutoff_px` cycles a pixel. `unexplained` is the
    part of the misfit that is not noise.
    """
    picture, dose, (first, second) = result.object, result.illumination(), halves
    dose /= WELL_LIT * typical_dose(dose)
    lit = dose >= 1
    scale = float(intensity(picture)[lit].mean()) ** -0.5
    turn = scale * np.exp(-1j * np.angle(picture))  # The phase is then the imaginary part.
    noise, bias = turn * (first - second) / 2, turn * ((first + second) / 2 - picture)
    level, of_drift = scale * levelled(picture, lit), from_the_drift(result)
    of_model = from_the_model(result, unexplained)
    squares = intensity(noise) + intensity(bias) + of_model + of_drift
    of_phase = (noise.imag**2 + bias.imag**2)[lit].mean() + of_model / 2 + of_drift
    error, shared = float(squares[lit].mean()) ** 0.5, of_model + of_drift
    contrast = float(level[lit].std())

    def resolved(image: Complex) -> Complex:
        return ndimage.gaussian_filter(image, _RESOLVED / cutoff_px)[lit]

    coarse = sum(intensity(resolved(one)).mean() for one in (noise, bias)) + shared
    # Where there is no light both halves keep their start, and agree however wrong it is.
    least = np.minimum(error / np.sqrt(dose + 1e-12), max(contrast, error)) * ~lit
    local = np.sqrt(ndimage.gaussian_filter(squares, _MAP_BLUR_PX))
    return Agreement(
        error=error,
        phase_error=float(of_phase) ** 0.5,
        from_noise=float(intensity(noise)[lit].mean()) ** 0.5,
        resolved_error=float(coarse) ** 0.5,
        contrast=contrast,
        resolved_contrast=float(resolved(level).std()),
        phase_contrast=max(contrast**2 - float(abs(level[lit]).var()), 0) ** 0.5,
        error_map=np.maximum(local, least).astype(np.float32),
        splits_photons=splits_photons,
    )
