"""The runs' residuals and true errors, overlaid."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QVBoxLayout, QWidget

from pkviewer.gui import theme
from pkviewer.gui.curve import Curve
from pkviewer.gui.state.runs import Entry

if TYPE_CHECKING:
    from pkviewer.solvers.result import Row

# Colour tells runs apart, dashes the residual from the error, and markers the channels.
_MARKERS = {"R": "o", "G": "s", "B": "t1"}
_COLUMNS = {"passes": 0, "seconds": 1, "residual": 2, "error": 3}
_LEAST_X = {"passes": 10, "seconds": 0.01}
_MOST_POINTS = 250
_RANGE = (1e-17, 1e3)


class Curves(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = theme.styled_plot("Passes", "Relative error", log_y=True)
        self.plot.setLimits(xMin=0)
        self.plot.setRange(xRange=(0, 20), yRange=(-10, 0))
        self.against = QComboBox()
        self.against.addItem("against passes", "passes")
        self.against.addItem("against seconds", "seconds")
        self.against.setToolTip("A pass uses every measurement once. Seconds leave out pauses and drawing.")
        self.shown = {"error": QCheckBox("── True error"), "residual": QCheckBox("- - Residual")}
        self.shown["error"].setToolTip("The distance from the true object, which only a simulation has")
        self.shown["residual"].setToolTip("The relative misfit of the intensities")
        self._key = theme.plain_label("● R  ■ G  ▲ B", muted=True)
        controls, layout = QHBoxLayout(), QVBoxLayout(self)
        for box in self.shown.values():
            box.setChecked(True)
            box.toggled.connect(self._rebuild)
            controls.addWidget(box)
        controls.addWidget(self._key)
        controls.addStretch()
        controls.addWidget(self.against)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(controls)
        layout.addWidget(self.plot, 1)
        self._key.hide()
        self._entries: Sequence[Entry] = ()
        self.items: dict[tuple[int, str, str], Curve] = {}
        self._drawn: dict[tuple[int, str, str], int] = {}
        self.against.currentIndexChanged.connect(self._rebuild)

    def show_runs(self, entries: Sequence[Entry]) -> None:
        """Only curves that have grown are drawn again."""
        self._entries = entries
        wanted = {
            (entry.number, channel.name, quantity): channel.rows
            for entry in entries
            for channel in entry.channels
            for quantity, box in self.shown.items()
            if box.isChecked() and channel.rows and not np.isnan(channel.rows[0][_COLUMNS[quantity]])
        }
        if wanted.keys() - self.items.keys():
            self.plot.enableAutoRange()
        for key in self.items.keys() - wanted.keys():
            del self._drawn[key]
            self.plot.removeItem(self.items.pop(key))
        for key, rows in wanted.items():
            if self._drawn.get(key) != len(rows):
                self._draw(key, rows)
        self._key.setVisible(any(name in _MARKERS for _, name, _ in wanted))
        label = "Relative residual" if {key[2] for key in wanted} == {"residual"} else "Relative error"
        if label != self.plot.getAxis("left").labelText:
            self.plot.setLabel("left", label)
        channels = [channel for entry in entries for channel in entry.channels if channel.rows]
        self.shown["error"].setEnabled(
            not channels or any(not np.isnan(each.rows[0][3]) for each in channels)
        )

    def _draw(self, key: tuple[int, str, str], rows: "Sequence[Row]") -> None:
        number, name, quantity = key
        if key not in self.items:
            is_main = quantity == "error" or np.isnan(rows[0][_COLUMNS["error"]])
            pen = theme.series_pen(number - 1, 1.6 if is_main else 1, dashed=quantity != "error")
            self.items[key] = Curve(pen, _MARKERS.get(name, "o"), _LEAST_X[self.against.currentData()])
            self.plot.addItem(self.items[key])
        count = self._drawn[key] = len(rows)
        chosen = np.unique(np.linspace(0, count - 1, _MOST_POINTS).astype(int))
        columns = _COLUMNS[self.against.currentData()], _COLUMNS[quantity]
        x, y = (np.array([rows[index][column] for index in chosen], float) for column in columns)
        # Staggered, so that channels whose curves coincide can each be seen.
        marked = [round((len(x) - 1) * (place + "BGR".find(name) / 3) / 3) for place in (1 / 3, 4 / 3, 7 / 3)]
        marked = marked if name in _MARKERS else [0] if count == 1 else []
        self.items[key].set_points(x, np.clip(y, *_RANGE), marked)

    def _rebuild(self) -> None:
        entries = self._entries
        self.plot.setLabel("bottom", self.against.currentData().capitalize())
        self.show_runs(())
        self.show_runs(entries)
