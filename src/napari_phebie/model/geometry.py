"""The lengths of an experiment, and the pixel size that follows from them."""

from dataclasses import dataclass, replace
from math import floor, hypot, log10, sqrt
from typing import Self

from napari_phebie.model.arrays import Pair, Size

PLANCK_TIMES_C_EV_M = 1.239841984e-6
_ELECTRON_REST_EV = 510_998.95
SHORTEST_PHOTON_M = 1e-11
"""124 keV. A shorter wavelength is taken for an electron's."""


def wavelength_from_energy(energy_ev: float) -> float:
    """A photon's wavelength in metres."""
    return PLANCK_TIMES_C_EV_M / energy_ev


def electron_wavelength(volts: float) -> float:
    """In metres, with relativity."""
    return PLANCK_TIMES_C_EV_M / sqrt(volts * (volts + 2 * _ELECTRON_REST_EV))


def unit_for(pixel_m: Pair | None) -> tuple[str, Pair]:
    """The unit of a picture's coordinates, and its pixel in that unit."""
    if pixel_m is None:
        return "pixel", (1.0, 1.0)
    unit, size = ("nm", 1e-9) if max(pixel_m) < 2e-9 else ("um", 1e-6)
    return unit, (pixel_m[0] / size, pixel_m[1] / size)


def round_length(most: float) -> float:
    """For a scale bar: 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** floor(log10(most))
    return max(step * decade for step in (1, 2, 5) if step * decade <= most * 1.001)


def format_length(metres: float) -> str:
    """A length to four figures, in the unit that a person would pick."""
    for unit, size in (("m", 1.0), ("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9)):
        if abs(metres) >= size * 0.9995:
            return f"{metres / size:.4g} {unit}"
    return f"{metres / 1e-12:.4g} pm" if 0 < abs(metres) < 1e-11 else f"{metres / 1e-9:.4g} nm"


@dataclass(frozen=True)
class Geometry:
    """Whatever is known of the set-up. With nothing known, a scan works in pixels."""

    wavelength_m: float | None = None
    distance_m: float | None = None
    detector_pixel_m: Pair | None = None
    near_field: bool = False
    focus_distance_m: float | None = None
    """In the near field, from the focus of a cone beam to the sample; None if parallel."""
    window_m: Pair | None = None
    """In the far field, the size of the probe's window, where that is known in place of the
    distance. It is the wavelength over the angle that a detector pixel spans."""
    electrons: bool = False

    @property
    def energy_ev(self) -> float | None:
        """A photon's, or an electron's kinetic energy."""
        if not self.wavelength_m:
            return None
        momentum = PLANCK_TIMES_C_EV_M / self.wavelength_m
        return (
            hypot(momentum, _ELECTRON_REST_EV) - _ELECTRON_REST_EV if self.electrons else momentum
        )

    @property
    def missing(self) -> tuple[str, ...]:
        """The names of the settings that would complete this geometry."""
        known: dict[str, object] = {
            "voltage_kv" if self.electrons else "energy_kev": self.wavelength_m
        }
        if self.near_field or not self.window_m:
            known |= {"distance_m": self.distance_m, "detector_pixel_um": self.detector_pixel_m}
        return tuple(name for name, value in known.items() if value is None)

    def binned(self, side: int) -> Self:
        pixel, window = self.detector_pixel_m, self.window_m
        return replace(
            self,
            detector_pixel_m=pixel and (pixel[0] * side, pixel[1] * side),
            window_m=window and (window[0] / side, window[1] / side),
        )

    def transposed(self) -> Self:
        pixel, window = self.detector_pixel_m, self.window_m
        return replace(
            self, detector_pixel_m=pixel and pixel[::-1], window_m=window and window[::-1]
        )

    def with_finer_pixels(self, factor: float) -> Self:
        """In the far field, as if the detector were nearer."""
        distance, window = self.distance_m, self.window_m
        if self.near_field:
            return self
        window = window and (window[0] / factor, window[1] / factor)
        return replace(self, distance_m=distance and distance / factor, window_m=window)

    @property
    def magnification(self) -> float:
        """The Fresnel scaling theorem: a cone beam acts as a parallel one, magnified so."""
        if not (self.near_field and self.focus_distance_m and self.distance_m):
            return 1.0
        return (self.focus_distance_m + self.distance_m) / self.focus_distance_m

    def zoom(self, kept: float, binning: int) -> float:
        """Object pixels for each former one, once a share of the detector is kept and binned."""
        return 1 / binning if self.near_field else kept

    def pixel_m(self, frame_size: Size) -> Pair | None:
        """Height and width of one pixel of probe and object."""
        if self.window_m and not self.near_field:
            return self.window_m[0] / frame_size[0], self.window_m[1] / frame_size[1]
        if not (self.wavelength_m and self.distance_m and self.detector_pixel_m):
            return None
        height, width = self.detector_pixel_m
        if self.near_field:
            return height / self.magnification, width / self.magnification
        reach = self.wavelength_m * self.distance_m
        return reach / (frame_size[0] * height), reach / (frame_size[1] * width)
