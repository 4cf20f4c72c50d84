"""How a result is shown and exported. None of this changes the result."""

from pathlib import Path
from typing import Literal, Self

from napari_phebie.model.settings.fields import Options, Section
from napari_phebie.model.shapes import Shape

_LOOK, _PROFILE = Section("Look"), Section("Profile")


class Look(Options):
    level_phase: Literal["off", "lit field", "drawn patch"] = _LOOK("off", "Remove ramp")
    """Remove the phase ramp and offset, as fitted over the lit field or a drawn patch of empty
    space."""
    patch: tuple[Shape, ...] = _LOOK((), "Patch", drawn_on="object")
    """Empty space, in object pixels."""
    unwrap: bool = _LOOK(False, "Unwrap phase")
    """Undo jumps of 2π in the lit field."""
    crop_to_lit: bool = _LOOK(False, "Crop to lit field")
    """Hide the poorly lit rim, which is mostly noise. Figures do so unless told not to."""
    probe_phase_where_lit: bool = _LOOK(False, "Probe phase only where lit")
    """Leave the probe's phase blank where there is too little light for it to mean anything."""
    complex_view: bool = _LOOK(False, "Complex view")
    """Add a picture with phase as hue and amplitude as brightness."""
    illumination: bool = _LOOK(False, "Illumination")
    """Add a map of the counts that each pixel received."""
    supports: bool = _LOOK(False, "Supports in the figure")
    """Outline the supports in an exported figure."""
    profile: tuple[float, float, float, float] | None = _PROFILE(None, "Profile")
    """The ends of a line whose profile the report shows: row, column, row, column, in pixels."""
    profile_of: Literal["object", "probe"] = _PROFILE("object", "Profile of")
    """The picture on which that line lies."""
    profile_width: int = _LOOK(1, "Profile's width (px)", ge=1, le=999)
    """The profile is averaged over so many pixels across its line."""

    def processing_as(self, other: "Look | None") -> Self:
        """With what `other` does to the phase, and with its profile."""
        names = ("level_phase", "patch", "unwrap", "profile", "profile_of", "profile_width")
        return self.replace(**other.pick(names)) if other else self

    @classmethod
    def for_the_eye(cls) -> Self:
        """Where the window and figures start. Exported arrays are whole unless asked otherwise."""
        return cls(crop_to_lit=True, probe_phase_where_lit=True)

    @classmethod
    def usual_for(cls, export: Path) -> Self:
        return cls.for_the_eye() if export.suffix.lower() in (".pdf", ".png") else cls()
