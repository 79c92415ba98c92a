"""The objects in the map on show, with their outlines and their dry mass."""

from typing import TYPE_CHECKING, Any

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.files.units import format_number
from pkviewer.gui.state.background import Background
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.fields import make_field
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.objects import ObjectTable, Outlines

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map


class Objects(QWidget):
    """It works only while it is on show."""

    def __init__(self, view: ImageView) -> None:
        super().__init__()
        self._map: Map | None = None
        self.table, self.outlines, self.background = ObjectTable(), Outlines(view), Background(self)
        self.table.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.summary, specs = theme.plain_label(wrap=True), dict(MapSettings.specs())
        self.fields = {name: make_field(specs[name]) for name in ("threshold", "increment")}
        cells: list[layouts.Cell] = []
        for name, field in self.fields.items():
            field.set_value(getattr(MapSettings, name))
            field.changed.connect(self._measure)
            cells += [specs[name].label, field]
        layouts.column(layouts.row(*cells), (self.table, 1), self.summary, on=self, margins=(0, 4, 0, 0))
        self.table.chosen.connect(lambda row: self.outlines.mark([row]))
        self.background.finished.connect(self._draw)
        self.background.failed.connect(lambda error: self.summary.setText(str(error)))

    def settings(self) -> dict[str, Any]:
        return {name: field.value() for name, field in self.fields.items()}

    def forget(self) -> None:
        self.fields["threshold"].set_value(None)

    def show_map(self, shown: "Map | None") -> None:
        if shown and self._map and shown.label != self._map.label:
            self.forget()  # it was in the old unit
        self._map = shown
        self._measure()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._measure()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        self._clear()

    def _clear(self) -> None:
        self.background.abandon()
        self.table.reset()
        self.table.hide()
        self.summary.clear()
        self.outlines.draw(None)
        self.outlines.mark([])

    def _measure(self) -> None:
        self._clear()
        try:
            if self._map and self.isVisible():
                self.background.call(_measured, self._map.having(**self.settings()))
        except InputError as error:
            self.summary.setText(str(error))

    def _draw(self, found: tuple[Any, Any, float]) -> None:
        rows, labels, threshold = found
        self.table.show_objects(rows, hidden=("index", "time_s", "track"))
        self.table.show()
        self.outlines.draw(labels)
        unit = self._map.unit if self._map else ""
        self.summary.setText(f"{len(rows):,} found, with a threshold of {format_number(threshold)} {unit}")


def _measured(shown: "Map") -> tuple[Any, Any, float]:
    from pkviewer.analysis import objects

    shown = objects.with_threshold(shown)
    return objects.measure_objects(shown), objects.label_objects(shown), shown.settings.threshold or 0.0
