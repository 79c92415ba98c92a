"""The first question of an import: what the setup is."""

from functools import partial

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLabel, QPushButton, QSizePolicy, QWidget

from pkviewer.experiments.kinds import SETUP_KINDS
from pkviewer.gui.widgets import layouts, theme

_PICTURE = QSize(240, 120)
_COLUMNS = 3


class SetupChooser(QWidget):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.remark = theme.plain_label(muted=True, wrap=True)
        self.buttons = {name: _tile(name) for name in SETUP_KINDS}
        grid = QGridLayout(tiles := QWidget())
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(12)
        for place, (name, tile) in enumerate(self.buttons.items()):
            tile.clicked.connect(partial(self.chosen.emit, name))
            grid.addWidget(tile, *divmod(place, _COLUMNS))
        layouts.column(theme.heading("What is the setup?"), self.remark, (tiles, 1), on=self)
        self.setFocus()  # and not the first tile, which would look like advice

    def suggest(self, name: str) -> None:
        """Return then chooses it."""
        self.buttons[name].setFocus()
        self.remark.setText(f"{self.remark.text()}  ·  It looks like: {SETUP_KINDS[name].title}")


def _tile(name: str) -> QPushButton:
    kind, tile, picture = SETUP_KINDS[name], QPushButton(autoDefault=True), QLabel()
    tile.setAccessibleName(kind.title)
    tile.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
    picture.setPixmap(theme.icon(f"bench-{name}").pixmap(_PICTURE))
    labels = picture, theme.heading(kind.title), theme.plain_label(kind.summary, muted=True, wrap=True)
    for label in labels:
        label.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
    labels[2].setFixedHeight(2 * labels[2].fontMetrics().lineSpacing())
    layouts.column(None, *labels, None, on=tile, margins=(12, 8, 12, 8))
    return tile
