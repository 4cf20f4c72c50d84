"""Start-up, memory as the data grow, a memory cap, and traffic to Dask workers."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import LocalCluster
from timing import THREADS, hardware, star, typical_scan

from napari_phebie import Settings, load_result, save_scan
from napari_phebie.backends.cluster import ClusterBackend
from napari_phebie.initialise.start import starting_estimate
from napari_phebie.physics.forward import ForwardModel
from napari_phebie.prepare.examination import examine

# A process of its own, which reports its peak resident memory in kB as it ends.
_COMMAND = (
    "import atexit, re; from napari_phebie.cli import main;atexit.register(lambda: "
    "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])); main()"
)


def command(scan: Path, output: Path, *flags: object, **environment: str) -> tuple[float, float]:
    """Seconds from launch to the end of the first iteration, and peak bytes."""
    words = [
        sys.executable,
        "-c",
        _COMMAND,
        "reconstruct",
        scan,
        "-o",
        output,
        "--threads",
        THREADS,
        *flags,
    ]
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, words)), stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ) as process:
        process.stdout.readline()  # The scan's summary is printed as the run's own clock starts.
        loaded = time.perf_counter() - started
        peak = 1024 * float(process.stdout.read().split()[-1])
    if process.returncode:
        raise SystemExit("phebie reconstruct failed")
    return loaded + load_result(output).history["seconds"][0], peak


def start_up(folder: Path) -> None:
    path, output = star().path, folder / "out.cxi"
    print("| Star, launch to the end of the first iteration | Seconds |\n|---|---|")
    empty = {key: str(folder / "auto") for key in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    cold, _ = command(path, output, "--iterations", 1, **empty)
    print(f"| auto, nothing compiled yet | {cold:.1f} |", flush=True)
    while not any((folder / "auto").glob("*/slices.done")):  # It goes on compiling.
        time.sleep(1)
    for solver in ("auto", "phebie-2"):
        warm = min(
            command(path, output, "--iterations", 1, "--solver", solver)[0] for _ in range(3)
        )
        print(
            f"| {solver} | {warm:.1f} |",
            flush=True,
        )


def growth(folder: Path) -> None:
    print("\n| Scan | Peak memory | Bytes a further pixel |\n|---|---|---|")
    path, output = folder / "scan.cxi", folder / "out.cxi"
    for size, frames in ((128, 500), (256, 5000), (128, 5000)):
        save_scan(typical_scan(size, frames), path)
        flags = ("--solver", "phebie-2", "--defocus-px", 0.4 * size, "--iterations", 5)
        _, peak = command(path, output, *flags)
        result, pixels = load_result(output), frames * size**2
        if frames == 500:
            base = (peak, pixels)
        further = f"{(peak - base[0]) / (pixels - base[1]):.1f}" if frames > 500 else ""
        print(f"| {frames} of {size} | {peak / 1e6:.0f} MB | {further} |", flush=True)

    cap = 4 * pixels / 2
    _, peak = command(path, output, *flags, "--memory-gb", cap / 1e9)
    capped = load_result(output)
    gap = np.linalg.norm(capped.object - result.object) / np.linalg.norm(result.object)
    slower = np.diff(capped.history["seconds"]).min() / np.diff(result.history["seconds"]).min()
    print(
        f"\nThe last under a cap of {cap / 1e6:.0f} MB, half its frames: peak {peak / 1e6:.0f} "
        f"MB, {slower:.1f} times slower, differs by {gap:.0e}."
    )


def traffic() -> None:
    scan = star()
    settings = Settings(start_probe="file")
    estimate = starting_estimate(examine(scan, settings), settings).estimate
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    ) as cluster:
        model = ForwardModel.of(scan.geometry, scan.frame_size)
        backend = ClusterBackend(scan, model, Settings(scheduler=cluster.scheduler_address))
        seconds = []
        for _ in range(8):
            backend.bytes_exchanged, started = 0, time.perf_counter()
            backend.update_exit_waves(estimate)
            backend.object_slope(estimate)
            seconds.append(time.perf_counter() - started)
        backend.close()
    print(
        f"\nStar on two workers of one thread: {backend.bytes_exchanged / 1e6:.1f} MB and "
        f"{min(seconds) * 1e3:.0f} ms an iteration."
    )


def main() -> None:
    print(f"\n{THREADS} threads on {hardware()}.\n")
    with tempfile.TemporaryDirectory() as folder:
        start_up(Path(folder))
        growth(Path(folder))
    traffic()


if __name__ == "__main__":
    main()
