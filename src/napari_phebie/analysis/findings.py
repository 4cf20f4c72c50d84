"""The verdict: whether to trust a picture, and what was wrong with its scan."""

from collections.abc import Iterator

from napari_phebie.analysis.beam import diameter_px, overlap, rim_brightness
from napari_phebie.analysis.instrument import instrument_findings
from napari_phebie.analysis.noise import Levels, levels_of
from napari_phebie.analysis.stage import stage_findings
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.shapes import rasterise

_POOR, _SUSPECT, _NOTICEABLE = 0.15, 0.07, 0.01
"""Shares of the specimen's signal that are left unexplained."""
_WELL_ABOVE = 1.5
"""Times the noise."""
_LEAST_OVERLAP = 0.5
_FAINT, _NOISY, _FITTED_NOISE = 0.15, 0.6, 1.0
"""The specimen's signal in a pixel of the object, over the noise, both squared."""


def verdict_on(result: Result, examined: Examined) -> tuple[str, tuple[Finding, ...]]:
    """The headline and the findings."""
    if result.ending == "diverged":
        text = (
            f"{result.settings.solver} diverged, and its best state was kept. Continue with auto "
            "or phebie-2, which cannot diverge. Bounds on the object's amplitude steady the others."
        )
        return "Do not trust this picture.", (_doubt("unexplained", text, {"solver": "auto"}),)
    if not result.iterations:
        return "", ()
    scan, misfit = examined.scan, float(result.history["misfit"][-1])
    levels = levels_of(result, examined, result.settings)
    if not levels.are_counts and levels.is_too_good(misfit):  # Evidently they are not photons.
        levels = levels._replace(noise=0.0, signal=levels.signal + levels.noise)
    limits = [*_design(result, scan), *_dose(result, scan, levels), *_shortfall(result, levels)]
    trusted = not any(one.casts_doubt for one in limits)
    fits = not misfit > _WELL_ABOVE * levels.noise > 0
    found = [
        *instrument_findings(result, examined, fits),
        *stage_findings(result, trusted),
        *limits,
    ]
    found.sort(key=lambda one: (not one.casts_doubt, -one.effect))
    trust = (
        "Do not trust this picture"
        if any(one.casts_doubt for one in found)
        else "The picture can be trusted"
    )
    return f"{trust}. {_fit(result, levels)}", tuple(found)


def _fit(result: Result, levels: Levels) -> str:
    misfit = result.history["misfit"][-1]
    if not levels.noise:
        return f"Misfit {misfit:.3g}; the frames are not photon counts, so their noise is unknown."
    level = "level of photon and read noise" if result.readout.read_noise else "photon-noise level"
    proviso = "" if levels.are_counts else ", if the frames count photons"
    return f"Misfit {misfit:.3g} is {misfit / levels.noise:.1f} times the {level}{proviso}."


def _doubt(cause: str, text: str, remedy: dict[str, object] | None = None) -> Finding:
    return Finding(cause, text, mended=False, casts_doubt=True, remedy=remedy or {})


def _design(result: Result, scan: Scan) -> Iterator[Finding]:
    if scan.geometry.near_field:
        return
    if diameter_px(result.probe[:1]) > 0.9 * max(scan.frame_size):
        text = (
            "The probe overfills its window. If these frames are holograms, give the geometry and "
            "set near_field. Otherwise bin less, or move the detector back."
        )
        yield _doubt("window", text, {"near_field": True})
    elif (shared := overlap(result.probe, scan.step_px)) < _LEAST_OVERLAP:
        text = f"Neighbouring positions overlap by only {shared:.0%}."
        yield _doubt("overlap", f"{text} Scan with a smaller step or a wider beam.")


def _dose(result: Result, scan: Scan, levels: Levels) -> Iterator[Finding]:
    photons = float(scan.statistics.counts[~result.left_out].sum()) / result.lit_field().sum()
    clarity = 4 * levels.signal * photons - (0 if result.smoothing else _FITTED_NOISE)
    if levels.noise and clarity < _NOISY:
        text = f"With {photons:.2g} photons a pixel, the specimen barely shows above the noise"
        text += "; smoothed." if result.smoothing else "."
        yield Finding("dose", text, bool(result.smoothing), bool(clarity < _FAINT), levels.noise)


def _shortfall(result: Result, levels: Levels) -> Iterator[Finding]:
    settings, misfits = result.settings, result.history["misfit"]
    share = levels.unexplained(misfits[-1])
    if share < _NOTICEABLE or misfits[-1] < (1.15 if share > _POOR else _WELL_ABOVE) * levels.noise:
        return
    is_poor = bool(share > _POOR or (share > _SUSPECT and misfits[-1] > 2 * levels.noise > 0))
    text, remedy = f"{min(share, 1):.0%} of the specimen's signal is unexplained.", {}
    support = rasterise(settings.probe_support, result.probe.shape[1:])
    if not support.all() and (is_poor or rim_brightness(result.probe, support) > 0.1):
        text += " The probe support may cut the beam: enlarge it."
    elif settings.object_support or settings.object_bounds or settings.object_kind != "complex":
        text += " Check that the object's support and bounds are true of the specimen."
    elif (
        len(misfits) < 12
        or misfits[-11] > 1.02 * misfits[-1]
        or (settings.chooses_model and result.ending != "converged")
    ):
        text += " The run is not finished: continue it."
    elif settings.unchosen.chooses_model:
        text += " No flaw that auto knows accounts for it."
    else:
        text += " The solver auto, with instrument auto, looks for the cause."
        remedy = {"solver": "auto", "instrument": "auto"}
    yield Finding("unexplained", text, False, is_poor, float(misfits[-1] - levels.noise), remedy)
