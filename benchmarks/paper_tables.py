"""The three experiments of the paper's section 5.1, printed as Markdown tables.

paper_tables.py [SOLVER...]
"""

import sys

import numpy as np
from skimage import data, transform
from timing import hardware

from napari_phebie import Scan, Settings, Shape, compare
from napari_phebie.model.arrays import centred_axes
from napari_phebie.model.geometry import Geometry
from napari_phebie.model.scan import Truth, place_windows
from napari_phebie.run.compare import comparison_table
from napari_phebie.simulation.experiment import expose

_TRIALS = 5
_SIZE, _STEP_PX, _RASTER = (64, 64), 5, 25
_TRUE_RADIUS, _START_RADIUS, _SMALL_RADIUS = 16, 18, 13
_PHOTONS = 2 * _SIZE[0] * _SIZE[1]  # The paper's "lambda = 2", read as the mean count of a pixel.
_ETA = 0.5
_SOLVERS = ("phebie-1", "phebie-2", "epie", "dm", "auto")
_COLUMNS = {
    "objective": "F",
    "step": "Step",
    "rms_object": "RMS object",
    "rms_probe": "RMS probe",
    "r_factor": "R-factor",
    "seconds": "Time (s)",
}


def experiment(noise: np.random.Generator | None) -> Scan:
    """A Gaussian beam cut off by a pupil, on the object g exp(i g) for a photograph g."""
    raster = _STEP_PX * np.indices((_RASTER, _RASTER), dtype=float).reshape(2, -1).T
    positions, object_size = place_windows(raster, _SIZE)
    grey = 0.1 + 0.8 * transform.resize(data.camera(), object_size)
    distance = np.hypot(*centred_axes(_SIZE))
    probe = np.exp(-((distance / _TRUE_RADIUS) ** 2)) * (distance <= _TRUE_RADIUS)
    probe *= np.sqrt(_PHOTONS / ((probe**2).sum() * (grey**2).mean()))
    truth = Truth(
        (grey * np.exp(1j * grey)).astype(np.complex64), probe[None].astype(np.complex64), positions
    )
    return Scan.from_arrays(expose(truth, Geometry(), noise=noise), positions, truth=truth)


def table(noisy: bool, pupil_radius: float) -> None:
    trials = []
    for seed in range(_TRIALS):
        scan = experiment(np.random.default_rng(seed) if noisy else None)
        settings = Settings(
            iterations=302,
            warmup=2,
            gamma=1e-30,
            eta_object=_ETA,
            start_probe="disc",
            probe_diameter_px=2 * _START_RADIUS,
            start_object="random",
            seed=seed,
            probe_support=(Shape.ellipse((32, 32), (pupil_radius, pupil_radius)),),
            object_bounds=(0, 1),
        )
        trials.append(
            comparison_table(compare(scan, sys.argv[1:] or _SOLVERS, settings=settings), scan)
        )
    print("| Solver |", " | ".join(_COLUMNS.values()), "|\n" + "|---" * (len(_COLUMNS) + 1) + "|")
    for rows in zip(*trials, strict=True):
        values = ([row[key] for row in rows] for key in _COLUMNS)
        diverged = sum(row["ending"] == "diverged" for row in rows)
        name = rows[0]["solver"] + (f" ({diverged} diverged)" if diverged else "")
        print(
            f"| {name} |",
            " | ".join(f"{np.mean(one):.3g} ({max(one):.3g})" for one in values),
            "|",
            flush=True,
        )


if __name__ == "__main__":
    print(f"Average (worst) of {_TRIALS} trials, on {hardware()}.")
    for title, *case in (
        ("No noise", False, _START_RADIUS),
        ("Poisson noise", True, _START_RADIUS),
        ("Too small a pupil", False, _SMALL_RADIUS),
    ):
        print(f"\n{title}\n")
        table(*case)
