"""What is made of the open series: spectra, thickness maps and a volume."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from psygnal import Signal

from napari_phebie.gui.state.session import Session
from napari_phebie.gui.tasks.jobs import Job
from napari_phebie.model.arrays import Real
from napari_phebie.model.progress import Progress
from napari_phebie.model.shapes import Shape
from napari_phebie.series.series import Series
from napari_phebie.series.spectra import Spectrum, read_reference, spectrum_of, thickness_maps
from napari_phebie.series.tomography import Tomogram, tomogram

StartTask = Callable[[Callable[[Progress], Any], Callable[[Any], None]], None]


class SeriesProducts:
    """Each is dropped as soon as the pages that it was made from change."""

    spectra_changed = Signal()
    changed = Signal()
    outdated = Signal()

    def __init__(self, session: Session, quick_job: Job, start_task: StartTask) -> None:
        self._session, self._job, self._start_task = session, quick_job, start_task
        self.regions: tuple[Shape, ...] = ()
        """In pixels from the stage's zero, so that they stay put when the stack is made again."""
        self.reference_files: list[Path] = []
        self.spectra: list[Spectrum] = []
        self.maps: dict[str, Real] = {}
        self.volume: Tomogram | None = None
        self._made_from: object = None
        session.series_changed.connect(self._forget)

    def take_regions(self, shapes: tuple[Shape, ...]) -> None:
        self.regions = shapes
        self._measure()

    def take_references(self, paths: list[Path]) -> None:
        """Without any, the regions are the references."""
        series = self._series
        for path in paths:
            read_reference(path, series)
        self.reference_files = paths
        self.changed.emit()

    def make_maps(self, done: Callable[[], None]) -> None:
        series, files, spectra = self._series, self.reference_files, self.spectra

        def work(progress: Progress) -> dict[str, Real]:
            references = [read_reference(one, series) for one in files] or spectra
            names = (
                f"{n} {one.name}" if files else one.name for n, one in enumerate(references, 1)
            )
            return dict(zip(names, thickness_maps(series, references, progress), strict=True))

        self._start_task(work, lambda maps: self._keep("maps", maps, done))

    def make_volume(self, done: Callable[[], None]) -> None:
        series = self._series
        self._start_task(
            lambda progress: tomogram(series, progress=progress),
            lambda volume: self._keep("volume", volume, done),
        )

    @property
    def _series(self) -> Series:
        assert self._session.series is not None
        return self._session.series

    def _keep(self, name: str, product: object, done: Callable[[], None]) -> None:
        setattr(self, name, product)
        self.changed.emit()
        done()

    def _forget(self) -> None:
        series = self._session.series
        source = series and series.pictures and (series.pictures, series.left_out.tobytes())
        if series is None:
            self.regions, self.reference_files = (), []
        if source != self._made_from:
            self._made_from, self.maps, self.volume = source, {}, None
            self.outdated.emit()
            self._measure()

    def _measure(self) -> None:
        series, regions = self._session.series, [one for one in self.regions if not one.hole]
        self._job.cancel()
        self._take_spectra([])
        if series and series.pictures and regions and not series.left_out.all():
            shapes = [one.moved(np.negative(series.corner_px)) for one in regions]
            self._job.start(
                lambda _: [
                    spectrum_of(series, one, f"Region {n}") for n, one in enumerate(shapes, 1)
                ],
                self._take_spectra,
            )

    def _take_spectra(self, spectra: list[Spectrum]) -> None:
        self.spectra = spectra
        self.spectra_changed.emit()
        self.changed.emit()
