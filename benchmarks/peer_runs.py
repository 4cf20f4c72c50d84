"""Runs one peer, in the peers' own environment: peer_runs.py NAME PROBLEM.npz FOLDER.

After each epoch it saves its state and the seconds spent solving, prints the file's name, and
waits for a line on standard input. Set-up, saving and scoring are not timed.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Epoch = Callable[[Any, Any, Any], None]


def ptychi(problem: Any, epoch: Epoch, start_clock: Callable[[], None]) -> None:
    """LSQML in batches of 32, with the settings of its own examples."""
    import torch
    from ptychi import api
    from ptychi.api.task import PtychographyTask

    torch.set_num_threads(int(problem["threads"]))
    options = api.LSQMLOptions()
    options.reconstructor_options.default_device = api.Devices.CPU
    options.reconstructor_options.batch_size = 32
    options.reconstructor_options.random_seed = 0
    options.reconstructor_options.allow_nondeterministic_algorithms = True
    for part in (options.object_options, options.probe_options):
        part.optimizable, part.optimizer, part.step_size = True, api.Optimizers.SGD, 1
    options.object_options.determine_position_origin_coords_by = (
        api.ObjectPosOriginCoordsMethods.SPECIFIED
    )
    options.object_options.position_origin_coords = [
        (length - 1) / 2 for length in problem["frames"].shape[1:]
    ]
    options.probe_position_options.optimizable = bool(problem["refine"])
    task = PtychographyTask(
        options,
        diffraction_data=problem["frames"],
        object_data=problem["object"][None],
        probe_data=problem["probe"][None],
        probe_position_y_px=problem["positions"][:, 0],
        probe_position_x_px=problem["positions"][:, 1],
    )
    start_clock()
    while True:
        task.run(1)
        probe, obj, positions = (
            task.get_data_to_cpu(name, as_numpy=True)
            for name in ("probe", "object", "probe_positions")
        )
        epoch(probe[0], obj[0], positions)


def ptylab(problem: Any, epoch: Epoch, start_clock: Callable[[], None]) -> None:
    """mPIE with its default steps. It works at whole pixels."""
    import h5py
    import PtyLab

    frames, positions, path = (
        problem["frames"],
        problem["positions"],
        Path(sys.argv[3]) / "scan.hdf5",
    )
    wavelength, distance, detector_pixel = 1e-9, 1.0, 1e-4  # Any geometry will do in the far field.
    pixel = wavelength * distance / (frames.shape[1] * detector_pixel)
    with h5py.File(path, "w") as file:
        file.update(ptychogram=frames, encoder=(positions - positions.mean(axis=0).round()) * pixel)
        file.update(wavelength=wavelength, zo=distance, dxd=detector_pixel)
    _, state, params, _, engine = PtyLab.easyInitialize(
        path, PtyLab.Engines.mPIE, dummyMonitor=True
    )
    state.npsm, state.initialObject = len(problem["probe"]), "ones"
    state.initializeObjectProbe()
    state.probe = problem["probe"][None, None, :, None].copy()
    state.initializeProbeMomentum()
    params.gpuSwitch, params.positionOrder = False, "random"
    params.positionCorrectionSwitch = bool(problem["refine"])
    engine.numIterations = 10_000
    np.random.seed(0)  # noqa: NPY002  (PtyLab draws from the global generator.)
    start_clock()
    engine.reconstruct(
        vis_after_each_iteration=lambda *_: epoch(
            state.probe[0, 0, :, 0], state.object[0, 0, 0, 0], state.positions
        )
    )


def main() -> None:
    name, problem, folder = sys.argv[1:]
    reply = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # The peers' progress bars must not get into the replies.
    spent, started = 0.0, 0.0

    def start_clock() -> None:
        nonlocal started
        started = time.perf_counter()

    def epoch(probe: Any, obj: Any, positions: Any) -> None:
        nonlocal spent
        spent += time.perf_counter() - started
        np.savez(
            Path(folder) / "state.npz",
            probe=probe,
            object=obj,
            positions=positions,
            seconds=spent,
        )
        print(Path(folder) / "state.npz", file=reply, flush=True)
        if not sys.stdin.readline():
            sys.exit()
        start_clock()

    with np.load(problem) as arrays:
        {"ptychi": ptychi, "ptylab": ptylab}[name](dict(arrays), epoch, start_clock)


if __name__ == "__main__":
    main()
