"""What is known of probe and object beforehand."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, Self

from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.constraints import ObjectSet, ProbeSet
from napari_phebie.physics.namespace import AnyArray


class Prior(Protocol):
    """A term of the objective that depends on one block."""

    block: str

    @property
    def fixes_shift(self) -> bool:
        """Whether it tells probe and object from the same two moved together."""

    @property
    def fixes_scale(self) -> bool:
        """Whether it tells them from the same two with a factor passed between them."""

    def cost(self, values: AnyArray) -> float: ...

    def prox(self, values: AnyArray, length: AnyArray = 0) -> AnyArray:
        """The v that minimises cost(v) + sum |v - values|² / length, with a length a pixel."""


PENALTIES: list[Callable[[SolvingSettings], Prior | None]] = []
"""The priors besides the two sets. Each gives None where the settings leave it off."""


@dataclass(frozen=True, eq=False)
class Priors:
    probe_set: ProbeSet = field(default_factory=ProbeSet)
    object_set: ObjectSet = field(default_factory=ObjectSet)
    penalties: tuple[Prior, ...] = ()

    @classmethod
    def of(cls, settings: SolvingSettings, scan: Scan) -> Self:
        return cls(
            ProbeSet.of(settings, scan.frame_size),
            ObjectSet.of(settings, scan.object_size),
            tuple(filter(None, (make(settings) for make in PENALTIES))),
        )

    @property
    def all(self) -> tuple[Prior, ...]:
        """The sets come last, so that whatever leaves `prox` lies within them."""
        return (*self.penalties, self.probe_set, self.object_set)

    def cost(self, estimate: Estimate) -> float:
        return sum(prior.cost(estimate.blocks[prior.block]) for prior in self.all)

    def prox(self, block: str, values: AnyArray, length: AnyArray) -> AnyArray:
        for prior in self.all:
            values = prior.prox(values, length) if prior.block == block else values
        return values

    def feasible(self, estimate: Estimate) -> Estimate:
        """The nearest estimate within the sets."""
        probe, obj = self.probe_set.prox(estimate.probe), self.object_set.prox(estimate.object)
        return estimate.moved(probe=probe, object=obj)
