"""The runs' residuals and true errors, overlaid."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QLabel, QWidget

from pkviewer.gui.state.runs import ChannelState, Entry
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.curve import DecimatedCurve
from pkviewer.gui.widgets.plot import Plot
from pkviewer.results.wording import label_of

if TYPE_CHECKING:
    from pkviewer.solvers.summary import Row

# Colour tells runs apart, dashes the residual from the error, and markers the channels or, again, the runs.
_MARKERS = {"R": "o", "G": "s", "B": "t1"}
_RUN_MARKERS = {"o": "●", "s": "■", "t1": "▲", "d": "◆", "t": "▼"}  # in the order of the saved figures
_COLUMNS = {"passes": 0, "seconds": 1, "residual": 2, "error": 3}
_LEAST_X = {"passes": 10, "seconds": 0.01}
_EMPTY_X = {"passes": 20, "seconds": 1}
_RANGE = (1e-17, 1e3)
_DECADES = (-19, 5)
_FEWEST_DECADES = 0.01
_FAINT = 0.7
_WORST = "worst"
_MOST_IN_LEGEND = 6


class Curves(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = Plot("Passes", "Relative error", log_y=True)
        self.plot.setLimits(xMin=0, yMin=_DECADES[0], yMax=_DECADES[1], minYRange=_FEWEST_DECADES)
        self.plot.scene().sigMouseClicked.connect(self._on_click)
        self.against = QComboBox()
        self.against.addItem("against passes", "passes")
        self.against.addItem("against seconds", "seconds")
        self.against.setToolTip("A pass uses every measurement once. Seconds leave out pauses and drawing.")
        self.shown = {"error": QCheckBox("── True error"), "residual": QCheckBox("- - Residual")}
        self.shown["error"].setToolTip(
            "The relative error against the true object, which only a simulation has"
        )
        self.shown["residual"].setToolTip("The relative error of the predicted intensities")
        self._key = theme.plain_label(muted=True)
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        for box in self.shown.values():
            box.setChecked(True)
            box.toggled.connect(self._rebuild)
        controls = layouts.row(*self.shown.values(), self._key, None, self.against)
        layouts.column(controls, self._legend, (self.plot, 1), on=self, spacing=3)
        self._key.hide()
        self._entries: Sequence[Entry] = ()
        self._selected: Entry | None = None
        self.items: dict[tuple[int, str, str], DecimatedCurve] = {}
        self._reach = 0.0
        self.legend: dict[int, str] = {}
        self.against.currentIndexChanged.connect(self._rebuild)
        self._rebuild()

    def fit(self) -> None:
        if self.items:
            self.plot.enableAutoRange()
        else:
            self.plot.setRange(xRange=(0, _EMPTY_X[self.against.currentData()]), yRange=(-10, 0))

    def show_runs(self, entries: Sequence[Entry], selected: Entry | None = None) -> None:
        """Only curves that have grown are drawn again. The selected run's stand out."""
        self._entries, self._selected, had_curves = entries, selected, bool(self.items)
        wanted = {
            (entry.number, channel.name, quantity): channel.rows
            for entry in entries
            for channel in (_worst_of(entry) if len(entries) > 1 else entry.channels)
            if channel.rows
            for quantity in self._quantities(channel.rows[0])
        }
        self._show_legend(entries if 1 < len(entries) <= _MOST_IN_LEGEND else ())
        if wanted.keys() - self.items.keys():
            self.plot.enableAutoRange()
        for key in self.items.keys() - wanted.keys():
            self.plot.removeItem(self.items.pop(key))
        for key, rows in wanted.items():
            if key not in self.items or len(self.items[key].x_values) != len(rows):
                self._draw(key, rows)
            self.items[key].setOpacity(
                _FAINT if selected in entries and selected and key[0] != selected.number else 1
            )
        self._limit_zoom()
        if had_curves and not wanted:
            self.fit()
        names = {name for _, name, _ in wanted}
        self._key.setText("worst of R, G, B" if _WORST in names else "● R  ■ G  ▲ B")
        self._key.setVisible(not names.isdisjoint([*_MARKERS, _WORST]))
        label = "Relative residual" if {key[2] for key in wanted} == {"residual"} else "Relative error"
        if label != self.plot.getAxis("left").labelText:
            self.plot.setLabel("left", label)
        channels = [channel for entry in entries for channel in entry.channels if channel.rows]
        for box in self.shown.values():
            box.setVisible(not channels or any(not np.isnan(each.rows[0][3]) for each in channels))

    def _quantities(self, row: "Row") -> list[str]:
        """A run without a true error always shows its residual."""
        if np.isnan(row[_COLUMNS["error"]]):
            return ["residual"]
        return [quantity for quantity, box in self.shown.items() if box.isChecked()]

    def _show_legend(self, entries: Sequence[Entry]) -> None:
        """Above the plot, where it hides no curve."""
        labels = {entry.number: label_of(entry.solver) for entry in entries}
        is_ambiguous = len(set(labels.values())) < len(labels)
        self.legend = {
            number: f"{number} {text}" if is_ambiguous else text for number, text in labels.items()
        }
        keys = (
            f"<font color='{theme.series_colour(number - 1).name()}'>{_glyph(number)}</font>"
            f"&nbsp;{label.replace(' ', '&nbsp;')}"
            for number, label in self.legend.items()
        )
        self._legend.setText(" &nbsp; ".join(keys))
        self._legend.setVisible(bool(entries))

    def _draw(self, key: tuple[int, str, str], rows: "Sequence[Row]") -> None:
        number, name, quantity = key
        if key not in self.items:
            is_main = quantity == "error" or np.isnan(rows[0][_COLUMNS["error"]])
            pen = theme.series_pen(number - 1, 1.6 if is_main else 1, dashed=quantity != "error")
            self.items[key] = DecimatedCurve(
                pen, self._marker(number, name)[0], _LEAST_X[self.against.currentData()]
            )
            self.plot.addItem(self.items[key])
        curve = self.items[key]
        fresh = rows[len(curve.x_values) :]
        columns = _COLUMNS[self.against.currentData()], _COLUMNS[quantity]
        x, y = (np.array([row[column] for row in fresh], float) for column in columns)
        x, y = np.append(curve.x_values, x), np.append(curve.y_values, np.clip(y, *_RANGE))
        offset = self._marker(number, name)[1]
        marked = [] if offset is None else [round((len(x) - 1) * (place + offset) / 3) for place in range(3)]
        marked = [0] if len(x) == 1 else marked
        curve.set_points(x, y, marked)

    def _marker(self, number: int, name: str) -> tuple[str, float | None]:
        """A symbol and its offset along the curve, staggered so that coinciding curves can each be seen."""
        symbols = list(_MARKERS.values() if name in _MARKERS else _RUN_MARKERS)
        index = list(_MARKERS).index(name) if name in _MARKERS else (number - 1) % len(symbols)
        is_marked = name in _MARKERS or self.legend
        return symbols[index], 1 - index / len(symbols) if is_marked else None

    def _limit_zoom(self) -> None:
        against = self.against.currentData()
        ends = [bounds[1] for curve in self.items.values() if (bounds := curve.dataBounds(0))]
        if (reach := max(ends, default=_EMPTY_X[against])) != self._reach:
            self._reach = reach
            self.plot.setLimits(xMax=2 * reach, minXRange=_LEAST_X[against] / 2)

    def _on_click(self, event: Any) -> None:
        if event.double():
            self.fit()

    def _rebuild(self) -> None:
        shown = self._entries, self._selected
        self.plot.setLabel("bottom", self.against.currentData().capitalize())
        self.show_runs(())
        self.show_runs(*shown)
        self.fit()


class _WorstRows(Sequence["Row"]):
    """The largest values among the channels at each pass. A channel that has ended keeps its last."""

    def __init__(self, channels: Sequence[ChannelState]) -> None:
        self._histories = [channel.rows for channel in channels if channel.rows]
        running = [len(channel.rows) for channel in channels if not channel.verdict]
        self._length = min(running) if running else max(map(len, self._histories), default=0)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(self._length)[index]]
        index = range(self._length)[index]
        return tuple(
            map(max, zip(*(rows[min(index, len(rows) - 1)] for rows in self._histories), strict=True))
        )


def _glyph(number: int) -> str:
    return list(_RUN_MARKERS.values())[(number - 1) % len(_RUN_MARKERS)]


def _worst_of(entry: Entry) -> Sequence[ChannelState]:
    """Beside other runs, a colour run has one curve."""
    return [ChannelState(_WORST, _WorstRows(entry.channels))] if len(entry.channels) > 1 else entry.channels
