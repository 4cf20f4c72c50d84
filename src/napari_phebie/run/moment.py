"""A run at one moment, and the result that it amounts to."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_phebie.analysis.aberrations import OPENING, aberrations_of
from napari_phebie.analysis.verdict import judged
from napari_phebie.model.readout import Examined
from napari_phebie.model.result import Result
from napari_phebie.model.scan import Scan
from napari_phebie.model.settings import Settings
from napari_phebie.run.supports import support_findings
from napari_phebie.solvers.loop import State


class Moment(NamedTuple):
    """Replaced as a whole, so that other threads never see a state beside another's scan."""

    state: State
    scan: Scan
    examined: Examined
    settings: Settings

    def result(self, **record: Any) -> Result:
        """`record` is what the run has kept on the way, such as the history."""
        state, scan, examined, settings = self
        return Result(
            **vars(state.estimate),
            **record,
            initial_positions=scan.positions,
            origin_px=scan.origin_px,
            hides_pixels=np.zeros(len(scan), bool),
            frame_numbers=scan.frame_numbers,
            frame_misfits=state.frame_misfits,
            detector_mask=np.isnan(examined.scan.statistics.mean_frame),
            readout=examined.readout,
            geometry=scan.geometry,
            settings=settings,
            scan_sources=scan.sources,
            scan_stamps=scan.stamps,
            ending=state.ending,
            solver_memory=state.memory,
        )

    def judged(self, result: Result) -> Result:
        result = replace(result, example_frame=np.array(self.scan.frames[result.example_row]))
        return with_aberrations(with_verdict(result, self.scan, self.examined))


def with_verdict(result: Result, scan: Scan, examined: Examined) -> Result:
    return judged(result, scan, examined, partial(support_findings, result, examined))


def with_aberrations(result: Result) -> Result:
    """An electron probe's are among the notes."""
    if not (result.geometry.electrons and (found := aberrations_of(result))):
        return result
    notes = (note for note in result.notes if not note.startswith(OPENING))
    return replace(result, notes=(*notes, str(found)))
