"""The result file: HDF5 in CXI's style. docs/results.md describes its layout."""

import json
from contextlib import closing, suppress
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, cast

import h5py
import numpy as np

from napari_phebie.io.cxi_writer import write_header, write_translation
from napari_phebie.io.files import reading
from napari_phebie.io.formats.cxi import DETECTOR, ENTRY, read_geometry
from napari_phebie.io.gate import Kind, writing
from napari_phebie.io.hdf5 import Hdf5Tree
from napari_phebie.model.agreement import Agreement
from napari_phebie.model.arrays import Array, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.estimate import BLOCKS
from napari_phebie.model.finding import WARNING, Finding
from napari_phebie.model.look import Look
from napari_phebie.model.readout import Readout
from napari_phebie.model.resolution import Resolution
from napari_phebie.model.result import Ending, Result
from napari_phebie.model.scan import Stamp
from napari_phebie.model.settings import Settings
from napari_phebie.model.shapes import rasterise
from napari_phebie.model.turning import SIGNS

FORMAT_VERSION = 6
_VERSION = "phebie_result_version"
_PROCESS = f"{ENTRY}/process_1"
_STORED_AS = {"beam_amplitudes": "gains"}
_OF_THE_SCAN = (
    "initial_positions",
    "origin_px",
    "frame_numbers",
    "frame_misfits",
    "example_frame",
    "hides_pixels",
)
_ARRAYS = {
    name: f"{_PROCESS}/{_STORED_AS.get(name, name)}" for name in (*BLOCKS, *_OF_THE_SCAN)
} | {"object": f"{ENTRY}/image_1/data", "probe": f"{ENTRY}/image_2/data"}
_Origin = tuple[tuple[Path, ...], tuple[Stamp, ...]]
RESULT = Kind.marked_by("result", _VERSION)


def is_result(path: Path) -> bool:
    with suppress(OSError):
        return h5py.is_hdf5(path) and RESULT.includes(path)
    return False


def write_result(result: Result, path: Path) -> None:
    size = size_of(result.probe)
    with writing(path, RESULT, result.inputs) as draft, h5py.File(draft, "w") as file:
        file[_VERSION] = FORMAT_VERSION
        write_header(file, result.geometry, size)
        write_translation(file, result.stage_positions, result.geometry, size)
        file[f"{DETECTOR}/mask"] = result.detector_mask.astype(np.uint32)
        for name, place in _ARRAYS.items():
            file[place] = getattr(result, name)
        file[f"{ENTRY}/image_1/title"], file[f"{ENTRY}/image_2/title"] = "object", "probe"
        for image, shapes, values in (
            ("image_1", result.settings.object_support, result.object),
            ("image_2", result.settings.probe_support, result.probe),
        ):
            if shapes:
                support = rasterise(shapes, size_of(values))
                file[f"{ENTRY}/{image}/support"] = support.astype(np.uint8)
        memory = {_STORED_AS.get(name, name): one for name, one in result.solver_memory.items()}
        groups = {"history": result.history, "solver_memory": memory, "response": result.response}
        groups["readout"] = {name: np.array(one) for name, one in result.readout._asdict().items()}
        groups["resolution"] = vars(result.resolution) if result.resolution else {}
        groups["error"] = vars(result.agreement) if result.agreement else {}
        for group, arrays in groups.items():
            file.create_group(f"{_PROCESS}/{group}", track_order=True).update(arrays)
        file[f"{_PROCESS}/program"] = "napari-phebie"
        file[f"{_PROCESS}/version"] = version("napari-phebie")
        # Every setting is stored, so that a later change of a default cannot alter an old result.
        file[f"{_PROCESS}/settings"] = json.dumps(result.settings.plain())
        run = {
            "scan_sources": [str(source) for source in result.scan_sources],
            "scan_stamps": result.scan_stamps,
            "ending": result.ending,
            "planned_iterations": result.planned_iterations,
            "earlier_legs": [(n, one.plain()) for n, one in result.earlier_legs],
            "notes": result.notes,
            "verdict": result.verdict,
            "headline": result.headline,
            "grade": result.grade,
            "caveat": result.caveat,
            "look": result.look and result.look.plain(),
            "findings": [vars(finding) for finding in result.findings],
        }
        file[f"{_PROCESS}/run"] = json.dumps(run)


