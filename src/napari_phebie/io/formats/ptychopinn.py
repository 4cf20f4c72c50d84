"""PtychoPINN's `.npz`, with positions in pixels."""

from functools import partial

import numpy as np

from napari_phebie.io.formats.base import Found
from napari_phebie.io.trees import Tree


def read(tree: Tree) -> Found | None:
    frames = tree.first("diff3d", "diffraction")
    if frames is None or "xcoords" not in tree or "ycoords" not in tree:
        return None
    # Its specification says amplitudes, yet some writers store counts. Roots are not whole numbers.
    values = tree.array(frames)
    sample = values[tuple(slice(None, None, max(1, length // 32)) for length in values.shape)]
    # Only Ptychodus adds bad pixels, and it stores intensities of any type.
    bad = tree.optional("bad_pixels")
    amplitudes = bad is None and not np.array_equal(sample, sample.round())
    tree.notes.append(
        f"The values look like {'amplitudes' if amplitudes else 'counts'}; frame_values overrules "
        "that."
    )
    facts: dict[str, object] = {"amplitudes": amplitudes, "probe": tree.probe("probeGuess")}
    facts["bad_pixels"] = None if bad is None else bad != 0
    positions = partial(tree.motors, "xcoords", "ycoords", "px")
    return Found("PtychoPINN", [frames], positions, facts, frames_first=False)
