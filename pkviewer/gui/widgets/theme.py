"""Colours, icons and plots that follow the light or dark theme."""

import math
from importlib import resources
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPen, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication, QLabel, QWidget

THEMES = {"system": "&System", "light": "&Light", "dark": "&Dark"}

# From Okabe and Ito's palette for colour-blind readers: the ones that show on both white and near-black.
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")

Role = QPalette.ColorRole
_PALETTES = {  # window, base, text, muted text
    "light": ("#f2f2f3", "#ffffff", "#1b1c1e", "#6d7076"),
    "dark": ("#2b2d31", "#1d1e21", "#e6e7e9", "#9a9da4"),
}


def series_colour(index: int) -> QColor:
    return QColor(SERIES[index % len(SERIES)])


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


def icon(name: str) -> QIcon:
    """One of the resources' icons, in the colour of the text."""
    drawing = resources.files("pkviewer.resources").joinpath(f"{name}.svg").read_bytes()
    colour = QApplication.palette().color(Role.WindowText).name().encode()
    pixmap = QPixmap(128, 128)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        QSvgRenderer(drawing.replace(b"currentColor", colour)).render(painter)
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
            palette = QPalette()
            palette.setColor(Role.WindowText, verdict_colour(False))
            self.setPalette(palette)


class _Axis(pg.AxisItem):
    def logTickValues(self, minVal: float, maxVal: float, size: float, stdTicks: Any) -> Any:
        """Whole decades, with 2 and 5 where there is room. pyqtgraph's own labels overlap."""
        decades = range(math.floor(minVal), math.ceil(maxVal) + 1)
        room = size / max(maxVal - minVal, 1e-9) / (45 if self.orientation == "bottom" else 22)
        if 0 < maxVal - minVal < 0.7:  # too short to be sure of holding two of those
            low, high = 10**minVal, 10**maxVal
            step = self.tickSpacing(low, high, size)[0][0]
            return [(1, [math.log10(step * n) for n in range(math.ceil(low / step), int(high / step) + 1)])]
        if room > 3:
            steps = range(1, 10) if room > 20 else (1, 2, 5)
            return [(1, [decade + math.log10(step) for decade in decades for step in steps])]
        every = math.ceil(1 / max(room, 1e-3))
        return [(every, [decade for decade in decades if decade % every == 0])]

    def logTickStrings(self, values: list[float], scale: float, spacing: float) -> Any:
        """pyqtgraph keeps one digit, so that 0.35 and 0.4 would read alike."""
        plain = [f"{scale * 10**value:.4g}" for value in values]
        if any(float(text) != float(f"{float(text):.1g}") for text in plain):
            return plain
        return super().logTickStrings(values, scale, spacing)


class Plot(pg.PlotWidget):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent, axisItems={side: _Axis(side) for side in ("left", "bottom")})
        self.setMenuEnabled(False)
        self.setAcceptDrops(False)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.getPlotItem().layout.setContentsMargins(4, 8, 12, 2)
        self._follow_palette()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and vars(self).get("plotItem"):
            self._follow_palette()
        super().changeEvent(event)

    def _follow_palette(self) -> None:
        palette = QApplication.palette()
        self.setBackground(palette.color(Role.Base))
        for side in ("left", "bottom"):
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(palette.color(Role.PlaceholderText))
            axis.setTextPen(palette.color(Role.Text))


def styled_plot(x_label: str, y_label: str, *, log_x: bool = False, log_y: bool = False) -> Plot:
    plot = Plot()
    for side, label in (("bottom", x_label), ("left", y_label)):
        plot.getAxis(side).enableAutoSIPrefix(False)
        plot.getAxis(side).setStyle(maxTickLevel=1, maxTextLevel=1)
        plot.setLabel(side, label)
    plot.setLogMode(log_x, log_y)
    plot.showGrid(x=True, y=True, alpha=0.1)
    return plot
