"""`auto` with nothing set, on seeded scans, beside their flawless twins under the first release.

auto.py [FIRST_SEED [COUNT [PROCESSES]]]

It needs git. Several processes share the two cores, and so does each one's copy of the release.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import Case, flawed_case
from timing import THREADS, first_release, hardware

from napari_phebie import Result, Scan, Settings, reconstruct, save_scan, simulate
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.model.estimate import Estimate

_RANKING_ITERATIONS = 20
Released = Callable[[Scan, int], tuple[float, float]]


class Row(NamedTuple):
    flaws: tuple[str, ...]
    """Largest first, by the error that each alone gives the release."""
    error_ratio: float
    time_ratio: float
    doubtful: bool
    causes: tuple[str, ...]


def scan_of(case: Case, twin: bool = False) -> Scan:
    """Half of the scans lose their monitor. A twin keeps the read noise, in photons."""
    if not twin:
        scan = simulate(case.having(*case.flaws))
        return replace(scan, monitor=None) if case.twin.seed % 2 else scan
    scan = simulate(case.twin)
    if camera := case.flaws.get("camera"):
        noise = camera["read_noise"] / camera["counts_per_photon"]
        frames = scan.frames + np.random.default_rng(0).normal(0, noise, scan.frames.shape)
        scan = replace(scan, frames=np.maximum(frames, 0).astype(np.float32))
    return scan


def object_error(result: Result, scan: Scan) -> float:
    """Data cannot tell which of a scan and its detector is turned, nor a twin by a half turn."""
    assert scan.truth
    true, views = scan.truth.positions - scan.truth.positions.mean(axis=0), []
    for swap, down, right in product((1, -1), repeat=3):
        obj = (result.object if swap == 1 else result.object.T)[::down, ::right]
        places, room = result.positions[:, ::swap], np.subtract(obj.shape, scan.frame_size)
        places = np.where(np.array([down, right]) > 0, places, room - places)
        views.append((np.sum(places * true), obj, places))
    _, obj, places = max(views, key=lambda view: view[0])
    estimates = (Estimate.steady(result.probe, one, places) for one in (obj, obj.conj()))
    turned = set(result.settings.chosen) & {"transpose", "flip_rows", "scan_angle_deg"}
    errors = [errors_from_truth(one, scan.truth).object for one in estimates]
    return min(errors) if turned else errors[0]


@contextmanager
def release(threads: int) -> Iterator[Released]:
    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, str(here / "released.py"), str(threads)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=first_release(), **pipes) as old:

            def run(scan: Scan, iterations: int) -> tuple[float, float]:
                save_scan(scan, path := Path(folder) / "scan.cxi")
                print(path, iterations, file=old.stdin, flush=True)
                error, seconds = map(float, old.stdout.readline().split())
                return error, seconds

            yield run


def judged(seed: int, old: Released, threads: int) -> Row:
    case = flawed_case(seed)
    twins_error, twins_seconds = old(scan_of(case, twin=True), 500)
    flaws = list(case.flaws)
    if len(flaws) > 1:
        flaws.sort(key=lambda one: -old(simulate(case.having(one)), _RANKING_ITERATIONS)[0])
    scan, started = scan_of(case), time.perf_counter()
    result = reconstruct(scan, Settings(threads=threads))
    seconds, error = time.perf_counter() - started, object_error(result, scan)
    causes = tuple(finding.cause for finding in result.findings)
    row = Row(tuple(flaws), error / twins_error, seconds / twins_seconds, result.doubtful, causes)
    print(
        f"| {seed} | {', '.join(flaws)} | {error:.3f} | {row.error_ratio:.1f} | "
        f"{row.time_ratio:.1f} | {row.doubtful} | {', '.join(causes)} |",
        flush=True,
    )
    return row


def rows_of(seeds: list[int], threads: int) -> list[Row]:
    with release(threads) as old:
        small = simulate(flawed_case(0).twin.replace(frames=25))
        old(small, 30)  # Both compile before they are timed.
        reconstruct(small, Settings(iterations=30))
        return [judged(seed, old, threads) for seed in seeds]


def summarise(rows: list[Row]) -> None:
    def count(among: list[Row], holds: Callable[[Row], object]) -> str:
        return f"{sum(bool(holds(row)) for row in among)} of {len(among)}"

    flawed, flawless = ([row for row in rows if bool(row.flaws) == has] for has in (True, False))
    right, wrong = [r for r in rows if r.error_ratio <= 2], [r for r in rows if r.error_ratio > 4]
    print("\nWithin twice the twin's error:", count(rows, right.__contains__))
    print("Flawless, and over 5% worse:", count(flawless, lambda row: row.error_ratio > 1.05))
    print("Doubtful, of those above four times:", count(wrong, lambda row: row.doubtful))
    print("Doubtful, of the right ones:", count(right, lambda row: row.doubtful))
    print("Largest flaw named:", count(flawed, lambda row: row.flaws[0] in row.causes))
    print("Flawless, with a finding:", count(flawless, lambda row: row.causes))
    for name, some in (("flawless", flawless), ("flawed", flawed)):
        middle, most = np.percentile([row.time_ratio for row in some], (50, 90))
        print(f"Time over the twin's, {name}: median {middle:.1f}, 90th percentile {most:.1f}")


def main(first: int = 5000, count: int = 120, processes: int = 1) -> None:
    print(f"On {hardware()}.\n")
    print("| Seed | Flaws | Error | Over the twin's | Time over | Doubtful | Findings |")
    print("|---" * 7 + "|", flush=True)
    seeds = range(first, first + count)
    shares = [[one for one in seeds if one // 4 % processes == i] for i in range(processes)]
    first_release()  # Unpacked once, before the processes need it.
    with get_context("spawn").Pool(processes) as pool:
        parts = pool.map(partial(rows_of, threads=max(THREADS // processes, 1)), shares)
    summarise([row for part in parts for row in part])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
