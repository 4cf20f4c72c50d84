"""A result as pictures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_phebie.analysis.profile import Cut, cut_through
from napari_phebie.model.arrays import (
    Array,
    Complex,
    Mask,
    Pair,
    Real,
    Size,
    bounding_box,
    cut_out,
    size_of,
)
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.geometry import unit_for
from napari_phebie.model.look import Look
from napari_phebie.model.modes import mode_shares, orthogonal_modes
from napari_phebie.model.result import Result
from napari_phebie.model.shapes import rasterise
from napari_phebie.physics.phase import levelled, unwrapped_phase

RESULT = "phebie_result"
"""The key in a layer's metadata under which the result that it shows is kept."""

OBJECT_AMPLITUDE, OBJECT_PHASE = "Object amplitude", "Object phase"
PROBE_AMPLITUDE, PROBE_PHASE = "Probe amplitude", "Probe phase"
COMPLEX, ILLUMINATION = "Object, complex", "Illumination"
ERROR_MAP = "Error map"
OF_OBJECT = (OBJECT_AMPLITUDE, OBJECT_PHASE, COMPLEX, ILLUMINATION)
OF_PROBE = (PROBE_AMPLITUDE, PROBE_PHASE)
COMPARED = (OBJECT_PHASE, OBJECT_AMPLITUDE, PROBE_AMPLITUDE)
SUPPORT_COLOURS = {"probe_support": "#4de3a0", "object_support": "#ffc845"}
_SMALLEST_PATCH = 9
_LIT_AMPLITUDE = 0.05
"""Of a mode's brightest pixel."""
_CLEAR_UP_TO, _DARKEST = 2, 0.7
"""Times the usual error; and the opacity of the veil at as many times that again."""


class Picture(NamedTuple):
    values: Array
    limits: Pair
    unit: str = ""
    colormap: str = "gray"
    corner: Size = (0, 0)
    """Where its first pixel lies in the whole array."""
    colours: Real | None = None
    """RGBA from the lower limit to the upper, in place of the named colour map."""

    @property
    def is_coloured(self) -> bool:
        return self.values.dtype == np.uint8 and self.values.shape[-1] == 3

    @property
    def is_stack(self) -> bool:
        return self.values.ndim - self.is_coloured == 3

    @property
    def first_plane(self) -> Array:
        return self.values[0] if self.is_stack else self.values


@dataclass(frozen=True, eq=False)
class Pictures:
    by_name: dict[str, Picture]
    object: Complex
    """Levelled and cropped as the pictures are."""
    probe: Complex
    """Orthogonal modes, strongest first."""
    shares: Array
    warning: str
    object_size: Size
    """Before the crop."""

    @property
    def probe_corner(self) -> Size:
        return centred_corner(self.object_size, size_of(self.probe))


def centred_corner(object_size: Size, probe_size: Size) -> Size:
    """The pixel of the object at which the probe is shown to start."""
    return (object_size[0] - probe_size[0]) // 2, (object_size[1] - probe_size[1]) // 2


def probe_corner(estimate: Estimate) -> Size:
    return centred_corner(size_of(estimate.object), size_of(estimate.probe))


def pictures_of(estimate: Estimate, look: Look, lit: Mask | None = None) -> Pictures:
    """The lit field takes most of the time, so a recent one may be given."""
    lit = estimate.lit_field() if lit is None else lit
    obj, warning = estimate.object, ""
    if look.level_phase == "lit field":
        obj = levelled(obj, lit)
    elif look.level_phase == "drawn patch" and look.patch:
        if (patch := rasterise(look.patch, size_of(lit)) & lit).sum() >= _SMALLEST_PATCH:
            obj = levelled(obj, patch)
        else:
            warning = (
                "The patch of empty space lies outside the lit field, so the ramp stays. Move it."
            )
    box = bounding_box(lit) if look.crop_to_lit else np.s_[0:, 0:]
    corner = (box[0].start, box[1].start)
    obj, lit = obj[box], lit[box]
    amplitude = abs(obj)
    phase = unwrapped_phase(obj, lit) if look.unwrap else np.angle(obj)
    modes = orthogonal_modes(estimate.probe)
    shown = modes if len(modes) > 1 else modes[0]
    light, probe_phase = abs(shown), np.angle(shown)
    if look.probe_phase_where_lit:
        probe_phase[light <= _LIT_AMPLITUDE * light.max(axis=(-2, -1), keepdims=True)] = np.nan

    pictures = {
        OBJECT_AMPLITUDE: Picture(amplitude, limits_of(amplitude[lit]), corner=corner),
        OBJECT_PHASE: Picture(phase, limits_of(phase[lit]), "rad", corner=corner),
        PROBE_AMPLITUDE: Picture(light, _from_zero(light), "√counts", "inferno"),
        PROBE_PHASE: Picture(probe_phase, (-np.pi, np.pi), "rad", "twilight"),
    }
    if look.complex_view:
        brightest = pictures[OBJECT_AMPLITUDE].limits[1]
        colours = as_colours(obj / brightest)
        pictures[COMPLEX] = Picture(colours, (-np.pi, np.pi), "rad", "hsv", corner)
    if look.illumination:
        dose = estimate.illumination()[box]
        pictures[ILLUMINATION] = Picture(dose, _from_zero(dose), "counts", "inferno", corner)
    return Pictures(pictures, obj, modes, mode_shares(modes), warning, size_of(estimate.object))


