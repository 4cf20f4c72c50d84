"""Turn-taking between processes that write to one folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_phebie.io.files import name_within_limit


@contextmanager
def claim(path: Path, while_waiting: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Locks a hidden file beside `path`, never `path` itself. It ends with its process.

    On a file system without locks, the work goes on unguarded.
    """
    from filelock import FileLock, Timeout

    marker = path.with_name(name_within_limit(f".{path.name}", ".lock"))
    lock = FileLock(marker)
    with suppress(OSError):
        while not lock.is_locked:
            try:
                lock.acquire(timeout=0.2)
            except Timeout:
                while_waiting()
    try:
        yield
    finally:
        with suppress(OSError):  # Whoever was waiting sees that it is gone, and makes another.
            marker.unlink()
        lock.release()
