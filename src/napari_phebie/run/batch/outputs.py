"""Which result in a folder belongs to which scan."""

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from napari_phebie.io.files import name_within_limit, short_code
from napari_phebie.io.results import read_origin
from napari_phebie.io.stamps import stamp_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Stamp

_ENDING = "_result.cxi"


class Outputs:
    """A scan keeps its result's name from one batch to the next, and never takes another's."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.by_scan: dict[Path, Path] = {}
        self.taken: set[Path] = set()
        self._earlier: dict[Path, Path] = {}
        self._moved: dict[tuple[str, Stamp], Path] = {}
        for output in sorted(folder.glob(f"*{_ENDING}"), reverse=True):
            with suppress(PhebieError, OSError):
                sources, stamps = read_origin(output)
                if sources:
                    self._earlier[sources[0].resolve()] = output
                if stamps and not sources[0].exists():
                    self._moved[sources[0].resolve().name, stamps[0]] = output

    def assign(self, scans: Sequence[Path]) -> None:
        stems = Counter(path.stem for path in scans)
        for path in (path for path in scans if path not in self.by_scan):
            self.give(
                path,
                self._earlier.get(path)
                or self._moved_from(path)
                or self._new_name(path, has_namesake=stems[path.stem] > 1),
            )

    def is_of(self, output: Path, scan: Path) -> bool:
        """Another batch may have put its own scan's result under that name by now."""
        return output in self._moved.values() or is_result_of(output, scan)

    def give(self, scan: Path, output: Path) -> None:
        self.by_scan[scan] = output
        self.taken.add(output)

    def _moved_from(self, path: Path) -> Path | None:
        output = self._moved.get((path.name, stamp_of(path)))
        return None if output in self.taken else output

    def _new_name(self, path: Path, has_namesake: bool) -> Path:
        stem = f"{path.parent.name}_{path.stem}" if has_namesake else path.stem
        output = self._folder / name_within_limit(stem, _ENDING)
        is_taken = os.path.lexists(output) or output in self.taken
        return coded_name(output, path) if is_taken else output


def coded_name(output: Path, scan: Path) -> Path:
    """For a scan whose usual name is another's."""
    ending = f"_{short_code(bytes(scan))}{_ENDING}"
    return output.with_name(name_within_limit(output.name.removesuffix(_ENDING), ending))


def is_result_of(output: Path, scan: Path) -> bool:
    with suppress(PhebieError):
        return [one.resolve() for one in read_origin(output)[0][:1]] == [scan]
    return False


def is_up_to_date(result: Result, scan_path: Path) -> bool:
    """Whether no file that it was made from has changed since it was read."""
    now = map(stamp_of, (scan_path, *result.scan_sources[1:]))
    return all(new in (None, old) for new, old in zip(now, result.scan_stamps, strict=False))
