"""The lengths of an experiment, and the pixel size that follows from them."""

from dataclasses import dataclass

from napari_phebie.model.arrays import Pair, Size

PLANCK_TIMES_C_EV_M = 1.239841984e-6


def wavelength_from_energy(energy_ev: float) -> float:
    """A photon's wavelength in metres."""
    return PLANCK_TIMES_C_EV_M / energy_ev


def format_length(metres: float) -> str:
    """A length to four figures, in the unit that a person would pick."""
    for unit, size in (("m", 1.0), ("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9)):
        if abs(metres) >= size * 0.9995:
            return f"{metres / size:.4g} {unit}"
    return f"{metres / 1e-9:.4g} nm"


@dataclass(frozen=True)
class Geometry:
    """Whatever is known of the set-up. With nothing known, a scan works in pixels."""

    wavelength_m: float | None = None
    distance_m: float | None = None
    detector_pixel_m: Pair | None = None
    near_field: bool = False
    focus_distance_m: float | None = None
    """In the near field, from the focus of a cone beam to the sample; None if parallel."""

    @property
    def energy_ev(self) -> float | None:
        return PLANCK_TIMES_C_EV_M / self.wavelength_m if self.wavelength_m else None

    @property
    def missing(self) -> tuple[str, ...]:
        """The names of the settings that would complete this geometry."""
        known = {
            "energy_kev": self.wavelength_m,
            "distance_m": self.distance_m,
            "detector_pixel_um": self.detector_pixel_m,
        }
        return tuple(name for name, value in known.items() if value is None)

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
        if not (self.wavelength_m and self.distance_m and self.detector_pixel_m):
            return None
        height, width = self.detector_pixel_m
        if self.near_field:
            return height / self.magnification, width / self.magnification
        reach = self.wavelength_m * self.distance_m
        return reach / (frame_size[0] * height), reach / (frame_size[1] * width)
