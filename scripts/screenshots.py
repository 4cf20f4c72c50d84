"""Make the manual's screenshots again.

xvfb-run -a -s "-screen 0 1366x768x24" .venv/bin/python scripts/screenshots.py
"""

import os
import tempfile
from pathlib import Path

from PIL import Image
from qtpy.QtTest import QTest

from napari_phebie import Settings, Shape
from napari_phebie.gui.app import open_window
from napari_phebie.loading.samples import SAMPLE_SERIES, write_simulated_series

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def main() -> None:
    viewer, dock = open_window()
    viewer.window.resize(1366, 768)
    bench, session, inspect = dock.bench, dock.bench.session, dock.results.inspect

    def settle() -> None:
        QTest.qWait(400)
        while not bench.idle:
            QTest.qWait(100)
        QTest.qWait(400)

    def shoot(name: str) -> None:
        settle()
        picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
        picture.save(IMAGES / f"{name}.png", optimize=True)

    shoot("scan")
    dock.footer.run.click()
    settle()
    dock.supports.suggest.click()
    shoot("supports")
    dock.supports.clear.click()
    shoot("result")

    inspect.expand()
    inspect.focus.click()
    dock.scroll_area.ensureWidgetVisible(inspect.focus)
    shoot("focus")

    session.change(instrument="ideal")
    dock.footer.run.click()
    settle()
    inspect.collapse()
    dock.results.runs.expand()
    dock.results.runs.compare.list_actions()
    dock.results.runs.compare.menu().actions()[0].trigger()
    settle()
    dock.scroll_area.ensureWidgetVisible(dock.results.runs.compare)
    shoot("two_runs")
    dock.results.runs.collapse()

    session.change(iterations=60, instrument="auto")
    _, compare = viewer.window.add_plugin_dock_widget("napari-phebie", "Compare")
    compare.compare.click()
    shoot("compare")

    compare.show_main_dock()
    dock.scan.prepare.expand()
    session.change(crop=72, mask_shapes=[Shape.ellipse((48, 48), (4, 4))])
    settle()
    bench.canvas.show(bench.detector_view)
    dock.scroll_area.ensureWidgetVisible(dock.scan.prepare.orient, 0, 200)
    shoot("detector")
    dock.scan.prepare.collapse()
    bench.loader.make_way_for(Settings())

    def run_series(name: str) -> None:
        folder = Path(os.environ["XDG_STATE_HOME"], name)
        small = SAMPLE_SERIES["energy"].replace(series=name, scans=4 if name == "tiles" else 8)
        write_simulated_series(SAMPLE_SERIES.get(name, small), folder)
        bench.loader.open(folder)
        settle()
        bench.series.run(folder / "results")
        settle()
        dock.scroll_area.ensureWidgetVisible(dock.series.kind)

    for name in ("energy", "time"):
        run_series(name)
        regions = (Shape.ellipse((0, side), (12, 7)) for side in (-22, 22))
        bench.products.take_regions(tuple(regions))
        bench.series_view.refresh()
        shoot(name)
    run_series("tiles")
    shoot("tiles")
    run_series("rotation")
    dock.series.volume.click()
    shoot("rotation")
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state  # So that no earlier run is offered for recovery.
        main()
