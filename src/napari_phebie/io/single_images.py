"""One image from any kind of file: a dark, a flat, a mask, an aperture or a specimen."""

import re
from pathlib import Path

import numpy as np

from napari_phebie.io.containers import open_tree, tree_type
from napari_phebie.io.files import reading
from napari_phebie.io.images import image_kind, read_images
from napari_phebie.io.microscopes import empad, merlin, signals
from napari_phebie.model.arrays import Real, chunks, size_of
from napari_phebie.model.errors import PhebieError
from napari_phebie.model.recording import RawFrames


def read_mean_image(path: Path, role: str = "") -> Real:
    """The mean of the images in a file or folder: those named for `role`, or else the largest."""
    frames: RawFrames
    if tree_type(path):
        with open_tree(path) as tree:
            images = [entry for entry in tree.entries() if len(entry.sides) >= 2 and entry.is_real]
            if not images:
                raise PhebieError(f"{path.name} holds no image. Choose another file.")
            named = [entry for entry in images if role in entry.name.rsplit("/")[-1].lower()]
            if role == "mask":
                named = named or [e for e in images if re.search("valid|good|bad", e.name)]
            if role == "mask" and not named and any(len(entry.sides) > 2 for entry in images):
                raise PhebieError(
                    f"{path.name} holds frames but nothing named as a mask. Choose another file."
                )
            frames = tree.frames(max(named or images, key=lambda entry: np.prod(entry.shape)).name)
    elif merlin.fits(path):
        frames = merlin.read(path).frames
    elif path.is_dir() or image_kind(path):
        frames = read_images(path).frames
    elif path.suffix.lower() == ".raw":
        frames = empad.read(path).frames
    elif signals.fits(path):
        return np.asarray(signals.read_image(path), np.float32)
    else:
        return read_picture(path)
    slices = chunks(frames.shape[0], size_of(frames))
    parts = (frames.read(chunk).sum(axis=0, dtype=float) for chunk in slices)
    return np.asarray(sum(parts) / frames.shape[0], np.float32)


def read_picture(path: Path) -> Real:
    """Any ordinary picture, in grey."""
    if tree_type(path) or image_kind(path) in ("CBF", "EDF"):
        return read_mean_image(path)
    from skimage.io import imread

    with reading(path):
        picture = np.asarray(imread(path), np.float32)
    if picture.ndim == 3 and picture.shape[-1] <= 4:
        return picture[..., : 3 if picture.shape[-1] > 2 else 1].mean(axis=-1)
    return picture.reshape(-1, *size_of(picture)).mean(axis=0)
