"""A detector that keeps a trace of the frame before."""

from collections.abc import Iterator

from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.physics.effects import Effect, Exposure
from napari_phebie.physics.namespace import AnyArray
from napari_phebie.terms.response import Response

_SLIGHT = 0.003


class Trace(Effect):
    name, place, remembers = "afterglow", 2.5, True

    def apply(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        return counts + self.value(counts, exposure) * self.derivative(counts, exposure)

    def derivative(self, counts: AnyArray, exposure: Exposure) -> AnyArray:
        """Without the frames at hand, each stands in for the one before."""
        return exposure.earlier() if exposure.earlier else counts


class Afterglow(Response):
    setting, cause, effect = "afterglow", "afterglow", Trace()
    usual, bounds = 0.01, (0.0, 0.6)

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        if (share := float(cls.effect.value_in(result) or 0)) > _SLIGHT:
            yield Finding(cls.cause, f"Each frame holds {share:.1%} of the one before; fitted.")


TERMS = [Afterglow]
