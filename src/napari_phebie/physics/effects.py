"""What a detector does to the light that reaches it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from napari_phebie.model.arrays import Array
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.namespace import AnyArray, beside, namespace_of


class Exposure(NamedTuple):
    """What an effect may know of a few frames."""

    estimate: Estimate
    earlier: Callable[[], AnyArray] | None = None
    """Gives the photons that were measured just before each, where frames are at hand."""


class Effect(ABC):
    """A map of (frames, h, w) counts. Its unknown is one number, or one for each pixel."""

    name: ClassVar[str]
    place: ClassVar[float]
    """On the light's way: 0 is the air, 1 the sensor, and 2 the counter."""
    remembers: ClassVar[bool] = False
    """Whether it asks for `Exposure.earlier`."""

    def value_in(self, estimate: Estimate) -> Array | None:
        """None if the effect is absent."""
        return estimate.response.get(self.name)

    def with_value(self, estimate: Estimate, value: Array | None) -> Estimate:
        return estimate.responding(self.name, value)

    def value(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        """Ready for arithmetic with `counts`."""
        value = self.value_in(exposure.estimate)
        assert value is not None
        return beside(counts, value) if value.ndim else float(value)

    @abstractmethod
    def apply(self, counts: AnyArray, exposure: Exposure) -> AnyArray: ...

    @abstractmethod
    def derivative(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        """Of each pixel that `apply` gives, in its unknown."""

    def adjoint(self, weights: AnyArray, counts: AnyArray, exposure: Exposure) -> AnyArray:
        """Of `apply`'s derivative in the counts. This one suits an effect that only adds."""
        return weights

    def gradient(self, weights: AnyArray, counts: AnyArray, exposure: Exposure) -> AnyArray:
        """Half that of a cost whose slope in the effect's output is `weights`."""
        value, xp = self.value_in(exposure.estimate), namespace_of(weights)
        assert value is not None
        products = weights * self.derivative(counts, exposure)
        return xp.sum(products, axis=0 if value.ndim else None) / 2


class Background(Effect):
    name, place = "background", 1.1

    def value_in(self, estimate: Estimate) -> Array | None:
        return estimate.background if estimate.background.size else None

    def with_value(self, estimate: Estimate, value: Array | None) -> Estimate:
        return estimate.moved(background=estimate.background[:0, :0] if value is None else value)

    def apply(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return counts + self.value(counts, exposure)

    def derivative(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return 1.0
