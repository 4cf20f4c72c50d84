"""What keeps a picture from being better: the scan's design, its dose, the model, or the run."""

from collections.abc import Callable, Iterable, Iterator
from enum import Enum

from napari_phebie.analysis.beam import diameter_px, overlap
from napari_phebie.analysis.noise import Levels
from napari_phebie.model.finding import Finding
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan

_NO_FIT, _POOR, _NOTICEABLE = 0.6, 0.15, 0.01
"""Shares of the specimen's signal that are left unexplained. Beyond the first the picture is not
of these data, so it means nothing if two halves stay near it."""
_WELL_ABOVE = 1.5
"""Times the noise."""
_LEAST_OVERLAP = 0.5
_NOISY, _FITTED_NOISE = 0.6, 1.0
"""The specimen's signal in a pixel of the object, over the noise, both squared."""
_NOT_NOISE = 2.0
"""Times the error that noise alone would give."""


class Limit(Enum):
    DOSE = "dose", "the dose", "Noise hides the specimen. Count for longer, or take smaller steps."
    MODEL = "unexplained", "the model", "Two halves of the scan give different pictures."
    UNFINISHED = "unfinished", "an unfinished run", "The run is not finished: continue it."

    def __init__(self, cause: str, words: str, text: str) -> None:
        self.cause, self.words, self.finding = cause, words, Finding(cause, text, mended=False)


def limit_of(result: Result, levels: Levels) -> Limit:
    agreement = result.agreement
    is_noise = not agreement or agreement.error < _NOT_NOISE * agreement.from_noise
    if is_noise and not _unexplained(result, levels):
        return Limit.DOSE
    return Limit.UNFINISHED if _is_unfinished(result) else Limit.MODEL


def limit_findings(
    result: Result,
    scan: Scan,
    levels: Levels,
    limit: Limit,
    binding: Callable[[], Iterable[Finding]],
) -> Iterator[Finding]:
    yield from _design(result, scan)
    yield from _dose(result, scan, levels)
    if limit is Limit.UNFINISHED:
        yield limit.finding
    if share := _unexplained(result, levels):
        yield from (supports := [*binding()])
        yield _shortfall(result, share, levels, is_explained=bool(supports))


def is_grave(finding: Finding, result: Result, levels: Levels) -> bool:
    """Whether it calls for a warning where no measurement can settle the matter."""
    is_poor = finding.cause == Limit.MODEL.cause and _unexplained(result, levels) > _POOR
    return is_poor or finding.cause in ("window", "overlap")


def explains_little(result: Result, levels: Levels) -> bool:
    return _unexplained(result, levels) > _NO_FIT


def _design(result: Result, scan: Scan) -> Iterator[Finding]:
    if scan.geometry.near_field:
        return
    if diameter_px(result.probe[:1]) > 0.9 * max(scan.frame_size):
        text = (
            "The probe overfills its window. If these frames are holograms, give the geometry and "
            "set near_field. Otherwise bin less, or move the detector back."
        )
        yield Finding("window", text, mended=False, remedy={"near_field": True})
    elif (shared := overlap(result.probe, scan.step_px)) < _LEAST_OVERLAP:
        text = f"Neighbouring positions overlap by only {shared:.0%}."
        yield Finding("overlap", f"{text} Scan with a smaller step or a wider beam.", mended=False)


def _dose(result: Result, scan: Scan, levels: Levels) -> Iterator[Finding]:
    photons = float(scan.statistics.counts[~result.left_out].sum()) / result.lit_field().sum()
    clarity = 4 * levels.signal * photons - (0 if result.smoothing else _FITTED_NOISE)
    if levels.noise and clarity < _NOISY:
        text = f"With {photons:.2g} photons a pixel, the specimen barely shows above the noise"
        text += "; smoothed." if result.smoothing else "."
        yield Finding("dose", text, bool(result.smoothing))


def _unexplained(result: Result, levels: Levels) -> float:
    """As a share of the specimen's signal, or 0 if that is too little to mention."""
    misfit = float(result.history["misfit"][-1])
    share = levels.unexplained(misfit)
    is_clear = misfit > (1.15 if share > _POOR else _WELL_ABOVE) * levels.noise
    return share if share > _NOTICEABLE and is_clear else 0.0


def _is_unfinished(result: Result) -> bool:
    misfits = result.history["misfit"]
    is_falling = len(misfits) < 12 or misfits[-11] > 1.02 * misfits[-1]
    return result.ending != "converged" and bool(is_falling or result.settings.chooses_model)


def _shortfall(result: Result, share: float, levels: Levels, is_explained: bool) -> Finding:
    settings = result.settings
    text, remedy = f"{min(share, 1):.0%} of the specimen's signal is unexplained.", {}
    if is_explained or _is_unfinished(result):
        advice = ""
    elif settings.object_bounds or settings.object_kind != "complex":
        advice = " Check that the object's bounds are true of the specimen."
    elif settings.unchosen.chooses_model:
        advice = " No flaw that auto knows accounts for it."
    else:
        advice = " This run took the instrument to be perfect. Let auto search for its flaws."
        remedy = {"solver": "auto", "instrument": "auto"}
    excess = float(result.history["misfit"][-1] - levels.noise)
    return Finding("unexplained", text + advice, False, share > _NO_FIT, excess, remedy)
