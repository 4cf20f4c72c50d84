"""Names of arrays and columns as settings and presets give them: `/entry/*/x [um] | ./samx`."""

import re
from typing import NamedTuple

from napari_phebie.io.trees import Tree


class Named(NamedTuple):
    name: str
    unit: str | None = None
    """It applies if the file states none."""


def alternatives(text: str) -> list[Named]:
    found = (
        re.fullmatch(r"\s*(.*?)(?:\s+\[([^][]+)\])?\s*", one, re.DOTALL) for one in text.split("|")
    )
    return [Named(one[1], one[2]) for one in found if one]


def is_pattern(text: str) -> bool:
    """Whether it may stand for another array in each file."""
    return "*" in text or "|" in text or text.startswith("./")


def matches(tree: Tree, text: str, frames: str = "") -> list[Named]:
    """In the order of the alternatives. Those of other scans than that of `frames` are left out."""
    if not text.startswith("./") and text in tree:
        return [Named(text)]
    found = []
    for pattern, unit in alternatives(text):
        if pattern.startswith("./"):
            pattern = f"{group_of(frames)}/{pattern[2:]}" if group_of(frames) else pattern[2:]
        names = tree.glob(pattern) if "*" in pattern else [pattern] * (pattern in tree)
        found += [Named(name, unit) for name in names if not of_another_scan(name, frames)]
    return found


def group_of(name: str) -> str:
    return name.rpartition("/")[0]


def leaf_of(name: str) -> str:
    return name.rpartition("/")[2]


def top_of(name: str) -> str:
    """The group of the root that holds it, which in NeXus is one scan."""
    top, slash, _ = name.strip("/").partition("/")
    return f"/{top}" if slash else ""


def of_another_scan(name: str, frames: str) -> bool:
    """Whether their paths part at groups that differ only in number, like entry_1 and entry_2."""
    groups = (group_of(one).strip("/").split("/") for one in (name, frames))
    for own, theirs in zip(*groups, strict=False):
        if own != theirs:
            return re.sub(r"\d+", "", own) == re.sub(r"\d+", "", theirs) and "" not in (own, theirs)
    return False
