"""One iteration against the FFT floor, across threads, and with sub-pixel positions."""

import numpy as np
from timing import fft_floor_seconds, hardware, iteration_seconds, typical_scan

_ROUNDS = 5


def main() -> None:
    print(f"Each ratio is the median of {_ROUNDS} rounds, on {hardware()}.\n")
    print(
        "| Frame | Iteration, 2 threads | Over the floor, 1 thread | 2 threads | Sub-pixel over "
        "whole-pixel |"
    )
    print("|---|---|---|---|---|")
    for size in (64, 128, 256):
        whole, fractional = typical_scan(size), typical_scan(size, whole_pixels=False)
        rounds = []
        for _ in range(_ROUNDS):  # Interleaved, so that a busy machine slows both sides alike.
            floor = fft_floor_seconds(size, len(whole), 1)
            one, two = (iteration_seconds(whole, threads, iterations=6) for threads in (1, 2))
            rounds.append(
                (
                    two * 1e3,
                    one / floor,
                    2 * two / floor,
                    iteration_seconds(fractional, 2, iterations=6) / two,
                )
            )
        print(
            "| {} | {:.1f} ms | {:.2f} | {:.2f} | {:.2f} |".format(
                size, *np.median(rounds, axis=0)
            ),
            flush=True,
        )

    print("\n| Solver, 128 pixels | Two threads over one |\n|---|---|")
    scan = typical_scan(128)
    for solver in ("phebie-1", "phebie-2", "dm", "raar"):
        ratios = [
            iteration_seconds(scan, 2, solver, 6) / iteration_seconds(scan, 1, solver, 6)
            for _ in range(_ROUNDS)
        ]
        print(f"| {solver} | {np.median(ratios):.2f} |", flush=True)


if __name__ == "__main__":
    main()
