"""How a result is shown and exported. None of this changes the result."""

from typing import Literal

from napari_phebie.model.settings.fields import Options, Section
from napari_phebie.model.shapes import Shape

_LOOK = Section("Look")


class Look(Options):
    level_phase: Literal["off", "lit field", "drawn patch"] = _LOOK("off", "Remove ramp")
    """Remove the phase ramp and offset, as fitted over the lit field or a drawn patch of empty
    space."""
    patch: tuple[Shape, ...] = _LOOK((), "Patch", drawn_on="object")
    """Empty space, in object pixels."""
    unwrap: bool = _LOOK(False, "Unwrap phase")
    """Undo jumps of 2π in the lit field."""
    crop_to_lit: bool = _LOOK(False, "Crop to lit field")
    """Hide the poorly lit rim, which is mostly noise."""
    complex_view: bool = _LOOK(False, "Complex view")
    """Add a picture with phase as hue and amplitude as brightness."""
    illumination: bool = _LOOK(False, "Illumination")
    """Add a map of the counts that each pixel received."""
