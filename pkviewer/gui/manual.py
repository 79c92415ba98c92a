"""The manual, offline."""

import re
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import (
    QDesktopServices,
    QImageReader,
    QKeySequence,
    QShortcut,
    QTextBlockFormat,
    QTextCursor,
)
from PySide6.QtWidgets import QListWidget, QTextBrowser, QWidget

import pkviewer
from pkviewer.gui.widgets import layouts

_TASKS = ("window", "compare", "slm", "measured-data", "series", "scans")
_FIRST_PAGES = (*_TASKS, "methods", "batch", "results", "files", "python")
_WIDEST_PICTURE = 700


def manual_folder() -> Path:
    """Inside the package once it is installed; docs/ in a checkout."""
    package = Path(pkviewer.__file__).parent
    return package / "manual" if (package / "manual").is_dir() else package.parent / "docs"


class Manual(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("pkviewer manual")
        self.resize(1000, 660)
        found = sorted(path.stem for path in manual_folder().glob("*.md"))
        self._pages = list(dict.fromkeys([*(page for page in _FIRST_PAGES if page in found), *found]))
        self.contents, self.browser = QListWidget(), QTextBrowser()
        self.contents.addItems(
            [_path(page).read_text("utf-8").splitlines()[0].lstrip("# ") for page in self._pages]
        )
        self.contents.setFixedWidth(self.contents.sizeHintForColumn(0) + 24)
        self.browser.setOpenLinks(False)
        self.browser.document().setDocumentMargin(16)
        layouts.row(self.contents, (self.browser, 1), on=self, margins=(11,) * 4)
        self.contents.currentRowChanged.connect(self._load)
        self.browser.anchorClicked.connect(self._follow)
        for keys in (QKeySequence.StandardKey.Close, QKeySequence.StandardKey.Cancel):
            QShortcut(keys, self).activated.connect(self.close)

    def show_page(self, page: str) -> None:
        if page in self._pages:
            self.contents.setCurrentRow(self._pages.index(page))
        self.show()
        self.raise_()
        self.activateWindow()

    def _load(self, row: int) -> None:
        self.browser.setSource(QUrl.fromLocalFile(_path(self._pages[row])))
        block = self.browser.document().begin()
        while block.isValid():
            cursor = QTextCursor(block)
            if block.blockFormat().headingLevel() > 1:
                spacing = QTextBlockFormat()
                spacing.setTopMargin(16)
                cursor.mergeBlockFormat(spacing)
            if block.text().strip() == "\ufffc":  # a picture on a line of its own
                _fit_picture(cursor)
            block = block.next()

    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        else:
            self.show_page(Path(link.path()).stem)
            if link.hasFragment():
                self._scroll_to(link.fragment())

    def _scroll_to(self, anchor: str) -> None:
        """Qt gives Markdown's headings no anchors."""
        document = self.browser.document()
        for block in map(document.findBlockByNumber, range(document.blockCount())):
            name = re.sub(r"[^\w -]", "", block.text().lower()).replace(" ", "-")
            if block.blockFormat().headingLevel() and name == anchor:
                top = document.documentLayout().blockBoundingRect(block).top()
                self.browser.verticalScrollBar().setValue(round(top))


def _fit_picture(cursor: QTextCursor) -> None:
    cursor.movePosition(QTextCursor.MoveOperation.Right, QTextCursor.MoveMode.KeepAnchor)
    picture = cursor.charFormat().toImageFormat()
    if QImageReader(str(manual_folder() / picture.name())).size().width() > _WIDEST_PICTURE:
        picture.setWidth(_WIDEST_PICTURE)
        cursor.setCharFormat(picture)


def _path(page: str) -> Path:
    return manual_folder() / f"{page}.md"
