"""Files' names, and reading files so that every failure is a plain message."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_phebie.model.errors import PhebieError

_LONGEST_NAME_BYTES = 255


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file and a cause for whatever a format's library raises."""
    try:
        yield
    except PhebieError:
        raise
    except FileNotFoundError:
        raise PhebieError(f"There is no file {path}. Check its name and folder.") from None
    except PermissionError:
        raise PhebieError(f"You may not read {path}. Check its permissions.") from None
    except IsADirectoryError:
        raise PhebieError(f"{path} is a folder. Choose a file in it.") from None
    except MemoryError:
        raise PhebieError(f"{path.name} does not fit in memory. Save it as HDF5 or .npy.") from None
    # The libraries share no base class for a damaged file: OSError, KeyError, zlib.error, ...
    except Exception as error:  # noqa: BLE001
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        if "SWMR" in detail or "already open for write" in detail:
            cause = "is still being written. Open it again once the scan has ended"
        else:
            cause = "is cut short, damaged or still being written. Wait, or copy it again"
        raise PhebieError(f"{path.name} {cause}. ({detail})") from None


def name_within_limit(stem: str, ending: str) -> str:
    """A stem that is too long for a file's name is cut, and a code keeps it apart from others."""
    whole, room = os.fsencode(stem), _LONGEST_NAME_BYTES - len(os.fsencode(ending))
    if len(whole) <= room:
        return stem + ending
    code = f"_{short_code(whole)}"
    return whole[: room - len(code)].decode(errors="ignore") + code + ending


def short_code(name: bytes) -> str:
    return hashlib.sha256(name).hexdigest()[:6]


def legible(text: str) -> str:
    """Bytes of a file's name that are not UTF-8 are taken for Latin-1, so that it can be shown."""
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
