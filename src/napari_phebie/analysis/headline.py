"""The verdict's first line: the grade, the measurement, and the misfit."""

from napari_phebie.analysis.limits import Limit
from napari_phebie.analysis.noise import Levels
from napari_phebie.model.agreement import Agreement
from napari_phebie.model.result import Result
from napari_phebie.model.words import rounded


def headline(result: Result, limit: Limit, levels: Levels) -> str:
    grades = {
        "good": "Good.",
        "limited": f"Limited by {limit.words}.",
        "unreliable": "Unreliable.",
        None: "The error was not measured.",
    }
    sentences = [grades[result.grade]]
    # Both halves share what is wrong with the data, so their agreement would then flatter.
    is_void = any(one.casts_doubt and one.cause != limit.cause for one in result.findings)
    if (agreement := result.agreement) and not (is_void or agreement.is_void):
        sentences.append(_measurement(agreement, "uncertain by" if result.doubtful else "good to"))
        if result.resolution and not result.doubtful:
            sentences.append(f"Resolution {result.resolution.half_period}.")
        if agreement.is_grainy and not result.doubtful:
            share = _percent(agreement.resolved_error / agreement.resolved_contrast)
            sentences.append(f"Most of the error is finer grain; blurred to that, it is {share}.")
        if agreement.splits_photons:
            sentences.append(
                "Frames overlap little, so each one's photons were split to measure this."
            )
    return " ".join([*sentences, _misfit(result, levels)])


def _measurement(agreement: Agreement, verb: str) -> str:
    """Of the phase, unless the specimen shows mostly in its absorption."""
    phase = f"{rounded(agreement.phase_error)} rad"
    if agreement.phase_contrast >= agreement.amplitude_contrast:
        share = _percent(agreement.phase_error / max(agreement.phase_contrast, 1e-30))
        return f"Phase {verb} about {phase}, {share} of its contrast."
    amount = _percent(2 * agreement.amplitude_error)
    share = _percent(agreement.amplitude_error / agreement.amplitude_contrast)
    return f"Transmission {verb} about {amount}, {share} of its contrast; phase {verb} {phase}."


def _percent(share: float) -> str:
    return f"{rounded(100 * share) if share < 0.1 else round(100 * min(share, 1))}%"


def _misfit(result: Result, levels: Levels) -> str:
    misfit = result.history["misfit"][-1]
    if not levels.noise:
        return f"Misfit {misfit:.3g}; the frames are not photon counts, so their noise is unknown."
    level = "level of photon and read noise" if result.readout.read_noise else "photon-noise level"
    proviso = "" if levels.are_counts else ", if the frames count photons"
    return f"Misfit {misfit:.3g} is {misfit / levels.noise:.1f} times the {level}{proviso}."
