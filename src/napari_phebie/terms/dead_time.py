"""A counter that misses photons when they come fast."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.physics.effects import Effect, Exposure
from napari_phebie.physics.namespace import AnyArray
from napari_phebie.terms.response import Response

_SLIGHT = 0.02


class Loss(Effect):
    """Of n photons it counts n / (1 + t n), where t is the dead time's share of the exposure."""

    name, place = "dead_time", 2.0

    def apply(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return counts / (1 + self.value(counts, exposure) * counts)

    def adjoint(self, weights: AnyArray, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return weights / (1 + self.value(counts, exposure) * counts) ** 2

    def derivative(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return -(self.apply(counts, exposure) ** 2)


class DeadTime(Response):
    setting, cause, effect = "dead_time", "dead-time", Loss()
    usual, bounds = 0.02, (0.0, 0.9)

    @property
    def unit(self) -> float:
        return 1 / _peak(self.setup.scan)

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        share = float(cls.effect.value_in(result) or 0)
        if (lost := share * _peak(examined.scan)) > _SLIGHT:
            text = f"The brightest pixels lose {lost:.0%} of their counts to a dead time of"
            yield Finding(cls.cause, f"{text} {share:.2g} of the exposure; corrected.")


def _peak(scan: Scan) -> float:
    return float(np.nanmax(scan.statistics.mean_frame))


TERMS = [DeadTime]
