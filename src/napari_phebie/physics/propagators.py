"""From the sample to the detector. Each propagator is unitary, so its adjoint is its inverse."""

from typing import Protocol

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Real, Size, ramp
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.geometry import Geometry
from napari_phebie.physics.namespace import AnyArray
from napari_phebie.physics.waves import (
    filtered,
    fresnel_transfer,
    from_far_field,
    shifted,
    to_far_field,
)

_UNSHIFTED = np.zeros((1, 2))


class Propagator(Protocol):
    has_compact_probe: bool
    """Whether the probe is a spot, which must be searched for and may move within its window."""
    has_twin: bool
    """Whether frames turned by 180° fit the conjugate object just as well."""
    undoes_shifts: bool
    """Whether the image at the detector is moved back by the probe's sub-pixel shift."""

    def forward(self, waves: AnyArray, shifts: Real = ...) -> AnyArray:
        """`shifts` are the fractions of a pixel by which each frame's probe was moved."""

    def adjoint(self, waves: AnyArray, shifts: Real = ...) -> AnyArray: ...

    def tilt(self, offset: Real) -> Array | float:
        """The factor on a probe that steers its beam by `offset` detector pixels, if any can."""


class FarField:
    has_compact_probe = has_twin = True
    undoes_shifts = False

    def __init__(self, size: Size) -> None:
        self._size = size

    def forward(self, waves: AnyArray, shifts: Real = _UNSHIFTED) -> AnyArray:
        return to_far_field(waves)

    def adjoint(self, waves: AnyArray, shifts: Real = _UNSHIFTED) -> AnyArray:
        return from_far_field(waves)

    def tilt(self, offset: Real) -> Array:
        return ramp(self._size, 2 * np.pi * offset / self._size)


class NearField:
    """A hologram stays with the beam, not with the window, so the probe's shift is undone."""

    has_compact_probe = has_twin = False
    undoes_shifts = True

    def __init__(self, transfer: Complex) -> None:
        self.transfer = transfer

    def forward(self, waves: AnyArray, shifts: Real = _UNSHIFTED) -> AnyArray:
        return filtered(shifted(waves, -shifts), self.transfer)

    def adjoint(self, waves: AnyArray, shifts: Real = _UNSHIFTED) -> AnyArray:
        return shifted(filtered(waves, self.transfer.conj()), shifts)

    def tilt(self, offset: Real) -> float:
        return 1.0


def propagator_for(geometry: Geometry, size: Size) -> Propagator:
    if not geometry.near_field:
        return FarField(size)
    pixel_m = geometry.pixel_m(size)
    if not (pixel_m and geometry.wavelength_m and geometry.distance_m):
        raise NeedsSettingsError(
            f"The near field needs the whole geometry. Give {', '.join(geometry.missing)}.",
            geometry.missing,
        )
    distance_m = geometry.distance_m / geometry.magnification  # Of the equivalent parallel beam.
    return NearField(fresnel_transfer(size, pixel_m, geometry.wavelength_m, distance_m))
