"""A scan that is followed while another process writes it.

live.py speed [WAY [RATE [FRAMES]]]   how soon frames of 128 x 128 show, and the final picture
live.py accuracy [WAY...]             the final error, over that of the finished file's own run
live.py folder [SCANS]                the memory while a folder is followed
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from timing import hardware

from napari_phebie import (
    Settings,
    SimulationSettings,
    load_scan,
    reconstruct,
    reconstruct_series,
    save_scan,
    simulate,
)
from napari_phebie.analysis.errors import errors_from_truth
from napari_phebie.backends.memory import plan_memory
from napari_phebie.loading.arrivals import GrowingFile
from napari_phebie.run.live.run import LiveRun
from napari_phebie.run.precompile import precompile
from napari_phebie.simulation.series import SimulatedSeries
from napari_phebie.simulation.settings import SeriesSimulation

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.live import WAYS, Writer

_SMALL = SimulationSettings(frame_size=64, frames=400, step_px=7, defocus_um=750, path="jittered")
_AT_ONCE = 20


def used_gb() -> float:
    return psutil.Process().memory_info().rss / 1e9


def speed(folder: Path, way: str = "swmr", rate: str = "100", frames: str = "5000") -> None:
    scan = simulate(
        SimulationSettings(
            frame_size=128, frames=int(frames), step_px=10, defocus_um=300, path="jittered"
        )
    )
    with Writer(folder, way, scan, float(rate)) as writer:
        truth, count, settings = scan.truth, len(scan), Settings(**writer.settings, follow_idle_s=3)
        del scan
        run, shown, warnings = (
            LiveRun(GrowingFile(writer.path, settings), settings),
            np.full(count, np.inf),
            set(),
        )
        idle = peak = used_gb()
        for state in run.states():
            has_been_seen = np.flatnonzero(state.frame_misfits)
            shown[has_been_seen] = np.minimum(shown[has_been_seen], time.time())
            warnings.add(run.warning[:14])
            peak = max(peak, used_gb())
            if run.is_following:
                live, peak_while_following = state.estimate, peak
        result, ended, written = run.result(), time.time(), writer.times
    first = shown.min()
    delays = (shown - written)[written > first]
    rate = f"{count / np.ptp(written):.0f} a second"
    print(f"{way} at {rate}: first picture after {first - written[0]:.1f} s.")
    print(
        "  A frame shows after, median, 99%, most:", np.percentile(delays, (50, 99, 100)).round(2)
    )
    print(
        f"  Final picture {ended - written[-1]:.1f} s after the end, in {result.iterations} steps."
    )
    so_far = type(truth)(truth.object, truth.probe, truth.positions[: len(live.positions)])
    errors = errors_from_truth(live, so_far).object, errors_from_truth(result, truth).object
    print("  Error while following {:.4f}, at the end {:.4f}.".format(*errors), *sorted(warnings))
    planned = plan_memory(run.scan, settings).needed_bytes / 1e9
    print(
        f"  Memory {peak_while_following - idle:.2f} GB while following, {peak - idle:.2f} GB at "
        f"the end; planned {planned:.2f} GB."
    )


def accuracy(folder: Path, *ways: str) -> None:
    flaws = {
        "flawless": {},
        "turned": {"scan_angle_deg": 30},
        "positions": {"position_error_px": 1.5},
    }
    for seed, way in enumerate(ways or WAYS):
        for name, flaw in flaws.items():
            scan = simulate(_SMALL.replace(seed=seed, **flaw))
            with Writer(folder / f"{way} {name}", way, scan, 40) as writer:
                settings = Settings(**writer.settings, estimate_error=False, follow_idle_s=2)
                following = settings.replace(follow=True)
                live = reconstruct(load_scan(writer.path, following), following)
            own = reconstruct(load_scan(writer.path, settings), settings)
            errors = [errors_from_truth(one, scan.truth).object for one in (live, own)]
            print(
                f"{way}, {name}: {errors[0]:.4f}, {errors[0] / errors[1]:.2f} times.",
                *live.notes[:1],
                flush=True,
            )


def folder(place: Path, scans: str = "200") -> None:
    small = {"frame_size": 32, "frames": 100, "step_px": 4.5, "defocus_um": 1700, "wander_px": 1}
    made, written = SimulatedSeries(SeriesSimulation(series="time", scans=int(scans), **small)), []
    began = time.time()

    def write_more(activity: str, _: float) -> None:
        if activity.startswith("Waiting for the next") and len(written) < int(scans):
            print(
                f"{len(written)} scans: {used_gb():.3f} GB, {time.time() - began:.0f} s.",
                flush=True,
            )
            for index in range(len(written), len(written) + _AT_ONCE):
                save_scan(made.scan(index), place / f"scan_{index}.cxi")
                written.append(index)

    series = reconstruct_series(place, Settings(follow=True, follow_idle_s=1), progress=write_more)
    print(f"{series}: {used_gb():.3f} GB, {time.time() - began:.0f} s.")


if __name__ == "__main__":
    print(f"On {hardware()}.")
    precompile().join()
    reconstruct(simulate(_SMALL.replace(frames=36)))
    with tempfile.TemporaryDirectory() as scratch:
        {"speed": speed, "accuracy": accuracy, "folder": folder}[sys.argv[1]](
            Path(scratch), *sys.argv[2:]
        )
