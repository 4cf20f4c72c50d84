"""The passes over a scan that every algorithm is made of. Solvers reach frames only by them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np

from napari_phebie.model.arrays import Array, Complex, Indices, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.lazy_frames import LazyFrames
from napari_phebie.model.readout import without_strikes
from napari_phebie.model.scan import Frames
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.effects import Exposure
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.placement import REFINING_SHIFTS_PER_PIXEL, SHIFTS_PER_PIXEL, Placement
from napari_phebie.physics.priors import Priors

# The columns of `Sums.table`. Gradients and curvatures are halved, as in a `Slope`. A frame
# that is left out is scored all the same, and its OBJECTIVE is 0.
MISFIT, ABSOLUTE, COUNTS, OBJECTIVE, STEP = range(5)
GRADIENT_ROW, GRADIENT_COLUMN, CURVATURE_ROW, CURVATURE_COLUMN = range(5, 9)
GRADIENT_FLUX = 9
"""In the logarithm of the beam's amplitude. Its curvature is COUNTS."""
GRADIENT_BLUR, CURVATURE_BLUR = 10, 11
GRADIENT_GAP, CURVATURE_GAP = 12, 13
"""In the logarithm of the slices' spacing."""
COLUMNS = 14


class Rule(NamedTuple):
    """z <- keep z + model v + projected P_Z(inner_model v + inner_keep z), for v = probe × object.

    The exit-wave step of every whole-scan algorithm has this form. With `projected` at 0,
    z is left as it is.
    """

    keep: float = 0.0
    model: float = 0.0
    projected: float = 1.0
    inner_model: float = 1.0
    inner_keep: float = 0.0


PROJECT = Rule()
"""z <- P_Z(probe × object)"""
KEEP = Rule(keep=1.0, projected=0.0)
"""Leave z as it is; only the sums are wanted."""


class Steps(NamedTuple):
    """Each update of a sweep is step / ((1 - mix) |w|² + mix max |w|²) times conj(w) (z - v).

    w is the other factor of the exit wave. A mix of 1 is ePIE; less is rPIE.
    """

    probe_step: float
    object_step: float
    probe_mix: float
    object_mix: float
    may_batch: bool = False
    """Whether a device may take several frames at a step."""


class Slope(NamedTuple):
    """Half the gradient of F in one block, and half its Lipschitz constant at each pixel."""

    gradient: Complex
    curvature: Real


class Sums(NamedTuple):
    """What the pass that sets z gathers on its way."""

    probe: Slope
    table: Real
    """One row a frame."""
    background: Real
    """The gradient of F in it, if the detector is not ideal."""
    variations: Complex
    variation_weights: Complex
    """Half the gradients of F in those two blocks."""

    @classmethod
    def zeros(cls, estimate: Estimate) -> Self:
        size, count = size_of(estimate.probe), len(estimate.positions)
        return cls(
            Slope(np.zeros(estimate.probe.shape, np.complex64), np.zeros(size, np.float32)),
            np.zeros((count, COLUMNS)),
            np.zeros(size, np.float32),
            np.zeros((len(estimate.probe_variations), *size), np.complex64),
            np.zeros_like(estimate.variation_weights),
        )

    @classmethod
    def of_table(cls, table: Real) -> Self:
        """For a solver that takes its slopes from `Backend.slopes`."""
        waves, image = np.zeros(0, np.complex64), np.zeros(0, np.float32)
        return cls(Slope(waves, image), table, image, waves, waves)

    def add(self, part: "Sums", which: Indices) -> None:
        """In place, those of some of the frames."""
        self.table[which], self.variation_weights[which] = part.table, part.variation_weights
        for total, more in zip(self.images, part.images, strict=True):
            total += more

    @property
    def images(self) -> tuple[Array, ...]:
        return *self.probe, self.background, self.variations

    def total(self, column: int) -> float:
        return float(self.table[:, column].sum())


class Request(NamedTuple):
    """What one pass of `Backend.slopes` is to give."""

    wanted: frozenset[str] = frozenset()
    """Names of unknowns. Probe and object always come too. With none, frames are only scored."""
    exact: bool = True
    """If not, positions are rounded as in `Placement.of`, so that frames share shifted probes."""

    slack: Indices | None = None
    """(frames, 2): how far each window lies from the whole pixel nearest to its position."""
    weights: Real | None = None
    """(h, w): of the detector's pixels in the objective. All count fully for the misfit."""

    def of_frames(self, which: Indices) -> Self:
        return self if self.slack is None else self._replace(slack=self.slack[which])

    def placement(self, positions: Real, which: Indices | slice = np.s_[:]) -> Placement:
        """For the `positions` of the frames `which`."""
        if not self.exact:
            return Placement.of(positions)
        corners, shifts = Placement.exact(positions)
        slack = 0 if self.slack is None else self.slack[which]
        return Placement(corners + slack, shifts - slack)


class Regime(NamedTuple):
    """How a backend is to work."""

    threads: int = 1
    refining: bool = False
    """Adds the positions' gradients and curvatures to the table, and places frames more finely."""
    keeps_exit_waves: bool = True
    """If not, the only rule is `PROJECT`, and z is made again whenever it is needed."""
    device: str = "cpu"


class Backend(ABC):
    """Owns the exit waves z, wherever they are kept, and returns sums over them."""

    def __init__(self, frames: Frames, model: ForwardModel, regime: Regime) -> None:
        self.frames, self.model, self.regime, self.size = frames, model, regime, size_of(frames)
        self.earlier: Frames = LazyFrames(
            frames.__getitem__, np.arange(frames.shape[0]).clip(1) - 1
        )
        """The frame that was taken before each. The first stands in for its own."""

    @abstractmethod
    def slopes(self, estimate: Estimate, request: Request) -> Slopes:
        """In one pass, which neither needs nor changes z."""

    @abstractmethod
    def expected(self, estimate: Estimate, which: Indices, request: Request) -> Real:
        """The photons that the model predicts for a few frames."""

    @abstractmethod
    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> Sums: ...

    @abstractmethod
    def object_slope(self, estimate: Estimate) -> Slope:
        """In the shape of `estimate.specimen`. A slice's curvature is the light that it gets."""

    @abstractmethod
    def sweep(self, estimate: Estimate, order: Indices, steps: Steps, priors: Priors) -> Estimate:
        """Step by one frame after another, with a steady probe, a thin specimen, whole pixels
        and the amplitude likelihood. Leaves z alone."""

    @abstractmethod
    def close(self) -> None:
        """Release threads and memory."""

    def misfits_in(self, frame: int, trials: Estimate) -> Real:
        """How well one frame would fit as each of the frames of `trials`."""
        every = np.arange(len(trials.positions))
        measured = without_strikes(self.frames[frame][None], trials.struck_pixels[:1])
        predictions = self.model.predictions(trials, every)
        residuals = (self.model.detector.residuals(some, measured) for _, some in predictions)
        return np.concatenate([np.square(some).sum(axis=(1, 2)) for some in residuals])

    def _exposure(self, part: Estimate, which: Indices, upload: Callable[[Real], Any]) -> Exposure:
        def earlier() -> Any:
            photons = np.nan_to_num(abs(self.earlier[which])) - self.model.detector.read_variance
            return upload(np.maximum(photons, 0))

        return Exposure(part, cache(earlier))

    def place(self, positions: Real) -> Placement:
        per_pixel = REFINING_SHIFTS_PER_PIXEL if self.regime.refining else SHIFTS_PER_PIXEL
        return Placement.of(positions, per_pixel)
