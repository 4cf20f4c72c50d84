"""`auto` with nothing set, on seeded scans, against the same solver started from the truth.

auto.py [FIRST_SEED [COUNT]]
"""

import sys

from cases import random_experiment

from napari_phebie import Settings, reconstruct, rms_errors, simulate
from napari_phebie.initialise.start import Start
from napari_phebie.model.estimate import Estimate
from napari_phebie.run.reconstruction import Run


def main(first: int = 0, count: int = 50) -> None:
    print(
        "| Seed | Scan | Iterations | Error | From the truth | Warned | Passed |\n"
        + "|---" * 7
        + "|"
    )
    passed = warned_in_vain = false_faults = 0
    for seed in range(first, first + count):
        case = random_experiment(seed)
        scan = simulate(case)
        result = reconstruct(scan)
        truth = Estimate.steady(scan.truth.probe, scan.truth.object, scan.positions)
        reference = Run(
            scan,
            Settings(solver="phebie-2", inertia=True, warmup=0, tolerance=3e-4),
            start=Start(truth, []),
        )
        for _ in reference.states():
            pass
        error, best = (rms_errors(one, scan).object for one in (result, reference.result()))
        good = error < max(1.5 * best, 0.01)
        passed += good
        false_faults += any(finding.cause in ("pixels", "frames") for finding in result.findings)
        warned_in_vain += good and result.doubtful
        about = (
            f"{case.probe} at {case.defocus_um:+.0f} µm, aberration {case.aberration_rad:g} rad, "
            f"{case.specimen} of {case.phase_shift_rad:.1f} rad, {case.path}, {case.frame_size} "
            f"px, {case.photons:.0e} photons"
        )
        print(
            f"| {seed} | {about} | {result.iterations} | {error:.4f} | {best:.4f} | "
            f"{result.doubtful} | {good} |",
            flush=True,
        )
    print(f"\n{passed} of {count} passed; {warned_in_vain} of those carried a warning.")
    print(f"Bad pixels or frames, of which there are none, were reported in {false_faults}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
