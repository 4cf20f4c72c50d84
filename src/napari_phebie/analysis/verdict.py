"""The verdict: how good a picture is, and what was wrong with its scan."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from napari_phebie.analysis.ambiguities import caveat_on
from napari_phebie.analysis.data_checks import NO_SIGNAL, NOT_COUNTS, data_findings, frames_differ
from napari_phebie.analysis.headline import headline
from napari_phebie.analysis.instrument import fault_findings, term_findings
from napari_phebie.analysis.limits import Limit, explains_little, is_grave, limit_findings, limit_of
from napari_phebie.analysis.noise import Levels, levels_of, signal_to_noise
from napari_phebie.analysis.stage import GUESSES, stage_findings
from napari_phebie.model.agreement import Grade
from napari_phebie.model.finding import Finding
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan

_GOOD, _UNRELIABLE = 0.1, 0.25
"""The measured error, as a share of the contrast. The true one may be twice as large."""
_UNRELIABLE_IF_BLURRED = 1 / 3
"""The same for a grainy picture, at its resolution. No hidden detail adds to the error there."""
_BLANK = 0.7
"""Halves that differ by so much of the contrast have no picture in common."""
_STILL = 0.02
"""Of their noise: frames that differ by less show no specimen."""
_FROM_RESCALING = ("intensity", "camera", "pixels")
"""What frames that are not counts would be blamed on."""


def judged(
    result: Result, scan: Scan, examined: Examined, binding: Callable[[], Iterable[Finding]]
) -> Result:
    """With its grade, headline, findings and caveat. `binding` names the supports that bind."""
    if result.ending == "diverged":
        text = (
            f"{result.settings.solver} diverged, and its best state was kept. Continue with auto "
            "or phebie-2, which cannot diverge. Bounds on the object's amplitude steady the others."
        )
        findings = (Finding.doubt("unexplained", text, solver="auto"),)
        return replace(result, grade="unreliable", headline="Unreliable.", findings=findings)
    if not result.iterations:
        return result
    levels = levels_of(result, examined, result.settings)
    if not levels.are_counts and levels.is_too_good(result.history["misfit"][-1]):
        levels = levels._replace(noise=0.0, signal=levels.signal + levels.noise)  # No photons.
    found = _of_the_data(result, scan, examined, limit := limit_of(result, levels))
    if not any(one.casts_doubt for one in found):
        limits = [*limit_findings(result, examined.scan, levels, limit, binding)]
        found += _of_the_instrument(result, examined, levels, limit, found) + limits
    if _halves_disagree(result) and not any(one.casts_doubt for one in found):
        found = _blaming(limit, found)
    if (grade := _grade(result, found)) is None:
        found = [replace(one, casts_doubt=is_grave(one, result, levels)) for one in found]
    found.sort(key=lambda one: (not one.casts_doubt, -one.effect))
    result = replace(result, findings=tuple(found), grade=grade)
    if result.agreement and any(_voids_the_halves(one, result, levels) for one in found):
        result = replace(result, agreement=result.agreement.void())
    caveat = "" if result.doubtful else caveat_on(result)
    if grade == "unreliable" and (guesses := [one for one in found if one.cause in GUESSES]):
        caveat = " ".join(
            ["So poor a picture cannot confirm what the run assumed:", *map(str, guesses)]
        )
        result = replace(result, findings=tuple(one for one in found if one not in guesses))
    return replace(result, headline=headline(result, limit, levels), caveat=caveat)


def _halves_disagree(result: Result) -> bool:
    if (halves := result.agreement) is None:
        return False
    if halves.is_grainy:
        return not halves.resolved_error < _UNRELIABLE_IF_BLURRED * halves.resolved_contrast
    return not halves.relative_error < _UNRELIABLE


def _voids_the_halves(finding: Finding, result: Result, levels: Levels) -> bool:
    """Both share what is wrong with the data, so their agreement would only flatter."""
    is_no_fit = finding.cause == Limit.MODEL.cause and explains_little(result, levels)
    return finding.casts_doubt and (is_no_fit or finding.cause in (NOT_COUNTS, NO_SIGNAL))


def _grade(result: Result, findings: list[Finding]) -> Grade | None:
    if any(one.casts_doubt for one in findings):
        return "unreliable"
    if result.agreement is None:
        return None
    is_unfinished = any(one.cause == Limit.UNFINISHED.cause for one in findings)
    return "good" if result.agreement.relative_error < _GOOD and not is_unfinished else "limited"


def _of_the_data(result: Result, scan: Scan, examined: Examined, limit: Limit) -> list[Finding]:
    """A faint specimen may hide in each frame and yet show in the picture, so halves overrule."""
    found = [*data_findings(result, scan)]
    is_blank = signal_to_noise(examined.scan.statistics) < _STILL
    if halves := result.agreement:
        is_blank &= limit is not Limit.DOSE
        is_blank |= _halves_disagree(result) and halves.relative_error > _BLANK
    if is_blank and not frames_differ(examined.scan):
        text = (
            "The frames do not differ beyond their noise. Either the stage did not move, or the "
            "specimen is out of the beam or too faint for this dose."
        )
        found.append(Finding.doubt(NO_SIGNAL, text))
    return found


def _of_the_instrument(
    result: Result, examined: Examined, levels: Levels, limit: Limit, checks: list[Finding]
) -> list[Finding]:
    """Under a wrong picture the fitted terms take any values, so they then name no flaw."""
    is_sound = not (_halves_disagree(result) and limit is not Limit.DOSE)
    terms = term_findings(result, examined, levels)
    found = [*fault_findings(result, examined), *stage_findings(result, is_sound)]
    found += [one for one in terms if is_sound or one.casts_doubt]
    are_counts = not any(one.cause == NOT_COUNTS for one in checks)
    return [one for one in found if are_counts or one.cause not in _FROM_RESCALING]


def _blaming(limit: Limit, findings: list[Finding]) -> list[Finding]:
    """With a warning that says why the halves disagree."""
    others = [one for one in findings if one.cause != limit.cause]
    own = next((one for one in findings if one.cause == limit.cause), limit.finding)
    return [replace(own, mended=False, casts_doubt=True), *others]
