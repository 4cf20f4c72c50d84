"""What is known of probe and object beforehand."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol, Self

from napari_phebie.model.arrays import Array
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.constraints import ObjectSet, ProbeSet
from napari_phebie.physics.likeness import Likeness
from napari_phebie.physics.smoothing import Smoothing


class Penalty(Protocol):
    """A smooth term of the objective."""

    def cost(self, estimate: Estimate) -> float: ...

    def slope(self, block: str, estimate: Estimate) -> tuple[Array, Array | float] | None:
        """(g, c) such that a move d of `block` adds at most sum 2 Re(conj(g) d) + c |d|².

        None if the cost does not depend on it.
        """


PENALTIES: list[Callable[[SolvingSettings, Scan], Penalty | None]] = [Smoothing.of, Likeness.of]
"""Each gives None where the settings leave it off."""


def penalties_of(settings: SolvingSettings, scan: Scan) -> tuple[Penalty, ...]:
    return tuple(filter(None, (make(settings, scan) for make in PENALTIES)))


@dataclass(frozen=True, eq=False)
class Priors:
    probe_set: ProbeSet = field(default_factory=ProbeSet)
    object_set: ObjectSet = field(default_factory=ObjectSet)
    penalties: tuple[Penalty, ...] = ()

    @classmethod
    def of(cls, settings: SolvingSettings, scan: Scan) -> Self:
        return cls(
            ProbeSet.of(settings, scan.frame_size),
            ObjectSet.of(settings, scan.object_size),
            penalties_of(settings, scan),
        )

    @property
    def sets(self) -> dict[str, ProbeSet | ObjectSet]:
        return {"probe": self.probe_set, "object": self.object_set}

    def feasible(self, estimate: Estimate) -> Estimate:
        """The nearest estimate within the sets."""
        estimate = estimate.with_probe_changed(self.probe_set.confined)
        estimate = estimate.moved(probe=self.probe_set.prox(estimate.probe))
        return estimate.with_specimen(self.object_set.prox(estimate.specimen))
