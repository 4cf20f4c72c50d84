"""For `peers.py`: the first release's iterations on the star, saved one by one."""

import json
import sys

import numpy as np
from timing import THREADS, star

from napari_phebie import Settings, reconstruct

if __name__ == "__main__":
    scan, settings = star(), Settings(**json.loads(sys.argv[1]), threads=THREADS)
    reconstruct(scan, settings.replace(iterations=6))  # Loading the kernels is not timed.
    result = None
    whole = reconstruct(scan, settings.replace(iterations=7))
    for number, seconds in enumerate(whole.history["seconds"]):
        result = reconstruct(scan, settings.replace(iterations=1), start=result)
        blocks = {name: getattr(result, name) for name in ("probe", "object", "positions")}
        np.savez(f"{sys.argv[2]}/{number}.npz", seconds=seconds, **blocks)
