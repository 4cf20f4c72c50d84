"""Where compiled kernels are kept between runs."""

import hashlib
import os
from functools import cache
from pathlib import Path

from napari_phebie.machine.folders import is_writable, user_folder

_KERNELS = Path(__file__).parent
_CONSTANTS = ("backends/base.py", "physics/blur.py", "physics/likelihoods.py")
SOURCES = (*sorted(_KERNELS.glob("*.py")), *(_KERNELS.parents[1] / name for name in _CONSTANTS))
"""Every file whose functions or constants are compiled into a kernel."""


KINDS = ("auto", "paper", "slices")
"""Of kernels, in the order in which they are compiled ahead."""


@cache
def cache_folder() -> Path | None:
    """Named after all the sources: Numba would notice a change only in a kernel's own file.

    Never a shared temporary folder, from which another user's code could be loaded.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in SOURCES)).hexdigest()[:16]
    places = (os.environ.get("NUMBA_CACHE_DIR"), _KERNELS / "__pycache__", user_folder("cache"))
    folders = (Path(place, f"kernels-{digest}") for place in places if place)
    return next(filter(is_writable, folders), None)


def is_cached(kind: str) -> bool:
    folder = cache_folder()
    return folder is not None and (folder / f"{kind}.done").exists()


def mark_cached(kind: str) -> None:
    if folder := cache_folder():
        (folder / f"{kind}.done").touch()
