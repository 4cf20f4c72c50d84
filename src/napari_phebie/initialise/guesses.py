"""Starting probes made from the data alone."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_phebie.model.arrays import (
    Array,
    Complex,
    Pair,
    Real,
    centre_of_mass,
    centred_axes,
    intensity,
)
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.scan import Scan
from napari_phebie.physics.propagators import propagator_for
from napari_phebie.physics.waves import from_far_field, to_far_field


class Guesses:
    """Each guess points at the measured beam centre and is scaled to the counts."""

    def __init__(
        self, scan: Scan, beam_amplitudes: Real | float = 1.0, aperture: Real | None = None
    ) -> None:
        """An `aperture` is a frame taken without a specimen. It stands in for the mean frame."""
        self._counts = np.percentile(scan.statistics.counts / np.square(beam_amplitudes), 98)
        self._scan, self.propagator = scan, propagator_for(scan.geometry, scan.frame_size)
        self._measured = ~np.isnan(scan.statistics.mean_frame)
        self._mean = _filled(scan.statistics.mean_frame if aperture is None else aperture)
        # The direct beam, without the faint scatter that would drag its centroid and width.
        ranked = np.sort(self._mean, axis=None)[::-1]
        threshold = ranked[np.searchsorted(np.cumsum(ranked), 0.9 * ranked.sum())]
        beam = np.where(self._mean >= threshold, self._mean, 0)
        self.beam_offset: Real = centre_of_mass(beam)
        """From the middle of the frame to the beam, in detector pixels."""
        rows, columns = centred_axes(scan.frame_size)
        height, width = scan.frame_size
        self._rows = (rows - self.beam_offset[0]) / height
        self._columns = (columns - self.beam_offset[1]) / width
        spread = (beam * (self._rows**2 + self._columns**2)).sum() / beam.sum()
        self.beam_radius = max(float(np.sqrt(2 * spread)), 0.5 / min(height, width))
        """As a fraction of the frame."""

    def disc(self, diameter_px: float) -> Complex:
        distance = np.hypot(*centred_axes(self._scan.frame_size))
        return self._aimed(np.clip(diameter_px / 2 - distance + 0.5, 0, 1))

    def gaussian(self, fwhm_px: float) -> Complex:
        distance = np.hypot(*centred_axes(self._scan.frame_size))
        return self._aimed(2 ** (-2 * (distance / fwhm_px) ** 2))

    def defocused(
        self, spread_px: float, astigmatism_px: Pair = (0.0, 0.0), charge: int = 0
    ) -> Complex:
        """The root of the mean frame, with the curvature that spreads it to about `spread_px`.

        A vortex's phase winds `charge` times round its axis.
        """
        upright, oblique = astigmatism_px
        curvature = (
            (spread_px + upright) * self._rows**2
            + (spread_px - upright) * self._columns**2
            + 2 * oblique * self._rows * self._columns
        )
        phase = np.pi * curvature / (2 * self.beam_radius) + charge * np.arctan2(
            self._rows, self._columns
        )
        return self.scaled(from_far_field(np.sqrt(self._mean) * np.exp(-1j * phase))[None])

    @cached_property
    def pinhole_diameter_px(self) -> float:
        """The diameter of the disc whose rings best match those of the mean frame."""
        target = self._mean**0.25  # A low power, so that the faint outer rings count.

        def likeness(diameter_px: float) -> float:
            rings = intensity(to_far_field(self.disc(diameter_px))) ** 0.25
            return float(np.vdot(rings, target) / np.linalg.norm(rings))

        side = min(self._scan.frame_size)
        coarse = max(np.arange(0.06, 0.9, 0.02) * side, key=likeness)
        return float(max(coarse + np.linspace(-0.015, 0.015, 7) * side, key=likeness))

    def behind_pinhole(self, diameter_px: float, blur: float) -> Complex:
        """A disc some way downstream, with the mean frame's modulus in the far field.

        `blur` is the inverse Fresnel number, wavelength × distance / diameter².
        """
        rings = np.angle(to_far_field(self.disc(diameter_px)))
        phase = np.pi * blur * diameter_px**2 * (self._rows**2 + self._columns**2)
        return self.scaled(from_far_field(np.sqrt(self._mean) * np.exp(1j * (rings - phase))))

    def flat_field(self) -> Complex:
        """For the near field: the mean hologram, taken back to the sample."""
        return self.scaled(self.propagator.adjoint(np.sqrt(self._mean))[None])

    def spread_px(self, defocus_m: float) -> float:
        return defocus_m / self._metres_per_spread()

    def defocus_m(self, spread_px: float) -> float:
        return spread_px * self._metres_per_spread()

    def _metres_per_spread(self) -> float:
        pixel_m, geometry = self._scan.pixel_m, self._scan.geometry
        if not (pixel_m and geometry.wavelength_m):
            raise NeedsSettingsError(
                f"A defocus in µm needs the geometry. Give {', '.join(geometry.missing)}, "
                "or use defocus_px.",
                geometry.missing,
            )
        return pixel_m[0] * pixel_m[1] / (2 * self.beam_radius * geometry.wavelength_m)

    def adopted(self, probe: Array) -> Complex:
        """A probe from elsewhere, turned toward the beam if it points more than a pixel off."""
        pointing = centre_of_mass(intensity(self.propagator.forward(probe)))
        off = centre_of_mass(self._mean) - pointing
        return self.scaled(probe * self.propagator.tilt(off) if abs(off).max() > 1 else probe)

    def scaled(self, probe: Array) -> Complex:
        """As bright as the frames that let the most of their beam through: those of empty space."""
        predicted = intensity(self.propagator.forward(probe))[self._measured].sum()
        factor = np.sqrt(self._counts / max(predicted, 1e-300))
        return np.ascontiguousarray(probe * factor, np.complex64)

    def _aimed(self, profile: Real) -> Complex:
        tilt = self.propagator.tilt(self.beam_offset)
        return self.scaled((profile * tilt).astype(np.complex64)[None])


def _filled(frame: Real) -> Real:
    """Unmeasured pixels given the value of the nearest measured one."""
    missing = np.isnan(frame)
    if not missing.any():
        return frame
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return frame[tuple(nearest)]
