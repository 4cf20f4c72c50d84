"""Which result in a folder belongs to which scan."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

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
            with suppress(PhebieError):
                sources, stamps = read_origin(output)
                if sources:
                    self._earlier[sources[0].resolve()] = output
                if stamps and not sources[0].exists():
                    self._moved[sources[0].resolve().name, stamps[0]] = output

    def assign(self, scans: Sequence[Path]) -> None:
        stems = Counter(path.stem for path in scans)
        for path in (path for path in scans if path not in self.by_scan):
            self.by_scan[path] = (
                self._earlier.get(path)
                or self._moved.pop((path.name, stamp_of(path)), None)
                or self._new_name(path, has_namesake=stems[path.stem] > 1)
            )
            self.taken.add(self.by_scan[path])

    def _new_name(self, path: Path, has_namesake: bool) -> Path:
        stem = f"{path.parent.name}_{path.stem}" if has_namesake else path.stem
        output = self._folder / f"{stem}{_ENDING}"
        if output.exists() or output in self.taken:
            return self._folder / f"{stem}_{hashlib.sha256(bytes(path)).hexdigest()[:6]}{_ENDING}"
        return output


def is_up_to_date(result: Result, scan_path: Path) -> bool:
    """Whether no file that it was made from has changed since it was read."""
    now = map(stamp_of, (scan_path, *result.scan_sources[1:]))
    return all(new in (None, old) for new, old in zip(now, result.scan_stamps, strict=False))
