"""A series: its scans in order, and the aligned stack of their pictures."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from napari_phebie.io.files import legible
from napari_phebie.io.results import load_result
from napari_phebie.model.arrays import Complex, Mask, Pair, Real
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.result import Result
from napari_phebie.model.settings import Settings
from napari_phebie.model.shapes import Shape
from napari_phebie.series.page_file import PageFile

Kind = Literal["rotation", "energy", "tiles", "time"]
AXES: dict[Kind, tuple[str, str]] = {
    "rotation": ("Angle", "°"),
    "energy": ("Energy", "eV"),
    "tiles": ("Tile", ""),
    "time": ("Time", "s"),
}
COLUMNS = {"rotation": "angle_deg", "energy": "energy_ev", "tiles": "tile", "time": "time_s"}


@dataclass(frozen=True)
class Page:
    """One scan of a series."""

    scan: Path
    index: int | None = None
    """Along the file's outer axis, if it has one."""
    value: float = 0.0
    frame_limit: int | None = None
    """Of a scan that was broken off."""
    is_read: bool = True
    """False if its file could not tell where in the series it belongs."""
    result: str = ""
    """The name of its file in the series' folder, once there is one."""
    status: Literal["waiting", "done", "failed"] = "waiting"
    grade: str = ""
    """Empty where the error was not measured, and nothing casts doubt on the picture."""
    seconds: float = 0.0
    message: str = ""
    misfit_in_series: str = ""
    """Why it does not agree with the other pages."""
    wanted: bool | None = None
    """The user's tick. Without one, a page is kept unless something is wrong with it."""
    shift: Pair = (0.0, 0.0)

    @property
    def name(self) -> str:
        return legible(self.scan.name) + ("" if self.index is None else f" [{self.index}]")

    @property
    def outcome(self) -> str:
        """In a word or two."""
        return self.grade or self.status

    @property
    def is_kept(self) -> bool:
        is_sound = self.grade != "unreliable" and not self.misfit_in_series
        return self.status != "failed" and (is_sound if self.wanted is None else self.wanted)


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """The outcome of `reconstruct_series`. Its arrays have an entry for each scan with a result."""

    kind: Kind
    pages: tuple[Page, ...]
    """In the order of their values, with those that wait or have failed."""
    settings: Settings = field(default_factory=Settings)
    axis_note: str = ""
    """Where the kind and the values came from."""
    folder: Path | None = None
    guide: str = ""
    """The result whose probe and instrument the other scans start with."""
    air: tuple[Shape, ...] = ()
    """As drawn, in pixels from the stage's zero. Without any, it is found."""
    pixel_m: Pair | None = None
    corner_px: Pair = (0.0, 0.0)
    """Of the stack's first pixel, from the stage's zero."""
    has_air: bool = False
    warnings: tuple[str, ...] = ()
    pictures: PageFile | None = None
    phases: PageFile | None = None
    """Unwrapped. Only a rotation has them."""
    owner: Any = None
    """Of a temporary folder, which lasts as long as this does."""

    def __repr__(self) -> str:
        return f"<Series of {len(self.pages)} scans: {self.kind}>"

    @cached_property
    def done(self) -> tuple[Page, ...]:
        return tuple(one for one in self.pages if one.status == "done")

    @property
    def values(self) -> Real:
        """Degrees, eV or seconds. Tiles are only counted."""
        return np.array([one.value for one in self.done])

    @property
    def shifts(self) -> Real:
        """(row, column) in pixels, by which each picture was moved from where its stage put it."""
        return np.array([one.shift for one in self.done]).reshape(-1, 2)

    @property
    def left_out(self) -> Mask:
        """They are in the stack to be looked at, but in no volume, spectrum or export."""
        return np.array([not one.is_kept for one in self.done], bool)

    @property
    def results(self) -> Sequence[Result]:
        """Each is read from the disk when it is asked for."""
        return _Results(self)

    @property
    def stack(self) -> Complex:
        """(pages, rows, columns), mapped from the disk. Air has amplitude 1 and phase 0."""
        return self.aligned.mapped()

    @property
    def aligned(self) -> PageFile:
        if self.pictures is None:
            raise PhebieError("This series has no aligned pictures yet. Run it first.")
        return self.pictures

    @property
    def notes(self) -> tuple[str, ...]:
        """Where its values came from, and all that the user should know of."""
        troubled = (one for one in self.pages if not one.is_kept and one.wanted is None)
        reasons = (
            f"{one.name} is left out. {one.misfit_in_series or one.message}" for one in troubled
        )
        return tuple(filter(None, (self.axis_note, *self.warnings, *reasons)))

    def phase(self, page: int) -> Real:
        return self.phases[page] if self.phases else np.angle(self.aligned[page])

    def page_like(self, other: Page | None) -> Page | None:
        """That scan as it now stands."""
        return next((one for one in self.pages if other and _same(one, other)), None)

    def path_of(self, page: Page) -> Path:
        assert self.folder is not None
        return self.folder / page.result

    def label_of(self, page: Page) -> str:
        unit = AXES[self.kind][1]
        return f"{page.value:.6g}{' ' * unit.isalpha()}{unit}"

    def with_page(self, old: Page, **changes: Any) -> Self:
        pages = (replace(one, **changes) if _same(one, old) else one for one in self.pages)
        return replace(self, pages=tuple(pages))


def _same(one: Page, other: Page) -> bool:
    """One scan may have several results in a folder."""
    results = {one.result, other.result} - {""}
    return one.index == other.index and len(results) < 2 and one.scan == other.scan


class _Results(Sequence[Result]):
    def __init__(self, series: Series) -> None:
        self._series = series

    def __len__(self) -> int:
        return len(self._series.done)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice):
            return [self[one] for one in range(len(self))[which]]
        return load_result(self._series.path_of(self._series.done[which]))
