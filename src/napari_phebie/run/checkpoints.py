"""Results saved along the way, so that a killed run is not lost."""

from contextlib import suppress
from pathlib import Path
from time import monotonic

from napari_phebie.io.files import name_within_limit
from napari_phebie.io.gate import check_replaceable
from napari_phebie.io.results import RESULT, is_result, load_result
from napari_phebie.loading.presets import with_preset
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.finding import WARNING
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Effect, Settings
from napari_phebie.run.planning import loaded_with
from napari_phebie.run.reconstruction import Run

_OLD = ".checkpoint.old.cxi"


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._last_saved = monotonic()
        self.warning = ""
        """Why it could not be saved, if the last try failed."""

    @classmethod
    def beside(cls, output: Path) -> "Checkpoint":
        return cls(
            output.with_name(name_within_limit(output.stem, _OLD).replace(_OLD, ".checkpoint.cxi"))
        )

    @staticmethod
    def is_named(path: Path) -> bool:
        """Whether `path` is named as `beside` or `aside` names it."""
        return ".checkpoint." in path.name

    @property
    def aside(self) -> Path:
        return self.path.with_suffix(".old.cxi")

    def save(self, result: Result) -> None:
        self._last_saved = monotonic()
        with suppress(OSError):  # Saving then says what is wrong.
            self.path.parent.mkdir(parents=True, exist_ok=True)
        result.save(self.path)

    def save_or_warn(self, result: Result) -> bool:
        try:
            self.save(result)
        except PhebieError as error:
            self.warning = f"{WARNING}no checkpoint was saved, but the run goes on. {error}"
            return False
        self.warning = ""
        return True

    def save_if_due(self, run: Run) -> None:
        """Not while a scan is followed: its own file holds all that the picture is made of."""
        is_due = 0 < run.settings.checkpoint_seconds <= monotonic() - self._last_saved
        if is_due and not run.is_following:
            self.save_or_warn(run.result())

    def load(self) -> Result | None:
        try:
            return load_result(self.path)
        except PhebieError:
            return None

    def resume(self, scan: Scan, asked: Settings) -> Run | None:
        saved = self.load()
        return resumed(saved, scan, asked) if saved else None

    def set_aside(self) -> None:
        """Rename the checkpoint of another run, so that the next run does not replace it."""
        if is_result(self.path):
            with suppress(OSError, PhebieError):
                check_replaceable(self.aside, RESULT)
                self.path.replace(self.aside)

    def discard(self) -> None:
        if is_result(self.path):  # Another file may have that name.
            with suppress(OSError):
                self.path.unlink()


def resumed(saved: Result, scan: Scan, asked: Settings) -> Run | None:
    """The rest of an interrupted run, if that is what `asked` leads to on `scan`."""
    asked = with_preset(scan.path, asked.with_absolute_paths()) if scan.path else asked
    if not (saved.saw_the_files_of(scan) and saved.answers(asked)):
        return None
    settings = saved.asked.taking(Effect.LENGTH | Effect.MACHINE, asked)
    scan = loaded_with(scan, saved.settings)  # The run may have turned it.
    until = saved.planned_iterations + asked.iterations - saved.settings.iterations
    return Run(scan, settings, previous=saved, until=until) if saved.is_of(scan) else None
