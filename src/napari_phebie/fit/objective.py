"""The sum over scans of their likelihoods and their terms' penalties."""

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from napari_phebie.backends.base import OBJECTIVE, Request
from napari_phebie.model.arrays import Array, Indices, Mask, Real, evenly
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.readout import without_strikes
from napari_phebie.model.scan import Scan
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.placement import Placement
from napari_phebie.solvers.problem import Problem
from napari_phebie.terms import every_term
from napari_phebie.terms.base import Setup, Term
from napari_phebie.terms.sample import Sample

Estimates = tuple[Estimate, ...]
"""One for each scan. What they share is the same array in all."""

_SAMPLE_PIXELS, _FEWEST_FRAMES = 1 << 17, 12
"""Enough to measure a curvature to a few percent."""
_MANY_FRAMES = 400
"""So many share their sub-pixel shifts if those are rounded, which saves a third of a pass."""
_EDGE = 0.1
"""Of a frame's side: about the radius of a usual beam, which is how far the wrap reaches."""
_SPARED = np.float32(0.01)
"""The edge's weight: enough to keep what only those pixels show from running wild."""


class Edge(IntEnum):
    """The model's patterns wrap round at the frame's edge, and real ones do not. That locks the
    object's finest detail to its pixels, and draws the stage to a false place."""

    COUNTS = 0
    SPARED = 1
    """It counts for little, while the stage moves."""
    BACK = 2
    """It counts again, and the stage stays where it came to rest."""


