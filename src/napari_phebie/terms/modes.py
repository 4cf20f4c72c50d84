"""Incoherent modes of the probe. The term `Probe` steps on them."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from napari_phebie.model.arrays import Complex, power, size_of
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.finding import Finding
from napari_phebie.model.modes import mode_shares, orthogonal_modes
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.slopes import Slopes
from napari_phebie.physics.waves import filtered, from_far_field, to_far_field
from napari_phebie.terms.base import Term
from napari_phebie.terms.sample import Sample

_NEW_MODE_SHARE = 0.02
_SLIGHT = 0.01


class Modes(Term):
    setting, cause, adds_waves = "modes", "coherence", True
    worth_in_trial = 0.1

    @property
    def is_likely(self) -> bool:
        return not (self.setup.settings.fix_probe or self.setup.shared)

    def choice(self, estimate: Estimate) -> int:
        return len(estimate.probe)

    def enlarged(self, estimate: Estimate) -> Estimate:
        """By two, since a beam is seldom less coherent along only one axis."""
        return self._with_two_more(estimate, bool(self.learnt.get("tilted", False)))

    def removed(self, estimate: Estimate) -> Estimate:
        return estimate.moved(probe=with_modes(estimate.probe, 1))

    def promise(self, sample: Sample, slopes: Slopes) -> float:
        """A beam may jitter in its place or in its direction."""
        both = [
            sample.promise_of(self._with_two_more(sample.estimate, one)) for one in (False, True)
        ]
        self.learnt["tilted"] = np.array(both[1] > both[0])
        return max(both)

    def _with_two_more(self, estimate: Estimate, tilted: bool) -> Estimate:
        there, back = (to_far_field, from_far_field) if tilted else (np.asarray, np.asarray)
        return estimate.moved(
            probe=back(with_modes(there(estimate.probe), len(estimate.probe) + 2))
        )

    @classmethod
    def findings(cls, result: Result, examined: Examined) -> Iterator[Finding]:
        shares = mode_shares(result.probe)
        if 1 - shares[0] > _SLIGHT:
            listed = ", ".join(f"{share:.0%}" for share in shares)
            text = f"The beam is partly coherent, or it vibrates; fitted with modes of {listed}."
            yield Finding(cls.cause, text)


def with_modes(probe: Complex, count: int) -> Complex:
    """Keep the strongest modes, or add weak ones: derivatives, as a beam that jitters has."""
    modes = list(orthogonal_modes(probe)[:count])
    rows, columns = (fft.fftfreq(length) for length in size_of(probe))
    orders = [(down, total - down) for total in range(1, 8) for down in range(total + 1)]
    for down, across in orders[len(modes) - 1 : count - 1]:
        mode = filtered(modes[0], np.outer(rows**down, columns**across))
        for other in modes:
            mode -= other * (np.vdot(other, mode) / max(power(other), 1e-30))
        modes.append(mode * np.sqrt(_NEW_MODE_SHARE * power(probe) / max(power(mode), 1e-30)))
    stack = np.array(modes)
    return (stack * np.sqrt(power(probe) / power(stack))).astype(np.complex64)


TERMS = [Modes]
