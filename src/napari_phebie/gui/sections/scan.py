"""Step 1: open a scan, and say what the file does not."""

from napari_phebie.gui.widgets import Button, Section, Text, ask_to_open, row
from napari_phebie.gui.workbench import Workbench
from napari_phebie.model.scan import Scan
from napari_phebie.workflows.samples import sample_path
from napari_phebie.workflows.summary import summarise


class ScanSection(Section):
    def __init__(self, bench: Workbench) -> None:
        super().__init__("1  Scan")
        self._bench = bench
        self._summarised: Scan | None = None
        loader = bench.loader
        self.open = Button(
            "Open…",
            "Open a scan, or a saved result. Dropping a file on the window works too.",
            self._open,
        )
        self.sample = Button(
            "Sample", "Open a small simulated scan.", lambda: loader.open(sample_path())
        )
        self.locate = Button(
            "Locate scan…", "Point to the scan that this result came from.", self._locate
        )
        self.recover = Button(
            "", "This scan has a run that was never saved. Bring it back.", loader.recover
        )
        self.summary = Text()
        self.add(row(self.open, self.sample), self.summary, self.locate, self.recover)
        bench.changed.connect(self._update)
        self._update()

    def _open(self) -> None:
        if path := ask_to_open(self, "Open a scan or a result", self._bench.session.folder):
            self._bench.loader.open(path)

    def _locate(self) -> None:
        entry = self._bench.loader.orphan
        if entry and (
            path := ask_to_open(
                self, f"Where is the scan of {entry.name}?", self._bench.session.folder
            )
        ):
            self._bench.loader.show_run(entry, path)

    def _update(self) -> None:
        loader, scan = self._bench.loader, self._bench.session.scan
        if scan is not self._summarised:
            self._summarised = scan
            self.summary.show_text("\n".join([scan.name, *summarise(scan)]) if scan else "")
        self.locate.setVisible(loader.orphan is not None)
        self.recover.setVisible(loader.recoverable is not None and not self._bench.why_busy)
        if loader.recoverable is not None:
            self.recover.setText(
                f"Recover unsaved run ({loader.recoverable.iterations} iterations)"
            )