class Part:
    """One scan of a fit, with every term that could apply to it."""

    def __init__(self, problem: Problem, scan: Scan, shared: Iterable[str] = ()) -> None:
        """`scan` is in photons. It may share its "probe" or its "object" with the others."""
        self.setup = Setup(scan, problem.settings, problem.priors, frozenset(shared))
        self.terms = [term(self.setup) for term in every_term()]
        self.edge = Edge.COUNTS
        self.take(problem, scan)

    def take(self, problem: Problem, scan: Scan) -> None:
        """Other priors, or a scan that has grown. `Fit.forget` must follow."""
        self.problem, self.backend = problem, problem.backend
        self.setup.scan, self.setup.priors = scan, problem.priors
        self.corners: Indices | None = None
        """Of the windows. They stay for a round, since the cost jumps a little when one moves."""
        self.glaring = scan.statistics.counts > 3 * np.median(scan.statistics.counts)

    @property
    def fitted(self) -> list[Term]:
        terms = (one for one in self.terms if one.setting in self.setup.switched_on and one.applies)
        return [one for one in terms if not (one.spares_edge and self.edge is Edge.BACK)]

    def slopes(self, estimate: Estimate, terms: Sequence[Term]) -> Slopes:
        wanted = frozenset(term.unknown for term in terms)
        slack = (
            None
            if self.corners is None
            else (self.corners - Placement.exact(estimate.positions).corners).clip(-1, 1)
        )
        exact = (
            len(estimate.positions) < _MANY_FRAMES or "positions" in wanted or self.setup.is_bright
        )
        weights = np.where(self._rim, _SPARED, np.float32(1)) if self.edge is Edge.SPARED else None
        return self.backend.slopes(estimate, Request(wanted, exact, slack, weights))

    @cached_property
    def _rim(self) -> Mask:
        edge = np.ones(self.backend.size, bool)
        edge[*(slice(round(_EDGE * n), n - round(_EDGE * n)) for n in edge.shape)] = False
        return edge

    def anchor(self, estimate: Estimate) -> bool:
        """Put each window on its nearest pixel, and say whether any has moved."""
        old, self.corners = self.corners, Placement.exact(estimate.positions).corners
        return old is not None and not np.array_equal(old, self.corners)

    def sample(self, estimate: Estimate) -> Sample:
        backend, kept = self.backend, np.flatnonzero(~estimate.left_out)
        which = kept[evenly(len(kept), max(_SAMPLE_PIXELS // prod(backend.size), _FEWEST_FRAMES))]
        measured = without_strikes(backend.frames[which], estimate.struck_pixels[which])
        return Sample(
            estimate,
            lambda one: backend.expected(one, which, Request()),
            np.where(self._rim, np.nan, measured) if self.edge is Edge.SPARED else measured,
            backend.model.detector,
        )


class Evaluation(NamedTuple):
    estimates: Estimates
    likelihoods: tuple[Slopes, ...]
    """Of each scan, as its pass gave them."""
    slopes: tuple[Slopes, ...]
    """With the penalties on probe and object, and summed where scans share those."""
    value: float
    gradients: list[Array]
    """One for each of `Objective.unknowns`."""

    @property
    def gradient(self) -> Real:
        return flattened(self.gradients)


class Objective:
    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts, self._shared = parts, parts[0].setup.shared

    @property
    def unknowns(self) -> list[tuple[int, Term]]:
        """By scan and term. What scans share is the first one's."""
        fitted = ((scan, term) for scan, part in enumerate(self.parts) for term in part.fitted)
        return [
            (scan, term) for scan, term in fitted if not (scan and term.unknown in self._shared)
        ]

    def at(self, estimates: Estimates, likelihoods: Sequence[Slopes] = ()) -> Evaluation:
        """One pass over each scan, unless only the penalties have changed since `likelihoods`."""
        likelihoods = tuple(likelihoods) or self._passes(estimates)
        slopes = self.pooled(likelihoods)
        value = sum(float(one.table[:, OBJECTIVE].sum()) for one in likelihoods)
        for scan, term in (unknowns := self.unknowns):
            value += term.cost(estimates[scan])
            for penalty in term.penalties:
                value += penalty.cost(estimates[scan])
                for name in ("probe", "object"):
                    if more := penalty.slope(name, estimates[scan]):
                        _add(slopes[0 if name in self._shared else scan], name, *more)
        gradients = [term.gradient(estimates[scan], slopes[scan]) for scan, term in unknowns]
        return Evaluation(estimates, likelihoods, slopes, value, gradients)

    def measured(self, estimates: Estimates, retunes: bool = True) -> Evaluation:
        """With every term's curvature and weight learnt afresh."""
        samples = self.samples(estimates := self.feasible(estimates))
        for scan, term in self.unknowns:
            term.measure(samples[scan])
        return self.reweighed(Evaluation(estimates, (), (), np.inf, []), samples, retunes)

    def reweighed(
        self, here: Evaluation, samples: list[Sample], retunes: bool = True
    ) -> Evaluation:
        """With the penalties' weights as the data now set them."""
        estimates, likelihoods = list(here.estimates), here.likelihoods
        if sum(map(Part.anchor, self.parts, estimates)) or not likelihoods:
            likelihoods = self._passes(here.estimates)
        slopes = self.pooled(likelihoods)
        for scan, term in self.unknowns:
            term.reweigh(samples[scan], slopes[scan])
            estimates[scan] = (
                term.retuned(estimates[scan], samples[scan]) if retunes else estimates[scan]
            )
        return self.at(tuple(estimates), likelihoods)

    def samples(self, estimates: Estimates) -> list[Sample]:
        return list(map(Part.sample, self.parts, estimates))

    def _passes(self, estimates: Estimates) -> tuple[Slopes, ...]:
        return tuple(
            part.slopes(one, part.fitted) for part, one in zip(self.parts, estimates, strict=True)
        )

    def pooled(self, likelihoods: Sequence[Slopes]) -> tuple[Slopes, ...]:
        slopes = tuple(
            Slopes(one.table, dict(one.gradients), dict(one.curvatures)) for one in likelihoods
        )
        for name in self._shared:
            for other in slopes[1:]:
                _add(slopes[0], name, other.gradients[name], other.curvatures[name])
        return slopes

    def divided(self, vector: Real, at: Evaluation) -> Real:
        """By each term's curvature."""
        pieces = self._pieces(vector, at)
        return flattened(
            [
                term.divided(piece, at.estimates[scan], at.slopes[scan])
                for scan, term, piece in pieces
            ]
        )

    def moved(self, at: Evaluation, step: Real) -> Estimates:
        estimates = list(at.estimates)
        # The waves' own steps come first, since they were worked out for waves not yet warped.
        for scan, term, piece in sorted(
            self._pieces(step, at), key=lambda one: not np.iscomplexobj(one[2])
        ):
            estimates[scan] = term.moved(estimates[scan], piece)
        return self.feasible(estimates)

    def feasible(self, estimates: Sequence[Estimate]) -> Estimates:
        first = self.parts[0].setup.priors.feasible(estimates[0])
        shared = {name: getattr(first, name) for name in self._shared}
        if "object" in shared:
            shared["slices"] = first.slices
        others = zip(self.parts[1:], estimates[1:], strict=True)
        return first, *(part.setup.priors.feasible(one).moved(**shared) for part, one in others)

    def _pieces(self, vector: Real, at: Evaluation) -> Iterator[tuple[int, Term, Array]]:
        start = 0
        for (scan, term), like in zip(self.unknowns, at.gradients, strict=True):
            kind = np.dtype(np.complex64 if np.iscomplexobj(like) else np.float32)
            piece = vector[start : (start := start + like.size * kind.itemsize // 4)]
            if piece.size:
                yield scan, term, piece.view(kind).reshape(like.shape)


def flattened(arrays: Sequence[Array]) -> Real:
    singles = (np.ascontiguousarray(one, "c8" if np.iscomplexobj(one) else "f4") for one in arrays)
    return np.concatenate([one.reshape(-1).view(np.float32) for one in singles])


def _add(slopes: Slopes, name: str, gradient: Array, curvature: Array | float) -> None:
    slopes.gradients[name] = slopes.gradients[name] + gradient
    slopes.curvatures[name] = slopes.curvatures[name] + curvature
