"""Make the manual's pictures from the real window:  python packaging/screenshots.py [NAME…]

On Linux with no display, run it under xvfb-run.
"""

import contextlib
import os
import runpy
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from pkviewer.experiments.settings import Experiment
from pkviewer.files.request import Request
from pkviewer.gui.importing.dialog import ImportDialog
from pkviewer.gui.main_window import MainWindow
from pkviewer.gui.series.window import SeriesWindow
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets import theme
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

FOLDER = Path(__file__).parent.parent / "docs" / "images"
EXAMPLES = Path(__file__).parent.parent / "examples"


def do(window: MainWindow, action: Callable[[], object]) -> None:
    action()
    while any(background.is_running for background in window.findChildren(Background)):
        QApplication.processEvents()
        time.sleep(0.02)  # Qt's own waits hold the GIL, and would starve the worker
    QTest.qWait(200)


def opened(sample: str, look: str) -> MainWindow:
    theme.apply_theme(look)
    window = MainWindow()
    window.resize(1320, 720)
    window.show()
    do(window, lambda: window.session.open(Request(f"sample:{sample}")))
    return window


def main_window() -> MainWindow:
    window = opened("galaxy", "dark")
    for patterns, method in ((8, "kaczmarz"), (4, "auto"), (8, "auto")):
        window.panel.simulation.set_value(SimulationSettings(patterns=patterns))
        window.panel.solver.set_value(SolverSettings(method=method))
        do(window, window.session.run)
    return window


def comparing() -> MainWindow:
    window = opened("galaxy", "light")
    do(window, lambda: window.session.open(Request("sample:galaxy", shrink=3)))
    window.panel.simulation.set_value(SimulationSettings(patterns=14))
    do(window, window.session.compare)
    return window


def measuring() -> MainWindow:
    window = opened("cells", "light")
    window.panel.simulation.set_value(SimulationSettings(mask="phase", propagation="near", photons=1000))
    do(window, window.session.run)
    measure = window.workspace.measure
    do(window, lambda: window.workspace.tabs.setCurrentWidget(measure))
    measure.region.rectangle.place((114, 12, 28, 44))
    measure.profile.boxes.shape.place((150, 60, 150, 200))
    return window


def imported(example: str, constraint: str = "none") -> MainWindow:
    """The frames that examples/make_EXAMPLE.py makes, after Import and run."""
    window, folder = opened("cells", "light"), Path(os.environ["PKVIEWER_HOME"])
    runpy.run_path(str(EXAMPLES / f"make_{example}.py"))[f"make_{example}"](folder)
    do(window, lambda: window.opening.import_measurements(folder / f"{example}.toml"))
    dialog = window.findChildren(ImportDialog)[0]
    dialog.specimen.set_value(constraint)
    do(window, lambda: dialog.finish(then_run=True))
    do(window, lambda: None)
    return window


def hologram() -> MainWindow:
    window = imported("hologram", "transparent")
    window.workspace.measure.profile.boxes.shape.place((40, 20, 63, 140))
    do(window, lambda: None)
    return window


def series() -> SeriesWindow:
    window = opened("cells", "light")
    do(window, window.opening.open_sample_series)
    shown = window.secondary_windows.series
    shown.form.folder.setText("growing-cells-results")
    do(window, lambda: shown.player.table.selectRow(42))
    return shown


def slm() -> ImportDialog:
    window, folder = opened("cells", "light"), Path(os.environ["PKVIEWER_HOME"])
    runpy.run_path(str(EXAMPLES / "make_bench.py"))["make_bench"](folder)
    dialog = ImportDialog(window, None)
    dialog.show()
    with contextlib.chdir(folder):  # so that the fields show short paths
        do(window, lambda: dialog.show_experiment(Experiment(frames="frames", masks="slm")))
        do(window, lambda: None)
    return dialog


def scans() -> MainWindow:
    window = opened("leds", "light")
    do(window, window.session.run)
    return window


PICTURES = {
    "scans": scans,
    "window": main_window,
    "compare": comparing,
    "measure": measuring,
    "hologram": hologram,
    "series": series,
    "slm": slm,
    "wavefront": lambda: imported("bench"),
}

if __name__ == "__main__":
    application = QApplication([])
    application.setStyle("Fusion")
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as home:
        os.environ["PKVIEWER_HOME"] = home
        for name in sys.argv[1:] or PICTURES:
            shown = PICTURES[name]()
            shown.grab().save(str(FOLDER / f"{name}.png"))
            (shown.parent() if isinstance(shown, ImportDialog) else shown).shut_down()
            shown.hide()
