"""The paper's sets X and Y. Each is a product of closed sets, one a pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Self

from napari_phebie.model.arrays import Mask, Size
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.shapes import Shape, rasterise
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of, squared_modulus


@dataclass(frozen=True, eq=False)
class Constraint:
    """A prior that costs nothing within its set, so that its proximal map is a projection."""

    support: Mask | None = None
    largest: float = inf

    @property
    def fixes_shift(self) -> bool:
        return self.support is not None

    def _confined(self, values: AnyArray, outside: float) -> AnyArray:
        if self.support is None:
            return values
        return namespace_of(values).where(beside(values, self.support), values, complex(outside))


@dataclass(frozen=True, eq=False)
class ProbeSet(Constraint):
    """With several modes, the bound is on the root of their summed intensities."""

    @classmethod
    def of(cls, settings: SolvingSettings, size: Size) -> Self:
        return cls(_support("probe", settings.probe_support, size), settings.probe_max or inf)

    @property
    def fixes_scale(self) -> bool:
        return self.largest < inf

    def prox(self, values: AnyArray) -> AnyArray:
        xp = namespace_of(values)
        if self.largest < inf:
            modulus = xp.sqrt(xp.sum(squared_modulus(values), axis=0))
            values = values * (self.largest / xp.clip(modulus, self.largest, None))
        return self.confined(values)

    def confined(self, values: AnyArray) -> AnyArray:
        return self._confined(values, outside=0.0)


@dataclass(frozen=True, eq=False)
class ObjectSet(Constraint):
    smallest: float = 0.0
    real: bool = False
    outside: float = 1.0

    @classmethod
    def of(cls, settings: SolvingSettings, size: Size) -> Self:
        bounds = (1.0, 1.0) if settings.object_kind == "phase" else settings.object_bounds
        low, high = bounds or (0.0, inf)
        support = _support("object", settings.object_support, size)
        real, outside = settings.object_kind == "real", float(settings.outside == "empty")
        return cls(support, high, low, real, outside)

    @property
    def fixes_scale(self) -> bool:
        return self.fixes_shift or self.real or (self.smallest, self.largest) != (0, inf)

    def prox(self, values: AnyArray) -> AnyArray:
        """Each of several slices is held to the root of the bounds, so that their product obeys."""
        xp, root = namespace_of(values), 1 / values.shape[0] if values.ndim == 3 else 1
        bounds = (self.smallest**root, self.largest**root)
        if self.real:
            values = xp.astype(xp.clip(xp.real(values), *bounds), values.dtype)
        elif bounds != (0, inf):
            modulus = xp.abs(values)
            dark = modulus < 1e-30  # Any phase is as near as another.
            values, modulus = xp.where(dark, 1e-30 + 0j, values), xp.where(dark, 1e-30, modulus)
            values = values * (xp.clip(modulus, *bounds) / modulus)
        return self._confined(values, self.outside)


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
