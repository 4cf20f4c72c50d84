"""One iteration against the FFT floor, across threads, with sub-pixel positions, and at scale.

A shared host changes speed from one second to the next. So the things compared take turns,
and a figure is the median over the rounds of their ratio within a round.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numba
import numpy as np
import pyfftw
from timing import hardware, seconds, typical_scan

from napari_phebie import Scan, Settings
from napari_phebie.backends.compiled.fftw import Plans, padded_waves, plans_for, transform
from napari_phebie.model.arrays import Complex, Real
from napari_phebie.run.reconstruction import Run

Job = Callable[[], object]


def iteration(scan: Scan, threads: int, solver: str = "phebie-2", **terms: Any) -> Job:
    """Each call makes one more whole iteration of a run, history included."""
    settings = Settings(
        solver=solver,
        threads=threads,
        iterations=1000,
        warmup=0,
        defocus_px=0.4 * scan.frame_size[0],
        **terms,
    )
    return partial(next, Run(scan, settings).states())


def transforms(size: int, frames: int, in_place: bool = True) -> Job:
    """One forward and one inverse FFTW transform a frame, in cache, on one thread."""
    source = pyfftw.zeros_aligned((size, size), np.complex64)
    target = source if in_place else pyfftw.zeros_aligned((size, size), np.complex64)
    forward = pyfftw.FFTW(source, target, (0, 1), "FFTW_FORWARD")
    backward = pyfftw.FFTW(target, source, (0, 1), "FFTW_BACKWARD")
    source[:] = 0

    def repeat() -> None:
        for _ in range(frames):
            forward.execute()
            backward.execute()

    return repeat


@numba.njit(nogil=True)
def _transform_often(plans: Plans, wave: Complex, frames: int) -> None:
    for _ in range(frames):
        transform(plans.execute, plans.forward, wave)
        transform(plans.execute, plans.backward, wave)


def threaded_transforms(pool: ThreadPoolExecutor, threads: int) -> Job:
    """Work with no serial part and no memory traffic, to show what the host lets threads gain."""
    plans, waves = plans_for((128, 128)), padded_waves(threads, (128, 128))
    return lambda: list(pool.map(partial(_transform_often, plans, frames=1032 // threads), waves))


def in_turns(jobs: list[Job], rounds: int) -> Real:
    """Seconds, one row a job. An untimed call first brings each job's data back into cache."""

    def warm_seconds(job: Job) -> float:
        job()
        return seconds(job)

    return np.array([[warm_seconds(job) for job in jobs] for _ in range(rounds)]).T


def against_the_floor() -> None:
    print("| Frame | 2 threads | Over the floor, 1 thread | 2 threads | Sub-pixel over whole |")
    print("|---|---|---|---|---|")
    for size, rounds in ((64, 61), (128, 31), (256, 11)):
        whole, fractional = typical_scan(size), typical_scan(size, whole_pixels=False)
        jobs = [iteration(whole, 1), iteration(whole, 2), iteration(fractional, 2)]
        jobs += [transforms(size, len(whole), in_place) for in_place in (True, False)]
        one, two, shifted, *floors = in_turns(jobs, rounds)
        floor = min(floors, key=np.median)
        ratios = np.median([one / floor, two / (floor / 2), shifted / two], axis=1)
        cells = " | ".join(f"{ratio:.2f}" for ratio in ratios)
        print(f"| {size} | {np.median(two) * 1e3:.0f} ms | {cells} |", flush=True)


def across_threads() -> None:
    print("\n| Frames of 128 | Two threads over one |\n|---|---|")
    scan = typical_scan(128)
    with ThreadPoolExecutor(2) as pool:
        pairs = {
            solver: [iteration(scan, threads, solver) for threads in (1, 2)]
            for solver in ("phebie-1", "phebie-2", "dm", "raar")
        }
        pairs["Transforms alone"] = [threaded_transforms(pool, threads) for threads in (1, 2)]
        times = in_turns([job for pair in pairs.values() for job in pair], 31)
        for name, one, two in zip(pairs, times[::2], times[1::2], strict=True):
            print(f"| {name} | {np.median(two / one):.2f} |", flush=True)


def with_terms() -> None:
    print("\n| Frame | Positions | Poisson and background, over plain | Every term |")
    print("|---|---|---|---|")
    some = {"noise": "poisson", "background": True}
    every = some | {"detector_blur": True, "varying_probe": 3, "smoothing": 0.1}
    for size, whole in product((64, 128, 256), (True, False)):
        scan = typical_scan(size, whole_pixels=whole)
        jobs = [iteration(scan, 2, **terms) for terms in ({}, some, every)]
        in_turns(jobs, 5)  # The probe varies only after a few iterations.
        plain, *others = in_turns(jobs, 15)
        cells = " | ".join(f"{np.median(one / plain):.2f}" for one in others)
        print(f"| {size} | {'whole' if whole else 'sub-pixel'} | {cells} |", flush=True)


def with_more_frames() -> None:
    print("\n| Frame | An iteration on 5,000 frames | Over one on 500 |\n|---|---|---|")
    for size in (128, 256):
        few, many = in_turns([iteration(typical_scan(size, n), 2) for n in (500, 5000)], 9)
        print(f"| {size} | {np.median(many):.2f} s | {np.median(many / few):.1f} |", flush=True)


def main() -> None:
    print(f"On {hardware()}.\n")
    against_the_floor()
    across_threads()
    with_terms()
    with_more_frames()


if __name__ == "__main__":
    main()
