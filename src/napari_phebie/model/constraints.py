"""The paper's sets X and Y: what is known of probe and object beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Self

from napari_phebie.model.arrays import Mask, Size
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import Settings
from napari_phebie.model.shapes import Shape, rasterise


@dataclass(frozen=True, eq=False)
class Constraints:
    """Both sets are products of closed sets, one a pixel, so projecting is pixel by pixel."""

    probe_support: Mask | None = None
    probe_max: float = inf
    object_support: Mask | None = None
    outside: float = 1.0
    object_min: float = 0.0
    object_max: float = inf
    real_object: bool = False

    @classmethod
    def from_settings(cls, settings: Settings, probe_size: Size, object_size: Size) -> Self:
        low, high = settings.object_bounds or (0.0, inf)
        if settings.object_kind == "phase":
            low = high = 1.0
        return cls(
            probe_support=_support("probe", settings.probe_support, probe_size),
            probe_max=settings.probe_max or inf,
            object_support=_support("object", settings.object_support, object_size),
            outside=1.0 if settings.outside == "empty" else 0.0,
            object_min=low,
            object_max=high,
            real_object=settings.object_kind == "real",
        )

    @property
    def on_probe(self) -> bool:
        return self.probe_support is not None or self.probe_max < inf

    @property
    def on_object(self) -> bool:
        bounded = self.object_min > 0 or self.object_max < inf
        return self.object_support is not None or bounded or self.real_object


def _support(name: str, shapes: Sequence[Shape], size: Size) -> Mask | None:
    if not shapes:
        return None
    if not all(shape.covers(size).any() for shape in shapes):
        raise PhebieError(
            f"A shape of the {name} support misses the {name} image "
            f"({size[0]} × {size[1]} pixels). Move it onto the image, or delete it."
        )
    mask = rasterise(shapes, size)
    if not mask.any():
        raise PhebieError(f"The holes cover the whole {name} support. Shrink or delete one.")
    return mask
