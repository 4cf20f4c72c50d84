"""What a file that is being written says of its own progress."""

from dataclasses import replace

import numpy as np

from napari_phebie.io.patterns import top_of
from napari_phebie.io.stacks import Absent, Excerpt
from napari_phebie.io.trees import Tree
from napari_phebie.model.recording import Marks, Recording

_EIGER = "/entry/instrument/detector/detectorSpecific"


def marks_in(tree: Tree, frames: str) -> Marks:
    entry = top_of(frames)
    # Diamond's keys, one for the frames and one for each motor, are 0 until a point is complete.
    keys = (np.ravel(tree.array(name)) for name in tree.glob(f"{entry}/*/keys/*"))
    complete = min((int(np.append(one, 0).astype(bool).argmin()) for one in keys), default=None)
    flags = (tree.array(name).any() for name in tree.glob(f"{entry}/*/scan_finished"))
    images, triggers = (tree.optional(f"{_EIGER}/{name}") for name in ("nimages", "ntrigger"))
    planned = None if images is None else int(images) * int(1 if triggers is None else triggers)
    has_ended = any(flags) or tree.text(f"{entry}/end_time")[:1].isdigit()
    return Marks(complete, planned, has_ended, tree.is_of_fixed_size(frames), tree.is_being_written)


def limited(recording: Recording, limit: int | None) -> Recording:
    """With only the first frames, and their positions."""
    positions = recording.positions
    if limit is None or positions is None or isinstance(recording.frames, Absent):
        return recording
    count = min(limit, recording.frames.shape[0], len(positions.values))
    marks = recording.marks._replace(stored=recording.frames.shape[0], listed=positions.values)
    if positions.is_made_up:
        marks = marks._replace(planned=len(positions.values))
    return replace(
        recording,
        frames=Excerpt(recording.frames, slice(0, count)),
        positions=replace(positions, values=positions.values[:count]),
        marks=marks,
    )
