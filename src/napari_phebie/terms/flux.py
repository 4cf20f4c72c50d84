"""A beam whose intensity flickers, decays or jumps."""

from collections.abc import Iterator

import numpy as np

from napari_phebie.model.arrays import Real
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.settings import SolvingSettings
from napari_phebie.model.timeline import Timeline
from napari_phebie.terms.per_frame import PerFrame

_SLIGHT = 0.01


class Flux(PerFrame):
    setting, cause, unknown, nudge = "intensities", "intensity", "beam_amplitudes", 0.01

    def asked(self, settings: SolvingSettings) -> bool | None:
        return None if settings.intensities is None else settings.intensities == "fit"

    def choice(self, estimate: Estimate) -> str:
        return "fit"

    def values(self, estimate: Estimate) -> Real:
        return np.log(estimate.beam_amplitudes)[:, None]

    def shifted(self, estimate: Estimate, change: Real) -> Estimate:
        return estimate.moved(beam_amplitudes=estimate.beam_amplitudes * np.exp(change[:, 0]))

    @classmethod
    def timeline(cls, result: Result) -> Timeline | None:
        fluxes = result.beam_amplitudes**2
        percent = 100 * fluxes / fluxes[~result.left_out].mean()
        return Timeline.of("Intensity", "%", percent, result.left_out) if np.ptp(fluxes) else None

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        fluxes = result.beam_amplitudes[~result.left_out] ** 2
        if (spread := float(fluxes.std() / fluxes.mean())) > _SLIGHT:
            how = "fitted" if result.settings.intensities == "fit" else "corrected by the monitor"
            text = f"The beam's intensity varied by {spread:.1%} RMS; {how}."
            yield Finding(cls.cause, text)


TERMS = [Flux]
