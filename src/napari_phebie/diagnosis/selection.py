"""The choice of terms: add the one that helps most, until none does, then drop the needless."""

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from napari_phebie.diagnosis.bench import Bench, Fit, Fitting
from napari_phebie.diagnosis.remedies import DRIFT, Remedy
from napari_phebie.diagnosis.stretching import best_stretch, stretched
from napari_phebie.model.arrays import Complex
from napari_phebie.model.errors import NeedsSettingsError
from napari_phebie.model.estimate import Estimate

_STEPS, _ROUNDS, _STEPS_TO_SPARE = 14, 9, 150
_SCALES = (0.87, 0.935, 1.0, 1.07, 1.15)
_LOST = 0.01
"""Of the specimen's signal. With more unexplained, a new start is tried."""
_CLEARLY, _CLEARLY_STRETCHED, _CLEARLY_DRIFTING, _LARGE = 0.02, 0.015, 0.1, 0.25
"""Shares by which the score falls."""
_STILL_FALLING = 0.7
"""While a round leaves less than this of the score, the terms so far are still at work."""
_OVERFITTING = 0.09
"""The share of the noise that a flawless fit of so few frames takes up."""


def simpler_of(bench: Bench, richer: Fit, simpler: Fit) -> Fitting:
    """Unless the richer one is clearly better."""
    richer = yield from bench.fit(richer, _STEPS)
    simpler = yield from bench.fit(simpler, _STEPS)
    return richer if richer.score < (1 - _CLEARLY) * simpler.score else simpler


