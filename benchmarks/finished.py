"""Time to a finished picture with nothing set, from the command's launch."""

import os
import sys
import tempfile
import time
from pathlib import Path

from scale import command
from timing import hardware, star, typical_scan

from napari_phebie import load_result, save_scan

_ELECTRONS = ("--voltage-kv", 300, "--object-pixel-nm", 0.465)
_RASTER = ("--raster", "24,24", "--raster-step-um", 0.003125)


def main(folder: Path, wanted: list[str]) -> None:
    def simulated(frames: int) -> Path:
        save_scan(typical_scan(128, frames, whole_pixels=False), path := folder / "scan.cxi")
        return path

    electron = Path(os.environ.get("PHEBIE_TEST_DATA", ""), "electron", "frames")
    scans = {
        "star": lambda: (star().path,),
        "electron": lambda: (electron, *_ELECTRONS, *_RASTER),
        "516": lambda: (simulated(516),),
        "5160": lambda: (simulated(5160),),
    }
    print(f"On {hardware()}.\n\n| Scan | Seconds | Fitting | Iterations | Peak GB | Verdict |")
    for name in wanted or scans:
        (path, *flags), output = scans[name](), folder / f"{name}.cxi"
        started = time.perf_counter()
        _, peak = command(path, output, *flags)
        seconds, result = time.perf_counter() - started, load_result(output)
        fitting = result.last_record["seconds"]
        words = " ".join((*result.verdict, *result.notes))
        times = f"{seconds:.0f} | {fitting:.0f} | {result.iterations}"
        print(f"| {name} | {times} | {peak / 1e9:.2f} | {words} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:])
