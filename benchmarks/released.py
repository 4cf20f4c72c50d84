"""Runs a released version on saved scans. It needs only that version's public names.

Each line of input is a path and a number of iterations. Each of output is an error and seconds.
"""

import sys
import time

from napari_phebie import Settings, load_scan, reconstruct, rms_errors

if __name__ == "__main__":
    for line in sys.stdin:
        path, iterations = line.rsplit(maxsplit=1)
        scan, started = load_scan(path), time.perf_counter()
        result = reconstruct(scan, Settings(iterations=iterations, threads=sys.argv[1]))
        seconds = time.perf_counter() - started
        print(rms_errors(result, scan).object, seconds, flush=True)