def profile_of(pictures: Pictures, look: Look, pixel_m: Pair | None, mode: int = 0) -> Cut:
    pair = [
        pictures.by_name[one] for one in (OF_PROBE if look.profile_of == "probe" else OF_OBJECT[:2])
    ]
    amplitude, phase = (one.values[mode] if one.is_stack else one.values for one in pair)
    unit, pixel = unit_for(pixel_m)
    ends = np.reshape(look.profile or (), (2, 2)) - pair[0].corner
    unit = {"um": "µm", "pixel": "pixels"}.get(unit, unit)
    return cut_through(amplitude, phase, ends, look.profile_width, pixel, unit)


def veil_of(result: Result, over: Picture) -> Picture | None:
    """The error map in colours from clear to dark, to dim what is poorly measured in `over`."""
    if (agreement := result.agreement) is None:
        return None
    values = cut_out(agreement.error_map, over.corner, over.first_plane.shape[:2])
    clear = max(_CLEAR_UP_TO * agreement.error, 0.1 * agreement.contrast)
    colours = np.linspace((0, 0, 0, 0), (0.15, 0.15, 0.25, _DARKEST), 32)
    return Picture(values, (clear, _CLEAR_UP_TO * clear), corner=over.corner, colours=colours)


def slice_pictures(estimate: Estimate, look: Look) -> dict[str, Picture]:
    """Two stacks. Slices can trade a factor, so each one's mean phase is taken out."""
    lit = estimate.lit_field()
    box = bounding_box(lit) if look.crop_to_lit else np.s_[0:, 0:]
    slices, lit, corner = estimate.slices[:, *box], lit[box], (box[0].start, box[1].start)
    if look.level_phase != "off":
        slices = np.array([levelled(one, lit) for one in slices])
    slices = slices * np.exp(-1j * np.angle(slices[:, lit].sum(axis=1)))[:, None, None]
    amplitude = abs(slices)
    phase = np.array(
        [unwrapped_phase(one, lit) if look.unwrap else np.angle(one) for one in slices]
    )
    return {
        "Slice amplitude": Picture(amplitude, limits_of(amplitude[:, lit]), corner=corner),
        "Slice phase": Picture(phase, limits_of(phase[:, lit]), "rad", corner=corner),
    }


def limits_of(values: Array, outliers_percent: float = 0.3) -> Pair:
    """Contrast limits that a few outliers cannot spoil."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    some = finite[:: max(1, finite.size // 20_000)]
    low, high = np.percentile(some, (outliers_percent, 100 - outliers_percent)).tolist()
    flat = high - low <= 1e-6 * max(abs(low), abs(high), 1e-30)
    return (low - 0.5, high + 0.5) if flat else (low, high)


def as_colours(waves: Array) -> Array:
    """RGB bytes: hue runs once round from -pi to pi, and modulus 1 is full brightness."""
    sector = (np.angle(waves)[..., None] / np.pi + 1) * 3 + (5, 3, 1)
    sector %= 6
    colour = 1 - np.clip(np.minimum(sector, 4 - sector), 0, 1)
    return (255 * colour * np.clip(abs(waves), 0, 1)[..., None]).astype(np.uint8)


def _from_zero(values: Array) -> Pair:
    return 0.0, float(values.max()) or 1.0
