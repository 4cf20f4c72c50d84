"""Saving a figure, and lettering it in any script."""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from napari_phebie.io.files import legible
from napari_phebie.io.gate import Inputs, Kind, write_bytes

_PROGRAM = "napari-phebie"


def figure_kind(name: str, is_unsigned_one: Callable[[float, float], bool]) -> Kind:
    """Earlier releases did not sign their figures, so those are told by their size in inches."""

    def recognises(path: Path) -> bool:
        maker, width, height = _maker_and_size(path)
        is_unsigned = maker.startswith("Matplotlib") and is_unsigned_one(width, height)
        return is_unsigned or maker == f"{_PROGRAM} {name}"

    return Kind(name, recognises)


def write_figure(figure: Figure, path: Path, kind: Kind, inputs: Inputs = ()) -> None:
    """As PDF, SVG or PNG, by the ending. Text stays text, and a user's $ is no formula."""
    for text in figure.findobj(Text):
        if "$" in text.get_text() and "\\mathdefault" not in text.get_text():
            text.set_parse_math(False)
        if not text.get_text().isascii():
            _letter(text)
    form, content = path.suffix[1:].lower(), io.BytesIO()
    maker = {"Software" if form == "png" else "Creator": f"{_PROGRAM} {kind.name}"}
    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(content, format=form, metadata=maker)
    write_bytes(content.getvalue(), path, kind, inputs)


def _maker_and_size(path: Path) -> tuple[str, float, float]:
    from PIL import Image

    if path.suffix.lower() == ".svg":
        return re.findall(r"<cc:Agent>\s*<dc:title>([^<]*)", path.read_text("utf-8"))[0], 0, 0
    if path.suffix.lower() == ".pdf":
        content = path.read_bytes()
        (maker,) = re.findall(rb"/Creator\s*\(([^)]*)\)", content)
        ((width, height),) = re.findall(rb"/MediaBox\s*\[ 0 0 (\S+) (\S+) \]", content)
        return maker.decode(), float(width) / 72, float(height) / 72
    with Image.open(path) as image:
        dpi = round(image.info["dpi"][0])
        return image.info["Software"], image.width / dpi, image.height / dpi


def _letter(text: Text) -> None:
    """Other fonts fill in for the usual one. What none has is spelled by its code, not as a box."""
    content = legible(text.get_text())
    usual = font_manager.findfont(text.get_fontproperties())
    lacking = set(map(ord, content)) - {10} - font_manager.get_font(usual).get_charmap().keys()
    families = list(text.get_fontfamily())
    for family, characters in _installed_fonts() if lacking else ():
        if lacking & characters:
            lacking -= characters
            families.append(family)
            text.set_fontweight("normal")  # Few such fonts have a bold, and Matplotlib would warn.
    text.set_fontfamily(families)
    text.set_text(content.translate({code: f"<U+{code:04X}>" for code in lacking}))


@cache
def _installed_fonts() -> list[tuple[str, frozenset[int]]]:
    """The richest first. Matplotlib's own list misses those installed after its first start."""
    manager, fonts = font_manager.fontManager, {}
    known = {entry.fname for entry in manager.ttflist}
    for file in sorted(set(font_manager.findSystemFonts()) | known):
        with suppress(OSError, RuntimeError, ValueError):
            font = font_manager.get_font(file)
            is_usable = font.scalable and "Last Resort" not in font.family_name
            if is_usable and font.family_name not in fonts:
                if file not in known:
                    manager.addfont(file)
                fonts[font.family_name] = frozenset(font.get_charmap())
    return sorted(fonts.items(), key=lambda font: -len(font[1]))
