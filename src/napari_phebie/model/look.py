"""How a result is shown and exported. None of this changes the result."""

from typing import Literal

from napari_phebie.model.settings.fields import Options, setting
from napari_phebie.model.shapes import Shape


class Look(Options):
    level_phase: Literal["off", "lit field", "drawn patch"] = setting(
        "off",
        "Look",
        "Remove ramp",
        "Remove the phase ramp and offset, as fitted over the lit field or a drawn patch of "
        "empty space.",
    )
    patch: tuple[Shape, ...] = setting((), "Drawn", "Patch", "Empty space, in object pixels.")
    unwrap: bool = setting(False, "Look", "Unwrap phase", "Undo jumps of 2π in the lit field.")
    crop_to_lit: bool = setting(
        False, "Look", "Crop to lit field", "Hide the poorly lit rim, which is mostly noise."
    )
    complex_view: bool = setting(
        False,
        "Look",
        "Complex view",
        "Add a picture with phase as hue and amplitude as brightness.",
    )
    illumination: bool = setting(
        False, "Look", "Illumination", "Add a map of the counts that each pixel received."
    )
