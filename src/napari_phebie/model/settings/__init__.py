"""`Settings`: the only home of defaults, ranges, help texts and what a change invalidates."""

from napari_phebie.model.settings.fields import Effect
from napari_phebie.model.settings.loading import LoadingSettings
from napari_phebie.model.settings.solving import SolvingSettings

__all__ = ["SUPPORTS", "Effect", "LoadingSettings", "Settings", "SolvingSettings"]


class Settings(SolvingSettings, LoadingSettings):
    """How to read, prepare and reconstruct a scan. Frozen; `replace` makes a changed copy."""


SUPPORTS = SolvingSettings.names(lambda setting: setting.drawn_on)
