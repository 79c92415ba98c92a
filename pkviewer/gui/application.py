"""Starting the window: the theme, Ctrl-C, and a dialog for any fault that nothing else catches."""

import signal
import sys
import threading
from importlib import resources
from types import TracebackType

from PySide6.QtCore import QTimer
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication, QMessageBox

from pkviewer.files import log
from pkviewer.files.request import SAMPLE_PREFIX
from pkviewer.gui.main_window import MainWindow
from pkviewer.gui.opening import FIRST_SAMPLE
from pkviewer.gui.state import preferences
from pkviewer.gui.widgets import messages, theme


def start(name: str | None, run: bool = False) -> int:
    application = QApplication(sys.argv[:1])
    application.setApplicationName("pkviewer")
    application.setDesktopFileName("pkviewer")
    application.setStyle("Fusion")
    application.setWindowIcon(QIcon(str(resources.files("pkviewer.resources") / "pkviewer.png")))
    theme.apply_theme(preferences.recall("theme", "system"))
    window = MainWindow()
    report_faults_in(window)
    # Python sees the signal whenever one of the window's timers fires.
    signal.signal(signal.SIGINT, lambda *_: QTimer.singleShot(0, window, window.close))
    window.show()
    QTimer.singleShot(0, window, lambda: open_first(window, name, run))
    return application.exec()


def open_first(window: MainWindow, name: str | None, run: bool) -> None:
    session = window.session
    if name is None:
        session.open(FIRST_SAMPLE, then=window.opening.offer_checkpoint)
    elif name.startswith(SAMPLE_PREFIX):
        if run:  # a demonstration shows the defaults, whatever was tried last time
            window.workspace.reset()
        window.opening.open_sample(name.removeprefix(SAMPLE_PREFIX), run)
    else:
        window.opening.open_path(name, then=window.opening.offer_checkpoint)


def report_faults_in(window: MainWindow) -> None:
    def show(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        # A fault in drawing or in a timer recurs at once, and must not bury the window in dialogs.
        if any(box.isVisible() for box in window.findChildren(QMessageBox)):
            log.record(error)
        else:
            messages.show_error(window, error)

    sys.excepthook = show
    threading.excepthook = lambda fault: fault.exc_value and log.record(fault.exc_value)
