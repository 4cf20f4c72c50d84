"""A beam of many wavelengths, each of which gives a far-field pattern of its own size."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from napari_phebie.model.arrays import Real, size_of
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.physics.effects import Effect, Exposure
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of
from napari_phebie.terms.response import Response

_FWHM, _SLIGHT = 2.355, 0.01
_SIDE_SHARE, _SIDE_AT = 1 / 6, 3**0.5
"""Three wavelengths with these weights and places have a Gaussian's first five moments."""
_WIDENING = 1e-4


@lru_cache(maxsize=16)
def _zoom(factor: float, length: int) -> Real:
    """An intensity is sampled finely enough to be interpolated without loss."""
    pixels = np.arange(length) - length // 2
    return (np.sinc(pixels[:, None] / factor - pixels) / factor).astype(np.float32)


def _sides(counts: AnyArray, width: float, backward: bool = False) -> AnyArray:
    total = 0
    for factor in (1 - _SIDE_AT * width, 1 + _SIDE_AT * width):
        down, across = (_zoom(factor, length) for length in size_of(counts))
        down, across = (down.T, across) if backward else (down, across.T)
        total = total + beside(counts, down.copy()) @ counts @ beside(counts, across.copy())
    return _SIDE_SHARE * total + (1 - 2 * _SIDE_SHARE) * counts


class Smear(Effect):
    """Its unknown is the RMS spread of the wavelength, as a share of it."""

    name, place = "bandwidth", 0.0

    def apply(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return abs(_sides(counts, self.value(counts, exposure)))  # Interpolation may undershoot.

    def adjoint(self, weights: AnyArray, counts: AnyArray, exposure: Exposure) -> AnyArray:
        width = self.value(counts, exposure)
        return _sides(weights * namespace_of(counts).sign(_sides(counts, width)), width, True)

    def derivative(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        width = self.value(counts, exposure)
        wider, narrower = (abs(_sides(counts, width + by)) for by in (_WIDENING, -_WIDENING))
        return (wider - narrower) / (2 * _WIDENING)


class Bandwidth(Response):
    setting, cause, effect = "bandwidth", "bandwidth", Smear()
    usual, bounds = 0.01, (0.001, 0.15)

    @property
    def applies(self) -> bool:
        return not self.setup.scan.geometry.near_field

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        if (width := _FWHM * float(cls.effect.value_in(result) or 0)) > _SLIGHT:
            yield Finding(cls.cause, f"The beam's bandwidth is {width:.1%} FWHM; fitted.")


TERMS = [Bandwidth]
