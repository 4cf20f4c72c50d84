"""A recording's geometry: what the file states, what named arrays add, and what the user typed."""

from dataclasses import replace

from napari_phebie.io.patterns import matches
from napari_phebie.io.trees import Tree
from napari_phebie.io.units import wavelength_m
from napari_phebie.model.geometry import SHORTEST_PHOTON_M, Geometry, electron_wavelength
from napari_phebie.model.settings import LoadingSettings

_HARDEST_USUAL_EV = 6e4


def with_named_arrays(
    stored: Geometry, tree: Tree, settings: LoadingSettings, frames: str
) -> Geometry:
    def value(text: str | None, target: str) -> float | None:
        found = matches(tree, text, frames) if text else []
        return next(filter(None, (tree.quantity(target, unit, name) for name, unit in found)), None)

    energy, pixel = value(settings.energy_dataset, "eV"), value(settings.pixel_dataset, "m")
    wavelength = wavelength_m(energy, value(settings.wavelength_dataset, "m"))
    return replace(
        stored,
        wavelength_m=wavelength or stored.wavelength_m,
        distance_m=value(settings.distance_dataset, "m") or stored.distance_m,
        detector_pixel_m=(pixel, pixel) if pixel else stored.detector_pixel_m,
    )


def with_typed(stored: Geometry, settings: LoadingSettings) -> Geometry:
    """What the user typed overrules the file. An electron microscope's energy is its voltage."""
    kilovolts = settings.voltage_kv or (settings.energy_kev if stored.electrons else None)
    energy_kev, wavelength_nm = settings.energy_kev, settings.wavelength_nm
    typed = wavelength_m(energy_kev and energy_kev * 1e3, wavelength_nm and wavelength_nm * 1e-9)
    wavelength = electron_wavelength(kilovolts * 1e3) if kilovolts else typed or stored.wavelength_m
    is_too_short = (wavelength or 1) < SHORTEST_PHOTON_M and (wavelength_nm or stored.window_m)
    side = settings.detector_pixel_um and settings.detector_pixel_um * 1e-6
    pixel = (side, side) if side else stored.detector_pixel_m
    focus = settings.focus_distance_mm and settings.focus_distance_mm * 1e-3
    return Geometry(
        wavelength,
        settings.distance_m or stored.distance_m,
        pixel,
        settings.near_field or focus is not None or stored.near_field,
        focus or stored.focus_distance_m,
        None if settings.distance_m and pixel and wavelength else stored.window_m,
        bool(kilovolts or stored.electrons or is_too_short),
    )


def doubts_about(geometry: Geometry) -> tuple[str, ...]:
    if geometry.electrons or (energy := geometry.energy_ev or 0) < _HARDEST_USUAL_EV:
        return ()
    return (f"{energy / 1e3:.4g} keV was taken for photons. For electrons, give voltage_kv.",)
