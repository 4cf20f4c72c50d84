"""`auto` with nothing set, on seeded scans, beside the plain model and each scan's flawless twin.

auto.py [FIRST_SEED [COUNT [HELD_OUT [UNMODELLED]]]]

The last two count further scans, each with one flaw of those groups in `flaws`. Two processes
share the work, with one thread each.
"""

import sys
import time
from collections.abc import Callable
from itertools import product
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from cases import flawed_case
from flaws import HELD_OUT, UNMODELLED
from timing import THREADS, hardware

from napari_phebie import Result, Scan, Settings, reconstruct
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.model.estimate import Estimate
from napari_phebie.run.precompile import precompile


class Row(NamedTuple):
    flaws: tuple[str, ...]
    error: float
    plain_error: float
    twins_error: float
    time_ratio: float
    """Over that of the plain model."""
    doubtful: bool
    causes: tuple[str, ...]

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


def timed(scan: Scan, **settings: object) -> tuple[Result, float, float]:
    """With its error and its seconds."""
    started = time.process_time()
    result = reconstruct(scan, Settings(threads=1, **settings))
    seconds = time.process_time() - started
    return result, object_error(result, scan), seconds


def judged(seed: int, among: tuple[str, ...]) -> Row:
    case = flawed_case(seed, among)
    scan = case.scan()
    _, plain_error, plain_seconds = timed(scan, instrument="ideal")
    result, error, seconds = timed(scan)
    twins_error = timed(case.scan(flawed=False))[1] if case.flaws else error
    causes = tuple(dict.fromkeys(finding.cause for finding in result.findings))
    row = Row(
        tuple(case.flaws),
        error,
        plain_error,
        twins_error,
        seconds / plain_seconds,
        result.doubtful,
        causes,
    )
    print(
        f"| {seed} | {case.beam} | {', '.join(row.flaws)} | {error:.4f} | {plain_error:.4f} | "
        f"{twins_error:.4f} | {row.time_ratio:.1f} | {row.doubtful} | {', '.join(causes)} |",
        flush=True,
    )
    return row


def summarise(title: str, rows: list[Row]) -> None:
    def count(among: list[Row], holds: Callable[[Row], object]) -> str:
        return f"{sum(bool(holds(row)) for row in among)} of {len(among)}"

    flawless = [row for row in rows if not row.flaws]
    print(f"\n{title}")
    print(
        "Worse than the plain model:",
        count(rows, lambda row: row.error > 1.1 * row.plain_error + 0.002),
    )
    print("Within twice the twin's error, or under 0.015:", count(rows, lambda row: row.is_right))
    print(
        "Doubtful, of those:",
        count([row for row in rows if row.is_right], lambda row: row.doubtful),
    )
    print(
        "Doubtful, of the others:",
        count([row for row in rows if not row.is_right], lambda row: row.doubtful),
    )
    print("Flawless, with a finding:", count(flawless, lambda row: row.causes))
    for name, some in (("flawless", flawless), ("all", rows)):
        ratios = np.percentile([row.time_ratio for row in some] or [np.nan], (50, 90, 100))
        print(f"Time over the plain model's, {name}: median, 90%, most:", ratios.round(1))


def warm_up() -> None:
    """Loading the kernels is not timed."""
    reconstruct(flawed_case(0).scan(), Settings(iterations=8, threads=1))


def main(first: int = 7000, count: int = 150, held_out: int = 28, unmodelled: int = 15) -> None:
    print(f"On {hardware()}.\n")
    print("| Seed | Beam | Flaws | Error | Plain | Twin | Time over plain | Doubtful | Findings |")
    print("|---" * 9 + "|", flush=True)
    precompile().join()
    groups = [()] * count + [HELD_OUT] * held_out + [UNMODELLED] * unmodelled
    with get_context("spawn").Pool(THREADS, warm_up) as pool:
        rows = pool.starmap(judged, enumerate(groups, first), chunksize=1)
    summarise("Kinds of flaw that it was designed on", rows[:count])
    summarise("Kinds that were held out", rows[count : count + held_out])
    summarise("Kinds that it has no design for", rows[count + held_out :])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
