"""Reading and writing files so that every failure is a plain message and nothing is lost."""

import errno
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_phebie.model.errors import PhebieError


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
        if "unable to lock" in detail or "already open for write" in detail:
            cause = "is still being written. Open it again once the scan has ended"
        else:
            cause = "is cut short, damaged or still being written. Wait, or copy it again"
        raise PhebieError(f"{path.name} {cause}. ({detail})") from None


def check_writable(path: Path, keep: Iterable[Path | None] = ()) -> None:
    """Fail now, not after an hour's work. `keep` lists inputs that must never be replaced."""
    for source in keep:
        if source and source.exists() and path.exists() and path.samefile(source):
            raise PhebieError(
                f"{path.name} is the scan itself, or another input. Save under another name."
            )
    if path.is_dir():
        raise PhebieError(f"{path} is a folder. Give a file name, such as {path / 'result.cxi'}.")
    with _draft_of(path) as draft:
        draft.touch()


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A temporary name that replaces `path` once it is complete and on disk."""
    with _draft_of(path) as draft:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        yield draft
    # HDF5 reports a failure while closing as RuntimeError.
    except (OSError, RuntimeError) as error:
        raise PhebieError(f"Cannot save {path}: {_why_not(error, path)}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _why_not(error: Exception, path: Path) -> str:
    code, text = getattr(error, "errno", None), str(error)
    if not path.parent.is_dir():
        return "its folder does not exist. Make the folder, or choose another."
    if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space left" in text:
        return "the disk is full. Free some space, or choose another disk."
    if code in (errno.EACCES, errno.EPERM, errno.EROFS):
        return "the folder is read-only, or the file is open elsewhere. Choose another place."
    return f"{os.strerror(code) if code else text}. Choose another place."


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PhebieError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from None
    check_writable(folder / "any file")
