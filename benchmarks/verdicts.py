"""What `auto.py`'s runs said of themselves, beside the truth."""

from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from matplotlib.figure import Figure

from napari_phebie import Result, Scan
from napari_phebie.model.estimate import Estimate

_NAMES = {
    "orientation": ("orientation", "rotation"),
    "rotation": ("rotation", "orientation"),
    "refill": ("intensity", "frames"),
    "eight_bits": ("not-counts", "threshold"),
    **dict.fromkeys(("stretch", "shear"), ("axes",)),
    **dict.fromkeys(("snake", "lag"), ("pairing",)),
    **dict.fromkeys(("slip", "backlash", "creep", "keystone"), ("positions",)),
    **dict.fromkeys(("fluorescence", "room_light"), ("background",)),
    "coherence": ("coherence", "blur"),  # The blur's finding names both.
    "hot_pixels": ("pixels",),
    "shaking_camera": ("varying-beam",),
    "attenuator": ("flat-field",),
    "stale_frames": ("frames",),
}
"""The causes that are true of a flaw, where they are not its own name."""
_NO_FLAWS = ("dose", "no-signal", "overlap", "unexplained", "unfinished", "window")
_COLOURS = {"good": "#009e73", "limited": "#e69f00", "unreliable": "#d55e00"}


class Verdict(NamedTuple):
    flaws: tuple[str, ...]
    harms: bool
    """Whether they double the plain model's error."""
    error: float
    estimate: float
    contrast: float
    grade: str
    causes: tuple[str, ...]
    added_time: float

    @classmethod
    def of(
        cls, result: Result, scan: Scan, error: float, flaws: tuple, harms: bool, time: float
    ) -> Self:
        truth = scan.truth
        values = truth.object[
            Estimate.steady(truth.probe, truth.object, truth.positions).lit_field()
        ]
        contrast = float(values.std() / np.sqrt(np.mean(abs(values) ** 2)))
        causes = tuple(one.cause for one in result.findings)
        return cls(flaws, harms, error, result.error, contrast, result.grade, causes, time)

    @property
    def are_true(self) -> list[bool]:
        """For each finding that names a flaw, the largest first."""
        true = {one for flaw in self.flaws for one in _NAMES.get(flaw, [flaw.replace("_", "-")])}
        return [cause in true for cause in self.causes if cause not in _NO_FLAWS]


def _count(holds: list[bool]) -> str:
    return f"{sum(holds)} of {len(holds)}"


def summarise_findings(verdicts: list[Verdict]) -> None:
    flawed = [one for one in verdicts if one.flaws]
    for name, some in (("flawed", flawed), ("harmed", [one for one in flawed if one.harms])):
        print(f"First finding true, of the {name}:", _count([any(v.are_true[:1]) for v in some]))
    print("False findings:", _count([not true for one in verdicts for true in one.are_true]))


def summarise_errors(verdicts: list[Verdict]) -> None:
    factors = [max(one.error / one.estimate, one.estimate / one.error) for one in verdicts]
    for most in (2, 3):
        print(f"Estimate within a factor of {most}:", _count([one < most for one in factors]))
    poor = [one.grade != "unreliable" for one in verdicts if one.error > one.contrast / 2]
    fine = [one.grade == "unreliable" for one in verdicts if one.error < one.contrast / 10]
    print("Over half the contrast, and not unreliable:", _count(poor))
    print("Under a tenth, and unreliable:", _count(fine))
    added = np.percentile([one.added_time for one in verdicts], (50, 90, 100))
    print("Time that the halves add: median, 90%, most:", added.round(2))


def plot_errors(verdicts: list[Verdict], path: Path) -> None:
    figure = Figure(figsize=(5, 4.6), dpi=110, layout="constrained")
    axes, ends = figure.subplots(), np.array([2e-4, 2])
    axes.fill_between(ends, ends / 2, 2 * ends, color="0.9", label="Within a factor of 2")
    for grade, colour in _COLOURS.items():
        pairs = [(one.error, one.estimate) for one in verdicts if one.grade == grade]
        axes.loglog(*np.reshape(pairs, (-1, 2)).T, ".", color=colour, label=grade.capitalize())
    axes.set(xlabel="True error", ylabel="Estimated error", xlim=ends, ylim=ends)
    axes.legend()
    figure.savefig(path)