def load_result(path: str | PathLike[str]) -> Result:
    """Reopen what `Result.save` wrote."""
    path = Path(path).expanduser()
    with reading(path):
        path.stat()
        if not h5py.is_hdf5(path):
            raise _not_a_result(path)
        with closing(Hdf5Tree(path)) as tree:
            return _read(tree)


def read_origin(path: Path) -> _Origin:
    """A result's `scan_sources` and `scan_stamps`, without reading its arrays."""
    with reading(path), closing(Hdf5Tree(path)) as tree:
        return _origin(json.loads(tree.text(f"{_PROCESS}/run")))


def read_outline(path: Path) -> tuple[Path | None, int]:
    """A result's `scan_path` and `iterations`, likewise."""
    with reading(path), closing(Hdf5Tree(path)) as tree:
        sources, _ = _origin(json.loads(tree.text(f"{_PROCESS}/run")))
        return next(iter(sources), None), tree.entry(f"{_PROCESS}/history/misfit").shape[0]


def _origin(run: dict[str, Any]) -> _Origin:
    stamps = (stamp and (stamp[0], stamp[1]) for stamp in run.get("scan_stamps", ()))
    return tuple(map(Path, run["scan_sources"])), tuple(stamps)


def _read(tree: Hdf5Tree) -> Result:
    if _VERSION not in tree:
        raise _not_a_result(tree.path)
    if (number := int(tree.array(_VERSION))) > FORMAT_VERSION:
        raise PhebieError(
            f"{tree.path.name} is in result format {number}, and this napari-phebie reads up to "
            f"{FORMAT_VERSION}. Upgrade napari-phebie."
        )

    def arrays(group: str) -> dict[str, Array]:
        return {Path(name).name: tree.array(name) for name in tree.children(f"{_PROCESS}/{group}")}

    def document(name: str) -> dict[str, Any]:
        return json.loads(tree.text(f"{_PROCESS}/{name}"))

    run = document("run")
    sources, stamps = _origin(run)
    rings: dict[str, Any] = arrays("resolution")
    errors: dict[str, Any] = {
        name: one if one.ndim else one.item() for name, one in arrays("error").items()
    }
    known_as = {stored: name for name, stored in _STORED_AS.items()}
    memory = {known_as.get(name, name): one for name, one in arrays("solver_memory").items()}
    # A block that came after the file keeps its default.
    found = {name: tree.array(place) for name, place in _ARRAYS.items() if place in tree}
    return Result(
        **found,
        history=arrays("history"),
        detector_mask=tree.array(f"{DETECTOR}/mask") != 0,
        geometry=read_geometry(tree),
        settings=stored_settings(document("settings"), number),
        scan_sources=sources,
        scan_stamps=stamps,
        ending=cast(Ending, run["ending"]),
        planned_iterations=run["planned_iterations"],
        earlier_legs=tuple((n, stored_settings(one, number)) for n, one in run["earlier_legs"]),
        notes=tuple(run["notes"]),
        headline=run.get("headline", ""),
        grade=run.get("grade"),
        findings=_findings(run),
        caveat=run.get("caveat", ""),
        look=Look(**run["look"]) if run.get("look") else None,
        agreement=Agreement(**errors) if errors else None,
        resolution=Resolution(in_metres=bool(rings.pop("in_metres")), **rings) if rings else None,
        solver_memory=memory,
        response=arrays("response"),
        readout=Readout(**{name: float(one) for name, one in arrays("readout").items()}),
    )


def stored_settings(values: dict[str, Any], format_version: int) -> Settings:
    """Format 1 knew only the ideal instrument. Before 4, a sign that was not given was false."""
    if format_version < 4:
        values = {key: one for key, one in values.items() if key not in SIGNS or one is not False}
    implied: dict[str, Any] = {"instrument": "ideal"} if format_version < 2 else {}
    return Settings(**implied | values)


def _findings(run: dict[str, Any]) -> tuple[Finding, ...]:
    """Format 1 stored only sentences, and marked those that cast doubt."""
    if "headline" in run:
        return tuple(Finding(**one) for one in run["findings"])

    def finding(line: str) -> Finding:
        text = line.removeprefix(WARNING)
        return Finding("unrecorded", text, mended=False, casts_doubt=text != line)

    return tuple(map(finding, run["verdict"]))


def _not_a_result(path: Path) -> PhebieError:
    return PhebieError(
        f"{path.name} is not a result of napari-phebie. If it is a scan, open it as one."
    )
