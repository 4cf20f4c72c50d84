"""Make the README's picture again: the flawed sample with the ideal model, and with nothing set."""

import textwrap
from pathlib import Path

from matplotlib.figure import Figure

from napari_phebie import Settings, load_scan, reconstruct
from napari_phebie.loading.samples import sample_path
from napari_phebie.model.look import Look
from napari_phebie.report.page import draw_picture
from napari_phebie.report.pictures import OBJECT_PHASE, pictures_of

RUNS = {
    "An ideal instrument assumed": Settings(
        instrument="ideal", find_bad_pixels=False, find_bad_frames=False
    ),
    "Nothing set": Settings(),
}

if __name__ == "__main__":
    scan, figure = load_scan(sample_path("flawed")), Figure((11, 3.2), 110, layout="constrained")
    *panels, words = figure.subplots(1, 3, width_ratios=(1, 1, 1.35))
    for axes, (title, settings) in zip(panels, RUNS.items(), strict=True):
        result = reconstruct(scan, settings)
        look = Look(crop_to_lit=True, level_phase="lit field")
        draw_picture(axes, title, pictures_of(result, look).by_name[OBJECT_PHASE], result.pixel_m)
    lines = (textwrap.fill(line, 58, subsequent_indent="   ") for line in result.verdict)
    words.axis("off")
    words.text(0.02, 1, "\n".join(lines), va="top", fontsize=8.5, linespacing=1.4, in_layout=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "mended.png")
