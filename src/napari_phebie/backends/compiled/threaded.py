"""The passes on this computer's cores, with every exit wave in memory."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from math import ceil
from typing import Any, TypeVar

import numpy as np

from napari_phebie.backends.base import PROJECT, Backend, Regime, Request, Rule, Slope, Steps, Sums
from napari_phebie.backends.compiled import frame_loops
from napari_phebie.backends.compiled.blurring import CompiledBlur
from napari_phebie.backends.compiled.detection import Sensor
from napari_phebie.backends.compiled.division import Division, Piece, visiting_order
from napari_phebie.backends.compiled.fftw import aligned_waves
from napari_phebie.backends.compiled.frame_loops import Chunk, Gathered
from napari_phebie.backends.compiled.multislice import Chain
from napari_phebie.backends.compiled.object_sums import drain
from napari_phebie.backends.compiled.optics import Optics, Workspace
from napari_phebie.backends.compiled.projections import Sets
from napari_phebie.backends.compiled.slope_pass import Scratch, SlopePass
from napari_phebie.backends.compiled.sweep import sweep
from napari_phebie.backends.compiled.team import Team
from napari_phebie.backends.slopes import joined
from napari_phebie.model.arrays import Complex, Indices, Real, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Frames
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.blur import Blur
from napari_phebie.physics.effects import Exposure
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.physics.priors import Priors

_PIXELS_WORTH_A_THREAD = 1 << 18
_NO_WAVES: Complex = np.zeros((0, 0, 0, 0), np.complex64)
_Value = TypeVar("_Value")


class ThreadedBackend(Backend):
    """Each piece of the scan has sums of its own, which are added in a fixed order.

    So which thread takes which piece does not change a bit of the result.
    """

    def __init__(self, frames: Frames, model: ForwardModel, regime: Regime) -> None:
        super().__init__(frames, model, regime)
        self._optics = Optics.of(model.propagator, self.size)
        self._team = Team(max(1, min(regime.threads, frames.shape[0])))
        self._division: Division | None = None
        self._workspaces: list[Workspace] = []
        self._layout, self._exit_waves = (0, 0), _NO_WAVES
        self._parts: tuple[Complex, Real] | None = None  # Kept, since new memory is slow to touch.
        effects = (
            CompiledBlur() if isinstance(one, Blur) else one for one in model.detector.effects
        )
        self._detector = model.detector._replace(effects=tuple(effects))
        self._scratch = [Scratch() for _ in range(self._team.size)]

    def slopes(self, estimate: Estimate, request: Request) -> Slopes:
        self._hold_frames()
        order = visiting_order(request.placement(estimate.positions), self.size, not request.exact)
        parts = self._in_shares(
            estimate,
            order,
            request,
            lambda one: one.slopes(self.frames, self._detector, self._expose),
        )
        return joined(parts, len(order))

    def expected(self, estimate: Estimate, which: Indices, request: Request) -> Real:
        parts = self._in_shares(
            estimate, which, request, lambda one: one.expected(self._detector, self._expose)
        )
        return np.concatenate([frames for _, frames in parts])

    def _in_shares(
        self,
        estimate: Estimate,
        which: Indices,
        request: Request,
        work: Callable[[SlopePass], _Value],
    ) -> list[tuple[Indices, _Value]]:
        shares, done = np.array_split(which, min(self._team.size, len(which))), {}

        def run(member: int, number: int) -> None:
            given = (self._optics, self._scratch[member], estimate, shares[number], request)
            with np.errstate(over="ignore", invalid="ignore"):  # A step too long is taken back.
                done[number] = work(SlopePass(*given))

        self._interruptibly(self._team.run, run, len(shares))
        return [(share, done[number]) for number, share in enumerate(shares)]

    def _expose(self, part: Estimate, which: Indices) -> Exposure:
        return self._exposure(part, which, np.asarray)

    def _hold_frames(self) -> None:
        self.frames = np.ascontiguousarray(self.frames[:], np.float32)

    def update_exit_waves(self, estimate: Estimate, rule: Rule = PROJECT) -> Sums:
        return self._interruptibly(self._update_exit_waves, estimate, rule)

    def object_slope(self, estimate: Estimate) -> Slope:
        return self._interruptibly(
            self._slices_slope if estimate.is_thick else self._object_slope, estimate
        )

    def sweep(self, estimate: Estimate, order: Indices, steps: Steps, priors: Priors) -> Estimate:
        model = (self._optics, Sensor.of(self.model.detector.by_amplitudes, estimate), self.frames)
        return self._interruptibly(sweep, *model, estimate, order, steps, Sets.of(priors))

    def close(self) -> None:
        self._team.close()
        self._workspaces, self._exit_waves, self._parts = [], _NO_WAVES, None

    def _interruptibly(self, work: Callable[..., _Value], *arguments: Any) -> _Value:
        """Ctrl-C is raised in the main thread, and would be lost there within a callback."""
        if not self._optics.plans.calls_python:
            return work(*arguments)
        with ThreadPoolExecutor(1, thread_name_prefix="phebie-pass") as pool:
            return pool.submit(work, *arguments).result()

    def _update_exit_waves(self, estimate: Estimate, rule: Rule) -> Sums:
        optics, pieces = self._optics, self._prepare(estimate).pieces
        spectra, sums = optics.spectra_of(estimate), Sums.zeros(estimate)
        gradients = np.zeros((len(pieces), *spectra.shape), np.complex64)
        curvatures, backgrounds = np.zeros((2, len(pieces), *self.size), np.float32)

        def update(member: int, number: int) -> None:
            work, sensor = self._workspaces[member], Sensor.of(self.model.detector, estimate)
            specimen = self._specimen(estimate, rule)
            for which, chunk in self._chunks(work, pieces[number], estimate):
                rows = sums.table[which], sums.variation_weights[which]
                gathered = Gathered(gradients[number], curvatures[number], *rows)
                frame_loops.update_exit_waves(
                    optics, work, sensor, chunk, spectra, *specimen, self.regime.refining, gathered
                )
                sums.table[which], sums.variation_weights[which] = rows
            if sensor:
                backgrounds[number] = sensor.background_gradient

        self._team.run(update, len(pieces))
        gradient, modes = optics.probe_of(gradients.sum(axis=0)), len(estimate.probe)
        of_modes = np.roll(gradient[:modes], int(len(gradient) > modes), axis=0)
        slope = Slope(of_modes, curvatures.sum(axis=0))
        return sums._replace(
            probe=slope, background=backgrounds.sum(axis=0), variations=gradient[modes:]
        )

    def _specimen(self, estimate: Estimate, rule: Rule) -> tuple[Complex, Chain | None, Rule]:
        """As the kernel takes it. Behind slices, exit waves can only be projected."""
        chain = Chain.of(self._optics, estimate)
        return estimate.object, chain, rule if chain is None else PROJECT

    def _slices_slope(self, estimate: Estimate) -> Slope:
        shares, spectrum = self._prepare(estimate).shares, self._optics.spectra_of(estimate)
        shape = (len(shares), *estimate.slices.shape)
        gradients, curvatures = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)

        def gather(member: int, number: int) -> None:
            work, chain = self._workspaces[member], Chain.of(self._optics, estimate)
            for _, chunk in self._chunks(work, shares[number], estimate):
                sums = gradients[number], curvatures[number]
                frame_loops.sum_for_object(self._optics, work, chunk, spectrum, chain, *sums)

        self._team.run(gather, len(shares))
        return Slope(gradients.sum(axis=0), curvatures.sum(axis=0))

    def _object_slope(self, estimate: Estimate) -> Slope:
        shares = self._prepare(estimate).shares  # Not pieces: each needs an object-sized sum.
        spectrum, size = self._optics.spectra_of(estimate), size_of(estimate.object)
        if self._parts is None or size_of(self._parts[0]) != size:
            shape = (len(shares), *size)
            self._parts = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
        totals, curvatures = self._parts
        slope = Slope(np.empty(size, np.complex64), np.empty(size, np.float32))
        bands = min(len(shares), ceil(totals.size / _PIXELS_WORTH_A_THREAD))

        def gather(member: int, number: int) -> None:
            work, sums = self._workspaces[member], (totals[number, None], curvatures[number, None])
            for _, chunk in self._chunks(work, shares[number], estimate):
                frame_loops.sum_for_object(self._optics, work, chunk, spectrum, None, *sums)

        def add_up(_member: int, number: int) -> None:
            rows = size[0] * number // bands, size[0] * (number + 1) // bands
            drain(totals, curvatures, estimate.object, slope, *rows)

        self._team.run(gather, len(shares))
        self._team.run(add_up, bands)
        return slope

    def _prepare(self, estimate: Estimate) -> Division:
        """Make the memory ready for `estimate`, and divide its frames."""
        modes, positions = len(estimate.probe), estimate.positions
        if not self._workspaces or self._layout != (modes, len(estimate.probe_variations)):
            self._layout = modes, variations = modes, len(estimate.probe_variations)
            members = range(self._team.size)
            self._workspaces = [Workspace.of(modes, self.size, variations) for _ in members]
            self._allocate(modes)
        size = size_of(estimate.object)
        if self._division is None or not self._division.holds_for(positions, size):
            placement = self.place(positions)
            self._division = Division.of(positions, placement, self.size, size, self._team.size)
        return self._division

    def _allocate(self, modes: int) -> None:
        count = self.frames.shape[0]
        self._hold_frames()
        self._exit_waves = aligned_waves(count * modes, self.size).reshape(count, -1, *self.size)

    def _chunks(
        self, work: Workspace, piece: Piece, estimate: Estimate
    ) -> Iterator[tuple[Indices, Chunk]]:
        """The frames of a piece, with their exit waves at hand."""
        which, placement = piece
        stored = (self.frames[:], self._exit_waves, which)
        yield which, Chunk.of(stored, placement, estimate.of_frames(which))
