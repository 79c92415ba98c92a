"""Colours, icons and labels that follow the light or dark theme."""

from importlib import resources

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QColor, QFont, QIcon, QPainter, QPalette, QPen, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication, QLabel, QWidget

from pkviewer.results.wording import SERIES_COLOURS

THEMES = {"system": "&System", "light": "&Light", "dark": "&Dark"}

Role = QPalette.ColorRole
_PALETTES = {  # window, base, text, muted text
    "light": ("#f2f2f3", "#ffffff", "#1b1c1e", "#6d7076"),
    "dark": ("#2b2d31", "#1d1e21", "#e6e7e9", "#9a9da4"),
}


def series_colour(index: int) -> QColor:
    return QColor(SERIES_COLOURS[index % len(SERIES_COLOURS)])


def series_pen(index: int, width: float = 1.5, *, dashed: bool = False) -> QPen:
    """pyqtgraph counts a pen's width in the screen's own dots, which are half the size at 200%."""
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    scale = QApplication.primaryScreen().devicePixelRatio()
    return pg.mkPen(series_colour(index), width=width * scale, style=style)


def is_dark() -> bool:
    return QApplication.palette().color(Role.Window).lightness() < 128


def verdict_colour(is_success: bool) -> QColor:
    """Blue for success and orange for failure. The words say it too."""
    good, bad = ("#7cc4f2", "#ffab66") if is_dark() else ("#005f99", "#b04400")
    return QColor(good if is_success else bad)


def apply_theme(name: str) -> None:
    schemes = {"light": Qt.ColorScheme.Light, "dark": Qt.ColorScheme.Dark}
    QApplication.styleHints().setColorScheme(schemes.get(name, Qt.ColorScheme.Unknown))
    # Some desktops ignore the request above, so an explicit choice brings its own palette.
    QApplication.setPalette(_palette(*_PALETTES[name]) if name in _PALETTES else QPalette())
    if name == "dark":  # Fusion outlines these with a darker window colour, which would not show
        outlined = QApplication.palette()
        outlined.setColor(Role.Window, QColor(_PALETTES[name][3]))
        for kind in ("QCheckBox", "QSlider"):
            QApplication.setPalette(outlined, kind)  # type: ignore[arg-type]  # the stubs say bytes


def _palette(window: str, base: str, text: str, muted: str) -> QPalette:
    palette = QPalette(QColor(window), QColor(window))
    colours = {
        Role.Base: base,
        Role.ToolTipBase: base,
        Role.AlternateBase: window,
        Role.PlaceholderText: muted,
    }
    colours |= {Role.Highlight: "#2f7fc1", Role.HighlightedText: "#ffffff", Role.Link: "#3d94db"}
    for role, colour in colours.items():
        palette.setColor(role, QColor(colour))
    for role in (Role.WindowText, Role.Text, Role.ButtonText, Role.ToolTipText):
        palette.setColor(role, QColor(text))
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(muted))
    return palette


def icon(name: str, role: QPalette.ColorRole = Role.WindowText) -> QIcon:
    """One of the resources' icons, in the colour of the text."""
    drawing = resources.files("pkviewer.resources").joinpath(f"{name}.svg").read_bytes()
    renderer = QSvgRenderer(
        drawing.replace(b"currentColor", QApplication.palette().color(role).name().encode())
    )
    pixmap = QPixmap(renderer.defaultSize() * 5)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        renderer.render(painter)
    return QIcon(pixmap)


def plain_label(text: str = "", *, muted: bool = False, wrap: bool = False) -> QLabel:
    """A label that never reads a file's name as markup."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setWordWrap(wrap)
    if muted:
        label.setForegroundRole(Role.PlaceholderText)
    return label


def heading(title: str) -> QLabel:
    label, font = plain_label(title), QFont()
    font.setBold(True)
    label.setFont(font)
    return label


def buddy_label(text: str, control: QWidget) -> QLabel:
    """Its & gives the control its shortcut."""
    label = plain_label(text)
    label.setBuddy(control)
    label.setToolTip(control.toolTip())
    return label


def set_text_colour(label: QLabel, colour: QColor | None) -> None:
    """None is the theme's own."""
    palette = QPalette()
    if colour:
        palette.setColor(Role.WindowText, colour)
    label.setPalette(palette)


class ProblemLabel(QLabel):
    """What is wrong with a setting, in the colour of failure."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self._follow_palette()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._follow_palette()

    def _follow_palette(self) -> None:
        if self.palette().color(Role.WindowText) != verdict_colour(False):
            set_text_colour(self, verdict_colour(False))
