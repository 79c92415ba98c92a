"""The Import dialog's buttons, each of which shows only where it applies."""

from functools import partial

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QProgressBar

from pkviewer.experiments.kinds import BENCH_KINDS
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import button

# Enter in a field updates the preview, and must press nothing.
_button = partial(button, takes_return=False)


class ImportButtons:
    def __init__(self) -> None:
        self.bench = _button("", "Choose another kind of setup")
        self.bench.setIconSize(QSize(64, 32))
        self.orient = _button("&Find orientation…", "Try the 8 orientations, as intensity and as amplitude")
        self.focus = _button("&Autofocus", "Find the distance, or the defocus step")
        self.open = _button("&Open experiment…", "Read all these settings from a file")
        self.save = _button("&Save experiment…", "Keep these settings, for batches or Python")
        self.clear = _button("C&lear", "Start afresh, with every setting at its default")
        self.cancel = _button("Cancel", "Close without importing")
        self.take = _button("&Import", "Take the frames to the main window")
        self.run = _button("Import and &run", "Reconstruct them too, and show the map")
        self.progress = QProgressBar(textVisible=False)
        self.searches = layouts.row(self.orient, self.focus)
        self.bottom = layouts.row(
            self.open, self.save, self.clear, (self.progress, 9), None, self.cancel, self.take, self.run
        )

    def show_kind(self, kind: str) -> None:
        self.bench.setText(f"{BENCH_KINDS[kind].title}  ·  Chan&ge")
        self.bench.setIcon(theme.icon(f"bench-{kind}"))

    def show_progress(self, fraction: float) -> None:
        self.progress.setRange(0, 100)
        self.progress.setValue(round(100 * fraction))

    def allow_import(self, is_allowed: object, *_: object) -> None:
        for each in (self.take, self.run):
            each.setEnabled(bool(is_allowed))

    def suit(self, experiment: Experiment, kind: str, is_choosing: bool) -> None:
        has_frames = experiment.frames is not None
        for each in (self.take, self.run, self.save, self.clear):
            each.setVisible(not is_choosing)
        self.save.setEnabled(has_frames)
        self.orient.setVisible(kind == "masks")
        self.orient.setEnabled(has_frames and "masks" in experiment.references())
        self.focus.setVisible(SPECS["distance_step"].applies(experiment))
        self.focus.setEnabled(has_frames)
