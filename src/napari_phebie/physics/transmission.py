"""The part of the object that each frame's beam passes through."""

from napari_phebie.model.arrays import Indices, Size, size_of
from napari_phebie.physics.namespace import AnyArray, namespace_of


def windows(obj: AnyArray, corners: Indices, size: Size) -> AnyArray:
    """(frames, 1, h, w), so that they multiply every mode."""
    boxes = [obj[top : top + size[0], left : left + size[1]] for top, left in corners.tolist()]
    return namespace_of(obj).stack(boxes)[:, None, ...]


def add_windows(total: AnyArray, patches: AnyArray, corners: Indices) -> None:
    """The adjoint of `windows`, added to `total`."""
    (height, width), summed = size_of(patches), namespace_of(patches).sum(patches, axis=1)
    for frame, (top, left) in enumerate(corners.tolist()):
        total[top : top + height, left : left + width] += summed[frame, ...]
