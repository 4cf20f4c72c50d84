"""Time to a given misfit on the measured star, against Pty-Chi and PtyLab.

The peers are installed from PyPI into .venv-peers, or wherever PHEBIE_PEERS_VENV says.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
from device import pytorch_on_the_cpu
from timing import THREADS, first_release, hardware, peers_python, star

from napari_phebie import Scan, Settings
from napari_phebie.initialise.start import starting_estimate
from napari_phebie.model.estimate import Estimate
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.prepare.examination import examine
from napari_phebie.run.continuation import afresh
from napari_phebie.run.reconstruction import Run

_CONTESTS = (
    ("One mode", Settings(instrument="ideal"), 0.0126),
    (
        "Three modes, refined positions",
        Settings(instrument="ideal", modes=3, refine_positions=True),
        0.0095,
    ),
)
_PATIENCE = 15
"""A peer is given up once this many epochs bring it less than 1% closer."""
Timeline = Iterator[tuple[float, Estimate]]


def misfit(estimate: Estimate, scan: Scan) -> float:
    """The one judge: exact Fourier shifts in plain NumPy, at the best overall scale.

    The scale is free because the programs normalise their transforms differently.
    """
    predictions = ForwardModel.of(scan.geometry, scan.frame_size).predictions(
        estimate, np.arange(len(scan))
    )
    predicted = np.sqrt(np.concatenate([frames for _, frames in predictions]), dtype=float)
    measured = np.sqrt(scan.frames[:], dtype=float)
    return float(
        1
        - np.vdot(predicted, measured) ** 2
        / (np.vdot(predicted, predicted) * np.vdot(measured, measured))
    )


def ours(scan: Scan, settings: Settings, iterations: int = 9) -> Timeline:
    run = Run(scan, settings.replace(iterations=iterations, threads=THREADS))
    estimates = [state.estimate for state in run.states()][1:]
    yield from zip((record.seconds for record in run.history), estimates, strict=True)


def released(settings: Settings) -> Timeline:
    """The same call, in a process that imports the first release."""
    with tempfile.TemporaryDirectory() as folder:
        chosen = json.dumps(
            {name: one for name, one in settings.changed().items() if name != "instrument"}
        )
        command = [sys.executable, Path(__file__).with_name("released_star.py"), chosen, folder]
        subprocess.run(command, env=first_release(), check=True)
        for file in sorted(Path(folder).glob("*.npz")):
            with np.load(file) as state:
                blocks = (state[name] for name in ("probe", "object", "positions"))
                yield float(state["seconds"]), Estimate.steady(*blocks)


def on_pytorch(scan: Scan, settings: Settings) -> Timeline:
    with pytorch_on_the_cpu():
        yield from ours(scan, settings.replace(device="cuda"), iterations=14)


def peer(name: str, python: Path, scan: Scan, settings: Settings) -> Timeline:
    examined = examine(scan, settings)
    start = afresh(starting_estimate(examined, settings).estimate, examined, settings).estimate
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder) / "problem.npz"
        np.savez(
            problem,
            frames=scan.frames[:],
            refine=bool(settings.refine_positions),
            threads=THREADS,
            **start.blocks,
        )
        command = [python, Path(__file__).with_name("peer_runs.py"), name, problem, folder]
        environment = os.environ | {"MPLBACKEND": "agg", "OMP_NUM_THREADS": str(THREADS)}
        with (
            (Path(folder) / "log").open("w+") as log,
            subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=environment,
            ) as process,
        ):
            for line in process.stdout:
                with np.load(line.strip()) as state:
                    yield (
                        float(state["seconds"]),
                        Estimate(
                            state["probe"],
                            state["object"],
                            state["positions"],
                            start.beam_amplitudes,
                        ),
                    )
                print(file=process.stdin, flush=True)
            log.seek(0)
            raise SystemExit(f"{name} failed:\n{log.read()[-2000:]}")


def time_to(target: float, timeline: Timeline, scan: Scan) -> tuple[float, str]:
    best = [np.inf]
    with closing(timeline):
        for epoch, (seconds, estimate) in enumerate(timeline, 1):
            best.append(min(best[-1], misfit(estimate, scan)))
            if best[-1] <= target:
                return seconds, f"{seconds:.2f} s ({epoch} iterations)"
            if epoch > _PATIENCE and best[-1] > 0.99 * best[-1 - _PATIENCE]:
                break
    return np.inf, f"stalls at {best[-1]:.4f} ({seconds:.0f} s)"


def main() -> None:
    python, scan = peers_python(), star()
    print(f"\n{THREADS} threads on {hardware()}. Ours is the median of 3 runs.\n")
    for title, settings, target in _CONTESTS:
        same = settings.replace(start_probe="file")
        print(f"{title}, to a misfit of {target}:")
        best, text = time_to(target, peer("ptychi", python, scan, same), scan)
        print(f"  Pty-Chi LSQML: {text}", flush=True)
        contestants = {
            "auto, same start": partial(ours, scan, same),
            "auto, finding its probe": partial(ours, scan, settings),
            "the first release": partial(released, same),
            "auto on PyTorch": partial(on_pytorch, scan, same),
        }
        for name, timeline in contestants.items():
            seconds, text = sorted(time_to(target, timeline(), scan) for _ in range(3))[1]
            print(f"  {name}: {text}, {best / seconds:.1f} times faster", flush=True)
        print("  PtyLab mPIE:", time_to(target, peer("ptylab", python, scan, same), scan)[1])


if __name__ == "__main__":
    main()
