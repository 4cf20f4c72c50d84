"""The simulated scans of `flawed/` and `unforeseen/` in PHEBIE_TEST_DATA, with nothing set."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from auto import timed, warm_up

from napari_phebie import Settings, load_scan
from napari_phebie.model.scan import Truth

_HOLOGRAMS = Settings(near_field=True, wavelength_nm=0.15, distance_m=0.06, detector_pixel_um=1)


def main() -> None:
    warm_up()
    print("| Scan | Plain model | Nothing set | Estimate | Grade | Seconds | Findings |")
    print("|---" * 7 + "|")
    for path in sorted(Path(os.environ["PHEBIE_TEST_DATA"]).glob("*/*_truth.npz")):
        if path.parent.name in ("flawed", "unforeseen"):
            name, true = path.name.removesuffix("_truth.npz"), np.load(path)
            scan = load_scan(
                path.with_name(f"{name}.npz"), _HOLOGRAMS if name.startswith("near") else None
            )
            probe = true["probe"].reshape(-1, *scan.frame_size)
            scan = replace(
                scan, truth=Truth(true["object"], probe, true["positions"][scan.frame_numbers])
            )
            plain = timed(scan, instrument="ideal", estimate_error=False)[1]
            result, error, seconds, _ = timed(scan)
            causes = ", ".join(dict.fromkeys(one.cause for one in result.findings))
            print(
                f"| {path.parent.name}/{name} | {plain:.3f} | {error:.3f} | "
                f"{result.error:.3f} | {result.grade} | {seconds:.0f} | {causes} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
