"""Check that the installed pkviewer has all of the checkout's files, and that its window opens."""

import sys
from pathlib import Path

from PySide6.QtWidgets import QApplication

import pkviewer
from pkviewer.gui.main_window import MainWindow
from pkviewer.gui.widgets import theme

CHECKOUT = Path(__file__).resolve().parent.parent
PACKAGE = Path(pkviewer.__file__).resolve().parent
# A folder of the checkout, its place in the package, and which of its files belong there.
CONTENTS = [("pkviewer", "", "**/*.py"), ("resources", "resources", "*.*"), ("docs", "manual", "**/*.*")]


def missing_files() -> list[str]:
    return [
        str(path.relative_to(CHECKOUT))
        for source, place, pattern in CONTENTS
        for path in (CHECKOUT / source).glob(pattern)
        if not (PACKAGE / place / path.relative_to(CHECKOUT / source)).is_file()
        and not path.name.startswith(".")
    ]


def window_fault() -> str | None:
    application = QApplication([])
    window = MainWindow()
    try:
        window.show()
        window.secondary_windows.manual.show_page("packaging")
        application.processEvents()
        if "Installing and packaging" not in window.secondary_windows.manual.browser.toPlainText():
            return "The manual does not open."
        if theme.icon("run").pixmap(16).toImage().pixelColor(8, 8).alpha() == 0:
            return "The icons are blank."
        return None
    finally:
        window.shut_down()


def fault() -> str | None:
    if not PACKAGE.is_relative_to(Path(sys.prefix).resolve()):
        return f"pkviewer was imported from {PACKAGE}, which is not an installed copy."
    if missing := missing_files():
        return f"The installed copy lacks {', '.join(missing)}; see [tool.setuptools] in pyproject.toml."
    return window_fault()


if __name__ == "__main__":
    sys.exit(fault())
