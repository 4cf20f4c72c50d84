"""Thick specimens, with the probe unknown: two phase screens, a crystal, and time a slice."""

from itertools import product

import numpy as np
from timing import THREADS, hardware

from napari_phebie import Result, Scan, Settings, SimulationSettings, reconstruct, simulate
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.model.estimate import Estimate
from napari_phebie.model.scan import Truth

_DEPTH_OF_FIELD_UM = 65
SCREENS = SimulationSettings(
    frame_size=64,
    frames=200,
    step_px=6,
    defocus_um=750,
    absorption=0,
    phase_shift_rad=1.2,
    slices=2,
)
IDEAL = Settings(instrument="ideal", estimate_error=False, threads=THREADS)


def error(result: Result, scan: Scan) -> float:
    return errors_from_truth(result, scan.truth).object


def worst_slice(result: Result, scan: Scan) -> float:
    truth = scan.truth
    return max(
        errors_from_truth(
            Estimate.steady(result.probe, found, result.positions),
            Truth(true, truth.probe, truth.positions),
        ).object
        for found, true in zip(result.slices, truth.slices, strict=True)
    )


def screens() -> None:
    print("| Specimen | Depths | One slice | Two | Worse slice | Nothing set | Spacing | Causes |")
    print("|---" * 8 + "|")
    cases = [*product(("diatoms", "chip", "star", "clouds"), [5]), ("diatoms", 2), ("chip", 10)]
    for seed, (specimen, depths) in enumerate(cases, 100):
        spacing_um = depths * _DEPTH_OF_FIELD_UM
        scan = simulate(SCREENS.replace(specimen=specimen, seed=seed, slice_spacing_um=spacing_um))
        thick = reconstruct(scan, IDEAL.replace(slices=2, slice_spacing_um=spacing_um))
        unaided = reconstruct(scan, Settings(threads=THREADS))
        print(
            f"| {specimen} | {depths} | {error(reconstruct(scan, IDEAL), scan):.3f} | "
            f"{error(thick, scan):.3f} | {worst_slice(thick, scan):.3f} | "
            f"{error(unaided, scan):.3f} | "
            f"{1e6 * (unaided.slice_spacing_m or 0) / spacing_um:.3f} | "
            f"{', '.join(finding.cause for finding in unaided.findings)} |",
            flush=True,
        )


def crystal() -> None:
    made = SCREENS.replace(specimen="crystal", slices=10, slice_spacing_um=50, phase_shift_rad=-2.5)
    scan = simulate(made)
    for count in (1, 10):
        result = reconstruct(scan, IDEAL.replace(slices=count, slice_spacing_um=50))
        print(f"Ten slices of crystal, as {count}: {error(result, scan):.3f}. {result.outcome}")
    for count in (1, 2, 5, 10, 20):
        plain = IDEAL.replace(solver="phebie-2", defocus_um=750, iterations=9, slices=count)
        seconds = np.median(np.diff(reconstruct(scan, plain).history["seconds"]))
        print(f"{count} slices: {1e3 * seconds:.0f} ms an iteration")


if __name__ == "__main__":
    print(f"On {hardware()}.\n")
    screens()
    crystal()
