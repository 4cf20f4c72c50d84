"""What the fit knows of a term."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from napari_phebie.model.arrays import Array
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.slopes import Slopes
from napari_phebie.model.timeline import Timeline
from napari_phebie.physics.priors import Penalty, Priors
from napari_phebie.terms.sample import Sample

NO_UNKNOWNS = np.zeros(0, np.float32)


@dataclass(eq=False)
class Setup:
    """One scan, and what is known of it beforehand."""

    scan: Scan
    """In photons."""
    settings: SolvingSettings
    priors: Priors
    shared: frozenset[str] = frozenset()
    """Which of "probe" and "object" it has in common with other scans."""
    switched_on: set[str] = field(default_factory=lambda: {""})
    """The settings of the terms that are in the fit."""

    @property
    def is_bright(self) -> bool:
        """Whether the rounding of positions to a twelfth of a pixel would show above the noise."""
        statistics = self.scan.statistics
        signal = statistics.variation * float(statistics.counts.mean()) / statistics.mean_frame.size
        return self.settings.chooses_model and signal > 10

    @property
    def is_free(self) -> bool:
        """Whether probe and object may be moved and warped together."""
        is_held = self.settings.fix_probe or self.settings.object_from or self.shared
        return not (is_held or any(one.fixes_shift for one in self.priors.sets.values()))


class Term:
    """Unknowns with their gradient, curvature, bounds, penalty and finding.

    The optimiser sees only steps, in whatever coordinates suit the term.
    Gradients and curvatures are halved, as in `Slopes`.
    """

    setting: ClassVar[str] = ""
    """That asks for it or forbids it. Without one, it is always in the fit."""
    cause: ClassVar[str] = ""
    """Of its finding."""
    unknown: ClassVar[str] = ""
    """The name in `Slopes.gradients` that it needs."""
    is_tested_by_gradient: ClassVar[bool] = False
    """Then `promise` needs its slopes, and `started` changes no frame."""
    adds_waves: ClassVar[bool] = False
    """Then it slows every pass, and it must gain more."""
    worth_in_trial: ClassVar[float] = 0.0
    """If it gets a trial on a poor fit: the share of the cost that it must then remove."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.learnt: dict[str, Array] = {}
        """Curvatures and penalties' weights, which are saved with a run."""

    def asked(self, settings: SolvingSettings) -> bool | None:
        """None if the settings leave it open."""
        if not self.setting:
            return True
        value = getattr(settings, self.setting)
        return None if value is None else value != settings.describe()[self.setting].ideal

    def choice(self, estimate: Estimate) -> Any:
        """The value of its setting that asks for it."""
        return True

    @property
    def applies(self) -> bool:
        """Whether it could be of use on this scan."""
        return True

    @property
    def is_likely(self) -> bool:
        """Whether to look for it unasked."""
        return self.applies

    @property
    def is_needed(self) -> bool:
        """Whether it stays, however little it has found."""
        return not self.cause

    @property
    def spares_edge(self) -> bool:
        """Whether it finds its values better without the frames' edge, as `Edge` explains."""
        return False

    def started(self, estimate: Estimate) -> Estimate:
        """With its unknowns, at first values unless they are there already."""
        return estimate

    def enlarged(self, estimate: Estimate) -> Estimate:
        """As it comes into the fit unasked. One that adds waves may do so again."""
        return self.started(estimate)

    def removed(self, estimate: Estimate) -> Estimate:
        """As if it had found nothing."""
        return estimate

    def promise(self, sample: Sample, slopes: Slopes) -> float:
        """The score test: how much it would lower the objective, beyond what chance gives."""
        return 0.0

    def measure(self, sample: Sample) -> None:
        """Learn its curvature."""

    def reweigh(self, sample: Sample, slopes: Slopes) -> None:
        """Let the data set its penalty's weight."""

    def retuned(self, estimate: Estimate, sample: Sample) -> Estimate:
        """With a weight that is kept in the estimate set likewise."""
        return estimate

    @property
    def penalties(self) -> tuple[Penalty, ...]:
        """Those on probe and object, whose slopes other terms must see."""
        return ()

    def cost(self, estimate: Estimate) -> float:
        """Of its penalty on its own unknowns."""
        return 0.0

    def gradient(self, estimate: Estimate, slopes: Slopes) -> Array:
        """With that of `cost`. At a bound, only as much of it as a step can follow."""
        return NO_UNKNOWNS

    def divided(self, gradient: Array, estimate: Estimate, slopes: Slopes) -> Array:
        """By the curvature."""
        return gradient

    def moved(self, estimate: Estimate, step: Array) -> Estimate:
        """Within its bounds."""
        return estimate

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        yield from ()

    def is_absurd(self, result: Result) -> bool:
        """Whether it has a value that only covers up a wrong picture."""
        return False

    def describe(self) -> str:
        """In a few words, for a sentence."""
        return f"the {self.cause.replace('-', ' ')}"

    @classmethod
    def timeline(cls, result: Result) -> Timeline | None:
        """What it found in each frame, to be plotted."""
        return None
