"""Files are read without a lock, so one may change under its reader."""

import time
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_phebie.io.stamps import stamp_of
from napari_phebie.model.arrays import chunks
from napari_phebie.model.errors import CancelledError, PhebieError
from napari_phebie.model.scan import Scan, Stamp

_TRIES, _PAUSE_S = 4, 0.25

Stamps = dict[Path, Stamp]


def read_consistently(path: Path, read: Callable[[Stamps], Scan]) -> Scan:
    """A reading counts if its files stood still meanwhile, or if the next one gives the same.

    The second way lets a finished scan open while a later one is being written to its file.
    `read` enters each file's stamp before it reads that file.
    """
    before: object = None
    for _ in range(_TRIES):
        stamps: Stamps = {}
        try:
            scan = read(stamps)
        except PhebieError as error:
            if isinstance(error, CancelledError) or not _changed(stamps) or str(error) == before:
                raise
            before = str(error)
        else:
            if not (changed := _changed(stamps)):
                return scan
            if (now := _fingerprint(scan)) == before:
                note = (
                    f"{changed.name} is being written. This scan read the same twice; if it has "
                    "not ended yet, open it again when it has."
                )
                return replace(scan, notes=(*scan.notes, note))
            before = now
            del scan  # Two scans may not fit in memory.
        time.sleep(_PAUSE_S)
    raise PhebieError(
        f"{path.name} keeps changing while it is read, so it is still being written. Open it "
        "again once the scan has ended."
    )


def _changed(stamps: Stamps) -> Path | None:
    return next((file for file, stamp in stamps.items() if stamp_of(file) != stamp), None)


def _fingerprint(scan: Scan) -> object:
    checksum = 0
    for chunk in chunks(len(scan), scan.frame_size):
        checksum = zlib.crc32(np.ascontiguousarray(scan.frames[chunk]).data, checksum)
    arrays = (scan.stage_positions, scan.frame_numbers, scan.monitor, scan.probe)
    return checksum, scan.geometry, [one is None or one.tobytes() for one in arrays]
