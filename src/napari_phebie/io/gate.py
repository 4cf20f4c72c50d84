"""The one gate that every output goes through. A slip of the hand must not cost anyone a file."""

import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from napari_phebie.io.containers import open_tree
from napari_phebie.io.drafts import Draft, cannot_save, draft_of
from napari_phebie.io.files import reading
from napari_phebie.model.errors import PhebieError

Inputs = Iterable[Path | None]


class Kind(NamedTuple):
    """A kind of output. It may replace only an empty file, or an earlier one of its kind."""

    name: str
    recognises: Callable[[Path], bool]
    """Tells by a file's content. It may raise anything on a file of another kind."""

    @classmethod
    def marked_by(cls, name: str, *arrays: str) -> "Kind":
        def holds_them(path: Path) -> bool:
            with open_tree(path) as tree:
                return all(array in tree for array in arrays)

        return cls(name, holds_them)

    def includes(self, path: Path) -> bool:
        with suppress(PhebieError), reading(path):
            return path.is_file() and self.recognises(path)
        return False


NEW_FILE = Kind("file of this name", lambda _: False)
"""For outputs that always take a new name, and so replace nothing."""


def check_output(path: Path, kind: Kind, inputs: Inputs = ()) -> None:
    """Fail now, not after an hour's work."""
    check_replaceable(path, kind, inputs)
    _try_a_byte(path)


@contextmanager
def writing(path: Path, kind: Kind, inputs: Inputs = ()) -> Iterator[Draft]:
    """An open file that replaces `path` once it is complete."""
    check_replaceable(path, kind, inputs)
    with draft_of(path) as draft:
        yield draft
        check_replaceable(path, kind)  # A file may have landed there meanwhile.
        draft.become(path)


def write_bytes(content: bytes, path: Path, kind: Kind, inputs: Inputs = ()) -> None:
    with writing(path, kind, inputs) as draft:
        draft.write(content)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PhebieError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from None
    _try_a_byte(folder / "any file")


def check_not_input(path: Path, inputs: Inputs) -> None:
    """Under any of its names."""
    for source in filter(None, inputs):
        with suppress(OSError):
            if path.is_file() and path.samefile(source):
                raise PhebieError(
                    f"{path.name} is the scan itself, or another input. Save under another name."
                )


def check_replaceable(path: Path, kind: Kind, inputs: Inputs = ()) -> None:
    check_not_input(path, inputs)
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        if not os.path.lexists(path):
            return
        status = path.lstat()  # It links to a disk that is away.
    except OSError as error:
        raise cannot_save(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise PhebieError(f"Cannot save {path}: it is a folder. Give the name of a file.")
    is_empty = stat.S_ISREG(status.st_mode) and not status.st_size
    if not (is_empty or kind.includes(path)):
        raise PhebieError(
            f"{path.name} holds data, not an earlier {kind.name}, so it is not replaced. Save "
            "under another name."
        )


def _try_a_byte(path: Path) -> None:
    with draft_of(path) as draft:
        draft.write(b"\0")
