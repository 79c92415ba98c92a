"""A series' maps under a time slider, beside the table of their objects and a plot against time."""

from collections.abc import Generator
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.analysis.maps import Map
from pkviewer.analysis.objects import OBJECTS, label_objects
from pkviewer.errors import InputError
from pkviewer.files.units import format_number
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.picture import Picture, picture_of_map
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import button, slider
from pkviewer.gui.widgets.fields import make_field
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.objects import TITLES, ObjectTable, Outlines
from pkviewer.gui.widgets.plot import Plot
from pkviewer.gui.widgets.shapes import PixelBoxes, Rectangle
from pkviewer.results.series import MapSeries, beside, open_series

_MILLISECONDS_PER_POINT = 100
_COLOURS = 6
_OF_REGION = {"mean": "Region mean", "rms": "Region RMS", "objects": "Number of objects"}


class Player(QWidget):
    remarked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.series: MapSeries | None = None
        self._stack, self._rows, self._track = Path(), np.zeros(0, OBJECTS), 0
        self._loader, self._painter = Background(self), Background(self)
        self._clock = QTimer(self, interval=_MILLISECONDS_PER_POINT)
        self.view, self.table, self.plot, self.column = ImageView(), ObjectTable(), Plot(), QComboBox()
        self.outlines, self.now = Outlines(self.view), pg.InfiniteLine(pen=pg.mkPen(128, 128, 128))
        self.curves = [
            self.plot.plot(pen=theme.series_pen(each), connect="finite") for each in range(_COLOURS)
        ]
        self.chosen_curve = self.plot.plot(
            pen=theme.series_pen(1, 3), symbol="o", symbolSize=5, connect="finite"
        )
        self.plot.addItem(self.now, ignoreBounds=True)
        self.slider, self.caption = slider("Time point", "Step through time"), theme.plain_label(wrap=True)
        self.play = button("&Play", "Play the time series", self._toggle)
        self.threshold = make_field(dict(MapSettings.specs())["threshold"])
        self.has_region = QCheckBox("&Region")
        self.region = PixelBoxes(("y", "x", "h", "w"), Rectangle(self.view))
        self.apply = button(
            "&Measure again", "Recompute the tables with this threshold and region", self._apply
        )
        left = layouts.column(
            (self.view, 1), layouts.row(self.play, (self.slider, 1)), self.caption,
            layouts.row("T&hreshold", self.threshold, None, self.apply),
            layouts.row(self.has_region, (self.region, 1)),
        )  # fmt: skip
        choice = layouts.row("&Quantity", self.column, None)
        layouts.row(
            (left, 1), (layouts.column((self.table, 1), choice, (self.plot, 1)), 1), on=self, spacing=12
        )
        self.slider.valueChanged.connect(self._paint)
        self.threshold.changed.connect(self._paint)
        self.has_region.toggled.connect(self._show_region)
        self.column.activated.connect(self._plot)
        self.table.chosen.connect(self._choose)
        self._clock.timeout.connect(self._advance)
        self._loader.finished.connect(self._show_series)
        self._loader.progressed.connect(self.remarked.emit)
        self._painter.finished.connect(self._draw)
        for background in (self._loader, self._painter):
            background.failed.connect(lambda error: self.remarked.emit(str(error)))
        self.clear()

    def clear(self) -> None:
        self._loader.abandon()
        self._painter.abandon()
        self.series, self._track = None, 0
        self.threshold.set_value(None)
        self.has_region.setChecked(False)
        self.hide()

    def load(self, stack: Path) -> None:
        self._stack = stack
        self._loader.call(lambda: _with_objects(open_series(stack)))

    def settings(self) -> dict[str, Any]:
        """Those that the user has chosen here. It raises InputError while a field is wrong."""
        region = self.region.value() if self.has_region.isChecked() else None
        threshold = self.threshold.value()
        return {"region": region} | ({"threshold": threshold} if threshold else {})

    def _apply(self) -> None:
        try:
            if self.series:
                self._loader.start(_measuring_again(self.series, self._stack, self.settings()))
        except InputError as error:
            self.remarked.emit(str(error))

    def _show_series(self, loaded: tuple[MapSeries, np.ndarray]) -> None:
        was_at_end = self.series is not None and self.slider.value() == self.slider.maximum()
        self.series, self._rows = series, rows = loaded
        names = [name for name in self.table.show_objects(rows) if name not in ("index", "time_s", "track")]
        chosen = self.column.currentData()
        self.column.clear()
        for name, title in ({name: TITLES[name] for name in names[:-1]} | _OF_REGION).items():
            self.column.addItem(title, name)
        self.column.setCurrentIndex(max(0, self.column.findData(chosen)))
        self.threshold.setPlaceholderText(
            f"{format_number(series.model.settings.threshold or 0)} {series.model.unit}"
        )
        self.view.set_pixel_size(series.model.pixel)
        self.slider.setMaximum(series.count - 1)
        if was_at_end:  # it keeps up with a series that is still running
            self.slider.setValue(series.count - 1)
        if series.model.settings.region and not self.has_region.isChecked():
            self.has_region.setChecked(True)
        self._show_region()
        self._plot()
        self._paint()
        self.show()

    def _show_region(self) -> None:
        self.region.setEnabled(is_wanted := self.has_region.isChecked())
        if self.series:
            model, (height, width) = self.series.model, self.series.model.values.shape
            first = model.settings.region or (height // 4, width // 4, height // 2, width // 2)
            self.region.follow((height, width), lambda: first, model.pixel)
            self.region.shape.setVisible(is_wanted)

    def _plot(self) -> None:
        """A curve for each track. They share a few items, since there may be thousands."""
        assert self.series
        name, time = self.column.currentData(), "time_s" if self.series.interval else "index"
        rows = self.series.region() if name in _OF_REGION else self._rows
        tracks = np.zeros(len(rows), int) if name in _OF_REGION else rows["track"]
        is_chosen = (tracks == self._track) & (tracks > 0)
        shares = [*(tracks % _COLOURS == colour for colour in range(_COLOURS)), is_chosen]
        for curve, share in zip([*self.curves, self.chosen_curve], shares, strict=True):
            order = np.flatnonzero(share)[np.argsort(tracks[share], kind="stable")]
            breaks = np.flatnonzero(np.diff(tracks[order])) + 1
            curve.setData(
                *(np.insert(rows[key][order].astype(float), breaks, np.nan) for key in (time, name))
            )
        self.plot.setLabels(bottom=TITLES[time], left=self.column.currentText())
        self.plot.enableAutoRange()

    def _choose(self, row: np.void) -> None:
        self._track = row["track"]
        self.slider.setValue(int(row["index"]))
        self._paint()
        self._plot()

    def _toggle(self) -> None:
        self._clock.stop() if self._clock.isActive() else self._clock.start()
        self.play.setText("&Pause" if self._clock.isActive() else "&Play")

    def _advance(self) -> None:
        if not self.isVisible():
            self._toggle()
        elif not self._painter.is_running:
            self.slider.setValue((self.slider.value() + 1) % (self.slider.maximum() + 1))

    def _paint(self) -> None:
        try:
            if self.series:
                self._painter.call(_painted, self.series, self.slider.value(), self.settings())
        except InputError as error:
            self.remarked.emit(str(error))

    def _draw(self, painted: tuple[int, Map, Picture, np.ndarray]) -> None:
        index, shown, picture, labels = painted
        assert self.series
        self.view.title.setText(shown.label)
        self.view.show_picture(picture)
        self.outlines.draw(labels)
        self.outlines.mark(self._rows[(self._rows["track"] == self._track) & (self._rows["index"] == index)])
        time, point = self.series.time(index), self.series.points.get(index)
        self.now.setValue(time if self.series.interval else index)
        text = f"Point {index}, at {time:g} s" if self.series.interval else f"Point {index}"
        problem = point.problem if point else "not reconstructed"
        self.caption.setText(f"{text}: {problem or '; '.join(shown.notes) or 'reconstructed'}")


def _with_objects(series: MapSeries) -> tuple[MapSeries, np.ndarray]:
    return series, series.objects()


def _painted(series: MapSeries, index: int, settings: dict[str, Any]) -> tuple[int, Map, Picture, np.ndarray]:
    low, high = series.levels()
    shown = series.map(index).having(**settings, low=low, high=high)
    return index, shown.readable(), picture_of_map(shown), label_objects(shown)


def _measuring_again(
    series: MapSeries, stack: Path, settings: dict[str, Any]
) -> Generator[str, None, tuple[MapSeries, np.ndarray]]:
    other = series.unmeasured(**settings)
    for index, point in series.points.items():
        yield f"Measuring point {index:,}…"
        other.measure(index, series.map(index).values, point.problem)
    for ending, write in other.writers().items():
        write(beside(stack, ending))
    yield f"The tables beside {stack.name} were updated."
    return _with_objects(open_series(stack))
