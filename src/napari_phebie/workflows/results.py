"""Results, saved and reopened."""

from os import PathLike
from pathlib import Path

from napari_phebie.io.results import read_result, write_result
from napari_phebie.model.reconstruction import Reconstruction


class Result(Reconstruction):
    """The outcome of `reconstruct`: `object`, `probe`, `positions`, `history` and more."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write one HDF5 file. An existing file is replaced only once the new one is complete."""
        write_result(self, Path(path).expanduser())


def load_result(path: str | PathLike[str]) -> Result:
    """Reopen what `Result.save` wrote."""
    return Result(**vars(read_result(Path(path).expanduser())))
