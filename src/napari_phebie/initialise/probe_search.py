"""The search for a starting probe. With a wrong one, every solver returns garbage."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_phebie.backends.local import sweeps_hold_the_gil
from napari_phebie.initialise.guesses import Guesses
from napari_phebie.initialise.parallax import spread_from_parallax
from napari_phebie.initialise.trials import CrossValidation, Trial, starting_amplitudes
from napari_phebie.machine.resources import thread_count
from napari_phebie.model.arrays import Complex, Real, Size, resized
from napari_phebie.model.geometry import format_length
from napari_phebie.model.progress import Progress, silent
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.physics.gauge import centred_probe
from napari_phebie.physics.waves import resampled

# Widths are fractions of the window.
_SPREADS = (-0.6, -0.45, -0.32, -0.2, -0.1, 0.0, 0.1, 0.2, 0.32, 0.45, 0.6)
_SADDLES = (-0.5, -0.28, 0.28, 0.5)
_DIAMETERS = (0.14, 0.21, 0.29, 0.38, 0.48, 0.6)
_BLURS = (-0.12, -0.06, -0.025, 0.0, 0.025, 0.06, 0.12)
_VORTEX_LEAD = 0.15
"""Few beams have one, and a false one cannot be undone."""
_FINAL_SWEEPS = 5
_TRIAL_SIDE = 128


class Candidate(NamedTuple):
    description: str
    probe: Complex
    score: float = 0.0
    parameter: float = 0.0


class ProbeSearch:
    """Each family of guesses is scored coarsely, then finely; the best of each play off."""

    def __init__(
        self,
        scan: Scan,
        settings: SolvingSettings,
        progress: Progress = silent,
        aperture: Real | None = None,
    ) -> None:
        self._scan, self._threads, self._progress = scan, thread_count(settings), progress
        self._for_whole_scan = Guesses(scan, starting_amplitudes(scan, settings))
        self._validation = CrossValidation(scan, settings, _trial_size(scan, self._for_whole_scan))
        self._guesses = Guesses(
            self._validation.scan,
            aperture=None
            if aperture is None
            else resized(aperture, self._validation.scan.frame_size),
        )
        self._side = min(self._validation.scan.frame_size)
        self._zoom = min(scan.frame_size) / self._side

    def best(self, family: str = "auto") -> Candidate:
        """For "auto" the probe comes back improved by the play-off; otherwise as guessed."""
        families = {"mean-frame": self._defocused, "disc": self._discs, "gaussian": self._gaussians}
        winner = self._play_off() if family == "auto" else max(families[family](), key=_score)
        probe = resampled(winner.probe, self._scan.frame_size)
        return winner._replace(probe=self._for_whole_scan.scaled(probe))

    def glance(self, known: Complex) -> float:
        """The score of a much shorter search, which includes a `known` probe."""
        guesses, size = self._guesses, self._validation.scan.frame_size
        probes = [guesses.defocused(spread * self._side) for spread in _SPREADS[1::2]]
        probes += [guesses.defocused(0.0, (spread * self._side, 0.0)) for spread in _SADDLES[1:3]]
        probes += [
            guesses.adopted(resampled(known[:1], size)),
            guesses.disc(guesses.pinhole_diameter_px),
        ]
        leader = max(
            self._scored(lambda i: Candidate("", probes[int(i)]), range(len(probes))), key=_score
        )
        return self._try([leader], _FINAL_SWEEPS)[0].score

    def _play_off(self) -> Candidate:
        finalists = []
        families = (self._defocused, self._discs, self._pinholes, self._from_file)
        for done, family in enumerate(families):
            self._progress("Finding the probe", done / 5)
            finalists += family()
        self._progress("Finding the probe", 4 / 5)
        leader = max(map(_score, finalists))
        # A sharp-edged disc scores badly until its probe is set free, so the bar is low.
        finalists = [one for one in finalists if one.score >= min(leader, 0.1 * leader)]
        trials = self._try(finalists, _FINAL_SWEEPS)
        winner, trial = max(zip(finalists, trials, strict=True), key=lambda pair: pair[1].score)
        return winner._replace(probe=centred_probe(trial.probe), score=trial.score)

    def _defocused(self) -> list[Candidate]:
        """The best on each side of the focus, where both are in the running."""
        guesses = self._guesses
        coarse = self._scored(self._defocus, np.multiply(_SPREADS, self._side))
        beam = guesses.beam_offset, guesses.beam_radius
        spread, *astigmatism = spread_from_parallax(self._validation.scan, *beam)
        astigmatic = partial(self._defocus, astigmatism=(astigmatism[0], astigmatism[1]))
        coarse += self._scored(astigmatic, [spread])
        saddle = max(self._saddles(), key=_score)
        best = max(coarse, key=_score)
        fine = self._scored(self._defocus, best.parameter + np.array([-0.05, 0.05]) * self._side)
        best = max([best, *fine], key=_score)
        rival = max((one for one in coarse if one.parameter * best.parameter <= 0), key=_score)
        clearly = best.score + _VORTEX_LEAD * min(best.score, 1 - best.score)
        vortex = max(self._vortices(best.parameter, clearly), key=_score)
        best = vortex if vortex.score > clearly else best
        others = (one for one in (rival, saddle) if one is not best)
        return [best, *(one for one in others if one.score > 0.6 * best.score)]

    def _vortices(self, spread_px: float, to_beat: float) -> list[Candidate]:
        """No step could give a probe a twist that it starts without."""

        def vortex(charge: float) -> Candidate:
            return Candidate(
                "the mean frame, with a vortex",
                self._guesses.defocused(spread_px, charge=round(charge)),
            )

        found = [max(self._scored(vortex, (-1, 1)), key=_score)]
        while found[-1].score > max(to_beat, *map(_score, found[:-1]), 0):
            found += self._scored(vortex, [found[-1].parameter + np.sign(found[-1].parameter)])
        return [one._replace(parameter=spread_px) for one in found]

    def _saddles(self) -> list[Candidate]:
        """Between the foci of two mirrors, a beam converges one way and diverges the other."""

        def saddle(spread_px: float) -> Candidate:
            probe = self._guesses.defocused(0.0, (spread_px, 0.0))
            return Candidate("the mean frame, between two line foci", probe)

        return self._scored(saddle, np.multiply(_SADDLES, self._side))

    def _defocus(
        self, spread_px: float, astigmatism: tuple[float, float] = (0.0, 0.0)
    ) -> Candidate:
        side = "upstream" if spread_px < 0 else "downstream"
        place = f"{side} of the focus, where the beam is {abs(spread_px) * self._zoom:.0f} px wide"
        if self._scan.pixel_m:
            distance_m = float(f"{abs(self._guesses.defocus_m(spread_px)):.2g}")
            place = f"{format_length(distance_m)} {side} of the focus"
        probe = self._guesses.defocused(spread_px, astigmatism)
        return Candidate(f"the mean frame, with the specimen {place}", probe)

    def _discs(self) -> list[Candidate]:
        def disc(diameter: float) -> Candidate:
            return Candidate(f"a disc {self._width(diameter)}", self._guesses.disc(diameter))

        diameters = [*np.multiply(_DIAMETERS, self._side), self._guesses.pinhole_diameter_px]
        return [max(self._scored(disc, diameters), key=_score)]

    def _gaussians(self) -> list[Candidate]:
        def gaussian(fwhm: float) -> Candidate:
            return Candidate(f"a Gaussian {self._width(fwhm)}", self._guesses.gaussian(fwhm))

        return self._scored(gaussian, np.multiply(_DIAMETERS, self._side * 0.7))

    def _pinholes(self) -> list[Candidate]:
        diameter = self._guesses.pinhole_diameter_px
        description = f"the beam of a pinhole {self._width(diameter)}"

        def pinhole(blur: float) -> Candidate:
            return Candidate(description, self._guesses.behind_pinhole(diameter, blur))

        return [max(self._scored(pinhole, _BLURS), key=_score)]

    def _from_file(self) -> list[Candidate]:
        if self._scan.probe is None:
            return []
        probe = self._guesses.adopted(
            resampled(self._scan.probe[:1], self._validation.scan.frame_size)
        )
        return self._scored(lambda _: Candidate("the probe in the scan's file", probe), [0.0])

    def _width(self, pixels: float) -> str:
        return f"{pixels * self._zoom:.0f} pixels wide"

    def _scored(
        self, make: Callable[[float], Candidate], parameters: Iterable[float]
    ) -> list[Candidate]:
        candidates = [make(float(value))._replace(parameter=float(value)) for value in parameters]
        trials = self._try(candidates, 0)
        return [c._replace(score=trial.score) for c, trial in zip(candidates, trials, strict=True)]

    def _try(self, candidates: Sequence[Candidate], blind_sweeps: int) -> list[Trial]:
        with ThreadPoolExecutor(1 if sweeps_hold_the_gil() else self._threads) as pool:
            return list(
                pool.map(lambda one: self._validation.trial(one.probe, blind_sweeps), candidates)
            )


def _score(candidate: Candidate) -> float:
    return candidate.score


def _trial_size(scan: Scan, guesses: Guesses) -> Size:
    """Large frames are cut down for speed, as far as the direct beam allows."""
    reach = 2.6 * guesses.beam_radius + 2 * abs(guesses.beam_offset / scan.frame_size).max()
    for divisor in (8, 4, 2):
        height, width = (length // divisor for length in scan.frame_size)
        if min(height, width) >= _TRIAL_SIDE and reach * divisor <= 1:
            return height, width
    return scan.frame_size
