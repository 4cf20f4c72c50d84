"""The beam's way through the specimen: multiply by a slice, propagate, multiply by the next.

A thin specimen is a single slice.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import Complex, Indices, Real, Size, size_of
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import Geometry
from napari_phebie.physics.namespace import AnyArray, namespace_of
from napari_phebie.physics.transmission import windows
from napari_phebie.physics.waves import filtered, frequencies

DEPTH_OF_FIELD = 5.2
"""In pixel² / wavelength, the units of a gap."""


def slices_of(estimate: Estimate) -> list[Complex]:
    return list(estimate.slices) if estimate.is_thick else [estimate.object]


def gap_of(spacing_m: float, geometry: Geometry, size: Size) -> Real:
    """A spacing as `Estimate.slice_gap` holds it."""
    pixel_m = geometry.pixel_m(size)
    if not (pixel_m and geometry.wavelength_m):
        raise NeedsSettingsError(
            f"slice_spacing_um needs the geometry. Give {', '.join(geometry.missing)}, or leave "
            "the spacing unset.",
            geometry.missing,
        )
    return geometry.wavelength_m * spacing_m / np.square(pixel_m)


def gap_phase(gap: Real, rows: Real, columns: Real) -> Real:
    """The lag of each frequency on its way from one slice to the next."""
    return (np.pi * (gap[0] * rows**2 + gap[1] * columns**2)).astype(np.float32)


def across(waves: AnyArray, gap: Real) -> AnyArray:
    """A negative gap goes back, which is the adjoint."""
    return filtered(waves, np.exp(-1j * gap_phase(gap, *frequencies(size_of(waves)))))


class Passage(NamedTuple):
    """For each slice, its windows and the waves that fall on them."""

    windows: list[AnyArray]
    incident: list[AnyArray]
    gap: Real
    exit_waves: AnyArray

    @classmethod
    def of(cls, beams: AnyArray, slices: Sequence[AnyArray], corners: Indices, gap: Real) -> Self:
        cut, incident = [windows(one, corners, size_of(beams)) for one in slices], [beams]
        for window in cut[:-1]:
            incident.append(across(incident[-1] * window, gap))
        return cls(cut, incident, gap, incident[-1] * cut[-1])

    def adjoint(self, residuals: AnyArray) -> list[AnyArray]:
        """What a change of the exit waves amounts to just behind each slice."""
        xp, behind = namespace_of(residuals), [residuals]
        for window in self.windows[:0:-1]:
            behind.append(across(xp.conj(window) * behind[-1], -self.gap))
        return behind[::-1]
