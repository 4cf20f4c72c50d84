"""One iteration against the FFT floor, across threads, and with sub-pixel positions."""

import numpy as np
from timing import fft_floor_seconds, hardware, iteration_seconds, typical_scan

_ROUNDS = 7


def main() -> None:
    print(f"Ratios of the fastest times in {_ROUNDS} interleaved rounds, on {hardware()}.\n")
    print(
        "| Frame | Iteration, 2 threads | Over the floor, 1 thread | 2 threads | Sub-pixel over "
        "whole-pixel |"
    )
    print("|---|---|---|---|---|")
    for size in (64, 128, 256):
        whole, fractional = typical_scan(size), typical_scan(size, whole_pixels=False)
        rounds = [
            (
                fft_floor_seconds(size, len(whole)),
                iteration_seconds(whole, 1),
                iteration_seconds(whole, 2),
                iteration_seconds(fractional, 2),
            )
            for _ in range(_ROUNDS)
        ]
        floor, one, two, shifted = np.min(rounds, axis=0)
        print(
            f"| {size} | {two * 1e3:.1f} ms | {one / floor:.2f} | {2 * two / floor:.2f} | "
            f"{shifted / two:.2f} |",
            flush=True,
        )

    print("\n| Solver, 128 pixels | Two threads over one |\n|---|---|")
    scan = typical_scan(128)
    for solver in ("phebie-1", "phebie-2", "dm", "raar"):
        one, two = np.min(
            [
                [iteration_seconds(scan, threads, solver) for threads in (1, 2)]
                for _ in range(_ROUNDS)
            ],
            axis=0,
        )
        print(f"| {solver} | {two / one:.2f} |", flush=True)


if __name__ == "__main__":
    main()
