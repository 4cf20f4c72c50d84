"""Which arrays of an unknown file are likely its frames and its motors."""

import math
import re
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

from napari_phebie.io.patterns import group_of, leaf_of, of_another_scan, top_of
from napari_phebie.io.trees import Entry, Tree

_NOT_FRAMES = re.compile(
    "dark|flat|white|mask|weight|background|probe$|xsp|fluo|xrf|mca|spectr|falcon", re.IGNORECASE
)
_TABLE = re.compile("pos|scan|coord|transl|encoder", re.IGNORECASE)


class Choice(NamedTuple):
    """The values of the three dataset settings."""

    frames_dataset: str | None = None
    x_dataset: str | None = None
    y_dataset: str | None = None


def could_be_frames(entry: Entry) -> bool:
    return entry.is_real and len(entry.sides) in (3, 4)


def could_be_motor(entry: Entry) -> bool:
    return entry.is_real and len(entry.sides) in (1, 2)


def looks_like_frames(entry: Entry) -> bool:
    """Not like darks, nor like fluorescence spectra, which may well be the largest array."""
    if not could_be_frames(entry) or _NOT_FRAMES.search(entry.name):
        return False
    *_, rows, channels = entry.sides
    return not (channels > 8 * rows and (channels % 1024 == 0 or channels % 1000 == 0))


def likely_in(tree: Tree, frames_name: str | None = None) -> Choice:
    frames_name = frames_name or likely_choice(list(tree.entries())).frames_dataset
    if frames_name is None:
        return Choice()
    entries = [tree.entry(frames_name), *tree.entries(top_of(frames_name))]
    slow_first = tree.attributes(group_of(frames_name) or "/", "axes")
    title = tree.text(f"{top_of(frames_name)}/title").split()
    return likely_choice(entries, frames_name, [*reversed(slow_first), *title])


def likely_choice(
    entries: list[Entry], frames_name: str | None = None, mentioned: Iterable[str] = ()
) -> Choice:
    """The largest stack, and arrays of the same scan that fit it and are named like motors.

    `mentioned` are words of the file that may name its motors, the fast one first.
    """
    stacks = [entry for entry in entries if could_be_frames(entry)]
    named = [entry for entry in stacks if entry.name.strip("/") == (frames_name or "").strip("/")]
    frames = max(
        named or stacks,
        key=lambda entry: (looks_like_frames(entry), math.prod(entry.shape)),
        default=None,
    )
    if frames is None:
        return Choice()
    counts = {math.prod(frames.sides[:-2]), math.prod(frames.sides[2:])}
    motors = [e for e in entries if could_be_motor(e) and not of_another_scan(e.name, frames.name)]
    motors.sort(key=lambda e: (-_shared_groups(e.name, frames.name), len(e.name)))
    lengths = {entry.name: math.prod(entry.sides) for entry in motors}

    def fit(x: str, y: str) -> bool:
        """One reading a frame, or the two axes of a raster."""
        each_frame = lengths[x] == lengths[y] and lengths[x] in counts
        return x != y and (each_frame or lengths[x] * lengths[y] in counts)

    pairs = [(x, y) for x in names_of_axis(lengths, "x") for y in names_of_axis(lengths, "y")]
    pairs.sort(key=lambda pair: lengths[pair[0]] not in counts)
    for x, y in (*_mentioned_pair(list(lengths), mentioned), *pairs):
        if fit(x, y):
            return Choice(frames.name, x, y)
    fitting = (one for one in motors if set(one.sides) & counts and set(one.sides) & {2, 3})
    return Choice(frames.name, next((one.name for one in fitting if _TABLE.search(one.name)), None))


def _shared_groups(name: str, other: str) -> int:
    pairs = zip(name.split("/"), other.split("/"), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _mentioned_pair(names: list[str], words: Iterable[str]) -> list[tuple[str, str]]:
    """X is the fast motor, unless their names say otherwise. Where there is a z, it is vertical."""
    found = (
        next((name for name in names if leaf_of(name) in (word, f"{word}_position")), None)
        for word in dict.fromkeys(words)
    )
    pair = [name for name in found if name][:2]
    if len(pair) < 2:
        return []
    fast, slow = map(leaf_of, pair)
    is_turned = names_of_axis([slow], "x") or fast.lower().removesuffix("_position").endswith("z")
    return [(pair[1], pair[0]) if is_turned else (pair[0], pair[1])]


def names_of_axis(names: Iterable[str], axis: str) -> list[str]:
    """Those that could name the motor of an axis, such as "x": x, samx, pos_x, ppX, X (um), ..."""
    before = "^|[^a-z]|sam|sample|pos|position|stage|motor|pp|pz|piezo|scan|enc|(^|/)s"
    pattern = f"({before}){axis}($|[^a-z]|pos|coord|enc|mot|stage)"
    return [name for name in names if re.search(pattern, name, re.IGNORECASE)]
