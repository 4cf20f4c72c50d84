"""How far counts are from those expected. Both costs are alike for many photons."""

from typing import Protocol

from napari_phebie.physics.namespace import AnyArray, namespace_of

DARK_PHOTONS = 0.02
"""Added to what is expected, so that a photon in a dark pixel has a finite cost."""
LARGEST_RATIO = 39.0
"""Beyond this ratio of measured to expected, the cost goes on along its tangent."""


class Likelihood(Protocol):
    def cost(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        """Of each pixel. `measured` is as `Examined.measured` describes."""

    def slope(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        """The cost's derivative in the expected counts."""


def target(expected: AnyArray, measured: AnyArray) -> AnyArray:
    """The counts nearest to those expected that agree with the measurement."""
    xp = namespace_of(expected)
    return xp.where((measured >= 0) | (-measured > expected), xp.abs(measured), expected)


class Amplitude:
    """Least squares on the roots of the counts, as in the paper."""

    def cost(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        return (expected**0.5 - target(expected, measured) ** 0.5) ** 2

    def slope(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        return 1 - target(expected, measured) ** 0.5 / expected**0.5


class Poisson:
    """A quarter of the deviance."""

    def cost(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        xp, expected = namespace_of(expected), expected + DARK_PHOTONS
        counts = target(expected, measured)
        ratio = xp.clip(counts / expected, 1e-30, LARGEST_RATIO)
        return (expected * (1 - ratio) + counts * xp.log(ratio)) / 2

    def slope(self, expected: AnyArray, measured: AnyArray) -> AnyArray:
        xp, expected = namespace_of(expected), expected + DARK_PHOTONS
        return (1 - xp.clip(target(expected, measured) / expected, None, LARGEST_RATIO)) / 2


LIKELIHOODS: dict[str, Likelihood] = {"amplitude": Amplitude(), "poisson": Poisson()}
