"""`auto` with nothing set, on seeded scans, beside the plain model and each scan's flawless twin.

auto.py [FIRST_SEED [COUNT [HELD_OUT [UNMODELLED [HOPELESS]]]]]

The last three count further scans, each with one flaw of those groups in `flaws`. Two processes
share the work, with one thread each. It writes errors.png, of estimated against true errors.
"""

import sys
import time
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import flawed_case
from flaws import HELD_OUT, HOPELESS, UNMODELLED
from timing import THREADS, hardware
from verdicts import Verdict, plot_errors, summarise_errors, summarise_findings

from napari_phebie import Result, Scan, Settings, reconstruct
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.model.estimate import Estimate
from napari_phebie.run.precompile import precompile

_GROUPS = {
    "Kinds of flaw that it was designed on": (),
    "Kinds that were held out": HELD_OUT,
    "Kinds that it has no design for": UNMODELLED,
    "Hopeless": HOPELESS,
}


class Row(NamedTuple):
    error: float
    plain_error: float
    twins_error: float
    time_ratio: float
    """Over that of the plain model."""
    verdict: Verdict

    @property
    def is_right(self) -> bool:
        return self.error <= max(2 * self.twins_error, 0.015)


def object_error(result: Result, scan: Scan) -> float:
    """Data cannot tell which of a scan and its detector is turned, nor a twin by a half turn."""
    assert scan.truth
    if not set(result.settings.chosen) & {"transpose", "flip_rows", "scan_angle_deg"}:
        return errors_from_truth(result.estimate, scan.truth).object
    true, views = scan.truth.positions - scan.truth.positions.mean(axis=0), []
    for swap, down, right in product((1, -1), repeat=3):
        obj = (result.object if swap == 1 else result.object.T)[::down, ::right]
        places, room = result.positions[:, ::swap], np.subtract(obj.shape, scan.frame_size)
        places = np.where(np.array([down, right]) > 0, places, room - places)
        views.append((np.sum(places * true), obj, places))
    _, obj, places = max(views, key=lambda view: view[0])
    estimates = (Estimate.steady(result.probe, one, places) for one in (obj, obj.conj()))
    return min(errors_from_truth(one, scan.truth).object for one in estimates)


def timed(scan: Scan, **settings: object) -> tuple[Result, float, float, float]:
    """With its error, its seconds to the picture, and those that measuring the error took."""
    clock = [time.process_time()]

    def note(activity: str, _: float) -> None:
        if activity == "Measuring the error" and len(clock) == 1:
            clock.append(time.process_time())

    result = reconstruct(scan, Settings(threads=1, **settings), progress=note)
    shown, end = [*clock, now := time.process_time()][1], now
    return result, object_error(result, scan), shown - clock[0], end - shown


def judged(seed: int, among: tuple[str, ...]) -> Row:
    case = flawed_case(seed, among)
    scan = case.scan()
    _, plain_error, plain_seconds, _ = timed(scan, instrument="ideal", estimate_error=False)
    result, error, seconds, more = timed(scan)
    has_twin = case.flaws and among != HOPELESS
    twins_error = timed(case.scan(flawed=False), estimate_error=False)[1] if has_twin else error
    harms = plain_error > 2 * twins_error
    verdict = Verdict.of(result, scan, error, tuple(case.flaws), harms, more / seconds)
    print(
        f"| {seed} | {case.beam} | {', '.join(case.flaws)} | {error:.4f} | {plain_error:.4f} | "
        f"{twins_error:.4f} | {seconds / plain_seconds:.1f} | {verdict.estimate:.4f} | "
        f"{verdict.contrast:.2f} | {result.grade} | {', '.join(verdict.causes)} |",
        flush=True,
    )
    return Row(error, plain_error, twins_error, seconds / plain_seconds, verdict)


def summarise(title: str, rows: list[Row]) -> None:
    worse = sum(row.error > 1.1 * row.plain_error + 0.002 for row in rows)
    print(f"\n{title}: {len(rows)} scans\nWorse than the plain model: {worse}")
    print("Within twice the twin's error, or under 0.015:", sum(row.is_right for row in rows))
    flawless = [row for row in rows if not row.verdict.flaws]
    for name, some in (("flawless", flawless), ("all", rows)):
        if ratios := [row.time_ratio for row in some]:
            spread = np.percentile(ratios, (50, 90, 100)).round(1)
            print(f"Time over the plain model's, {name}: median, 90%, most:", spread)
    summarise_findings([row.verdict for row in rows])


def warm_up() -> None:
    """Loading the kernels is not timed."""
    reconstruct(flawed_case(0).scan(), Settings(iterations=8, threads=1))


def main(first: int = 13000, *counts: int) -> None:
    print(f"On {hardware()}.\n")
    print(
        "| Seed | Beam | Flaws | Error | Plain | Twin | Time | Estimate | Contrast | Grade |",
        end="",
    )
    print(" Findings |\n" + "|---" * 11 + "|", flush=True)
    precompile().join()
    sizes = zip(_GROUPS, counts or (150, 28, 15, 15), strict=False)
    titles = [title for title, count in sizes for _ in range(count)]
    with get_context("spawn").Pool(THREADS, warm_up) as pool:
        rows = pool.starmap(judged, enumerate(map(_GROUPS.get, titles), first), chunksize=1)
    for title in (one for one in dict.fromkeys(titles) if _GROUPS[one] != HOPELESS):
        summarise(title, [row for row, own in zip(rows, titles, strict=True) if own == title])
    summarise_errors(verdicts := [row.verdict for row in rows])
    plot_errors(verdicts, Path("errors.png"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