class Selection:
    def __init__(
        self, bench: Bench, remedies: list[Remedy], may_stretch: bool, say: Callable[[str], None]
    ) -> None:
        self._bench, self._remedies, self._say = bench, remedies, say
        self._may_stretch = may_stretch
        self.has_better_probe = False
        self.effects: dict[str, float] = {}
        """By how much each cause that was kept lowered the score."""

    def best(self, fit: Fit, first_probe: Callable[[], Complex]) -> Fitting:
        """`first_probe` is for a new start, should this one lead nowhere."""
        fit = yield from self._with_more((yield from self._off_the_plateau(fit)))
        levels = self._bench.levels(fit)
        is_lost = levels.unexplained(fit.misfit) > _LOST and fit.misfit > 2 * levels.noise
        if is_lost and self._bench.steps_left > 0:
            again = yield from self._started_again(fit, first_probe())
            if again.score < fit.score:
                self._credit("scale", fit, again)
                fit = yield from self._with_more(again)
        return (yield from self._without_the_needless(fit))

    def with_drift(self, start: Fit) -> Fitting:
        """From a probe alone, on frames that are far apart in time."""
        self._say("frames from early and late in the scan")
        fit = yield from self._bench.fit(start, 2 * _STEPS, fresh=True)
        if self._is_explained(fit) or self._bench.steps_left <= 0:
            return fit
        same = yield from self._bench.fit(fit, _STEPS)
        varied = yield from self._tried(DRIFT, fit)
        if varied.score > (1 - _CLEARLY_DRIFTING) * same.score:
            return same
        self._credit(DRIFT.cause, same, varied)
        return varied

    def _off_the_plateau(self, fit: Fit) -> Fitting:
        """Otherwise any flexible term would take the credit for what a better probe does."""
        same = yield from self._bench.fit(fit, _STEPS)
        if self._is_explained(same) and not fit.settings.smoothing:
            return same
        self._say("a better probe")
        shaken = yield from self._bench.fit(fit, _STEPS, shaken=True)
        self.has_better_probe = shaken.score < (1 - _CLEARLY) * same.score
        return shaken if self.has_better_probe else same

    def _with_more(self, fit: Fit) -> Fitting:
        hopes, is_stretched = dict.fromkeys(self._remedies, 1.0), not self._may_stretch
        for turn in range(_ROUNDS):
            start, fit = fit, (yield from self._bench.fit(fit, _STEPS))
            is_sure = turn > 0 or not fit.settings.smoothing
            if self._bench.steps_left <= 0 or (is_sure and self._is_explained(fit)):
                break
            if fit.score < _STILL_FALLING * start.score < np.inf:
                continue
            fit, gain = yield from self._with_one_more(start, fit, hopes)
            if gain > _LARGE:  # It may have hidden the others.
                hopes = {one: max(hope, 0.0) for one, hope in hopes.items()}
                is_stretched = not self._may_stretch
            elif not is_stretched:
                fit, is_stretched = (yield from self._stretched(fit)), True
            if fit.settings == start.settings:
                break
        if not is_stretched or "scale" in self.effects:
            fit = yield from self._stretched(fit)
        return fit

    def _started_again(self, fit: Fit, probe: Complex) -> Fitting:
        """A probe that has adapted to a very wrong scale keeps the search from leaving it."""
        self._say("a new start")
        old, fits = fit.estimate, []
        start = Estimate(probe, np.ones_like(old.object), fit.recorded, old.beam_amplitudes)
        fit = replace(fit, estimate=start.moved(background=old.background, blur_px=old.blur_px))
        held = fit.settings.pick(tuple(one.setting for one in self._remedies if one.is_flexible))
        fit = fit.asking(**dict.fromkeys(held))
        for scale in _SCALES if self._may_stretch else (fit.settings.scan_scale or 1,):
            factor = scale / (fit.settings.scan_scale or 1)
            fits.append((yield from self._bench.fit(stretched(fit, factor), _STEPS, fresh=True)))
        best = min(fits, key=lambda one: one.score).asking(**held)
        return (yield from self._bench.fit(best, 3 * _STEPS, shaken=True))

    def _is_explained(self, fit: Fit) -> bool:
        levels = self._bench.levels(fit)
        is_unknown = levels.are_counts and levels.is_too_good(fit.misfit)
        return levels.shortfall(fit.misfit, _OVERFITTING) < 0 and not is_unknown

    def _stretched(self, fit: Fit) -> Fitting:
        """More pixels of object fit noise better, so hidden pixels must gain too."""
        self._say("another scale")
        known = "scale" in self.effects
        same, best = yield from best_stretch(self._bench, fit, 0.015 if known else 0.03)
        bar = 1 - _CLEARLY_STRETCHED * (not known)
        if best.score >= bar * same.score or best.objective > bar * same.objective:
            return fit
        self._credit("scale", same, best)
        return best

    def _with_one_more(
        self, fit: Fit, same: Fit, hopes: dict[Remedy, float]
    ) -> Generator[Estimate, None, tuple[Fit, float]]:
        """With its gain over `same`.

        A remedy that has failed is tried once more if all others fail. Then its hope is below 0.
        """
        untried = [one for one in self._remedies if one.level(fit) + 1 < len(one.values)]
        likely = [one for one in untried if hopes[one] > _CLEARLY]
        for group in (likely, [one for one in untried if 0 <= hopes[one] <= _CLEARLY]):
            tried: dict[Remedy, Fit] = {}
            for remedy in group:
                is_pressed = self._bench.steps_left < _STEPS_TO_SPARE
                if remedy.is_slow and (is_pressed or any(hopes[one] > _LARGE for one in tried)):
                    continue
                tried[remedy] = yield from self._tried(remedy, fit)
                hopes[remedy] = remedy.lead * (1 - tried[remedy].score / same.score)
            best = max(tried, key=hopes.__getitem__, default=None)
            if best and hopes[best] > _CLEARLY:
                self._credit(best.cause, same, tried[best])
                return tried[best], hopes[best]
        return same, 0.0

    def _tried(self, remedy: Remedy, fit: Fit) -> Fitting:
        self._say(remedy.trying)
        try:
            return (yield from self._bench.fit(remedy.at(remedy.level(fit) + 1, fit), _STEPS))
        except NeedsSettingsError:  # It does not fit in memory.
            return replace(fit, score=float("inf"))

    def _without_the_needless(self, fit: Fit) -> Fitting:
        """A term may have stood in for one that came later."""
        kept = [one for one in self._remedies if one.cause in self.effects]
        for remedy in reversed(kept) if len(self.effects) > 1 else ():
            if self._bench.steps_left < _STEPS:
                break
            self._say(f"to do without {remedy.trying}")
            simpler = yield from self._bench.fit(remedy.at(0, fit), _STEPS)
            if simpler.score * (1 - _CLEARLY) < fit.score:
                fit = simpler
                del self.effects[remedy.cause]
            else:
                self.effects[remedy.cause] = simpler.score - fit.score
        return fit

    def _credit(self, cause: str, without: Fit, fit: Fit) -> None:
        self.effects[cause] = self.effects.pop(cause, 0) + without.score - fit.score
