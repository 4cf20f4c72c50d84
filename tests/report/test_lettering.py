"""Names in any script, on a computer with or without a font for it."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from napari_phebie.report import figures
from napari_phebie.report.page import REPORT


def font_with(characters, path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    builder, names = FontBuilder(1000, isTTF=True), [".notdef", "triangle"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable(
        {"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"}
    )
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


@pytest.mark.parametrize("ending", ["png", "pdf"])
def test_a_missing_letter_comes_from_another_font_or_is_spelled(tmp_path, monkeypatch, ending):
    """Matplotlib warns of each box that it draws, which would fail this test."""
    font = font_with("試料の", tmp_path / "triangles.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [font])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    monkeypatch.setattr(figures, "_installed_fonts", figures._installed_fonts.__wrapped__)
    figure = Figure(figsize=(3, 1))
    title = figure.suptitle("試料の\U000e0fff \udce9.cxi", fontweight="bold")
    figures.write_figure(figure, tmp_path / f"a.{ending}", REPORT)
    assert title.get_text() == "試料の<U+E0FFF> é.cxi"
