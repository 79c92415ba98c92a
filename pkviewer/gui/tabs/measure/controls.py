"""The fields of a map's settings. Each shows only where it applies."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.files.pictures import thinned
from pkviewer.files.units import format_number
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.measure.reference import ReferenceField
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import slider
from pkviewer.gui.widgets.fields import make_field
from pkviewer.gui.widgets.plot import Plot
from pkviewer.gui.widgets.settings_form import Form, form_layout

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map

_SPECS = dict(MapSettings.specs())
_ROWS = {
    "Field": ("of",),
    "Sh&ow": ("quantity", "channel"),
    "Wavelength": ("wavelength",),
    "Δn": ("index_step",),
    "Re&move": ("remove", "unwrap"),
    "R&eference": ("reference",),
    "Refocus": ("refocus",),
    "&Colours": ("colours", "low", "high"),
}
_FOCUS_STEPS = 200
_BINS = 100


class Histogram(Plot):
    """A map's values, with the limits of its colours to drag."""

    dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__(is_still=True)
        self.setFixedHeight(4 * self.fontMetrics().height())
        self.setToolTip("The map's histogram. Drag its edges to set the colour limits.")
        self.hideAxis("left")
        self.counts = self.plot(stepMode="center", fillLevel=0, brush=(128, 128, 128, 170), pen=None)
        self.limits = pg.LinearRegionItem(pen=theme.series_pen(0, 2), brush=(0, 114, 178, 25))
        self.addItem(self.limits)
        self.limits.sigRegionChangeFinished.connect(self._on_dragged)

    def show_map(self, shown: "Map | None") -> None:
        for item in (self.counts, self.limits):
            item.setVisible(shown is not None)
        if shown:
            values, levels = thinned(shown.values, 2**16), shown.levels
            values = values[np.isfinite(values)]
            span = values.min(initial=levels[0]), values.max(initial=levels[1])
            edges = np.linspace(*span, _BINS + 1)
            self.counts.setData(edges, np.log1p(np.histogram(values, edges)[0]))
            self.setXRange(*span, padding=0.03)
            with QSignalBlocker(self.limits):
                self.limits.setRegion(levels)

    def _on_dragged(self) -> None:
        low, high = self.limits.getRegion()
        if low < high:
            digits = 2 - math.floor(math.log10(high - low))
            self.dragged.emit(round(low, digits), round(high, digits))


class MapControls(Form[MapSettings]):
    def __init__(self, session: Session) -> None:
        reference = ReferenceField(session)
        fields = {
            name: reference if name == "reference" else make_field(_SPECS[name])
            for names in _ROWS.values()
            for name in names
        }
        super().__init__(MapSettings, fields)
        self.reference, self.histogram, self._problem = reference, Histogram(), theme.ProblemLabel()
        with QSignalBlocker(self.fields["quantity"]):
            self.fields["quantity"].removeItem(0)  # until one is chosen, it shows what suits the object
        self.fields["unwrap"].setText("&Unwrap")
        self.focus = slider("Refocus", "Propagate the field", -_FOCUS_STEPS, _FOCUS_STEPS)
        self._quantity: str | None = None
        self._focus_range = 0.0
        self._layout, self._rows = form_layout(self), dict[tuple[str, ...], QWidget]()
        for text, names in _ROWS.items():
            cells = [(self.fields[name], 3 if name == "colours" else 2) for name in names]
            if "refocus" in names:
                cells.append((self.focus, 3))
            self._rows[names] = layouts.row(*cells)
            self._layout.addRow(theme.buddy_label(text, self.fields[names[0]]), self._rows[names])
        self._layout.addRow(self.histogram)
        self._layout.addRow(self._problem)
        self._write({name: getattr(MapSettings, name) for name in self.fields})
        # Choosing the quantity that is already shown counts as a choice too.
        self.fields["quantity"].activated.connect(lambda: self._on_edit("quantity"))
        self.focus.valueChanged.connect(self._on_slid)
        self.histogram.dragged.connect(lambda low, high: self.set_some({"low": low, "high": high}))

    def set_value(self, settings: MapSettings) -> None:
        self._quantity = settings.quantity
        self.reference.offer_file(settings.reference)
        self._write({name: getattr(settings, name) for name in self.fields})
        self._place_slider(settings.refocus)

    def suit(self, subject: Subject) -> None:
        self._focus_range = subject.focus_range
        withheld = {
            "of": subject.result is None or subject.result.mask is None,
            "channel": not subject.is_colour,
            "wavelength": subject.wavelength is not None,
            "refocus": not self._focus_range,
        }
        self.withhold([name for name, is_withheld in withheld.items() if is_withheld])

    def forget(self) -> None:
        """Reset what describes the specimen or the setup, and keep how maps are drawn."""
        names = ("of", "wavelength", "index_step", "reference", "refocus", "low", "high")
        self._write({name: getattr(MapSettings, name) for name in names})
        if self._quantity == "height":  # which needs the index step
            self._quantity = None
        self._place_slider()

    def show_map(self, shown: "Map | None") -> None:
        self.histogram.show_map(shown)
        self.show_problem("")
        if shown:
            self._write({"quantity": shown.settings.quantity})
            for name, level in zip(("low", "high"), shown.levels, strict=True):
                self.fields[name].setPlaceholderText(format_number(level))
            self._place_slider(shown.settings.refocus)
        self._refresh()

    def show_problem(self, text: str) -> None:
        self._problem.setText(text)
        self._layout.setRowVisible(self._problem, bool(text))

    def _read(self, name: str) -> Any:
        """The reference is left out, since a run has no file name."""
        if name == "reference":
            return None
        return self._quantity if name == "quantity" else super()._read(name)

    def _refresh(self) -> None:
        shown = self._applicable()
        for names, row in self._rows.items():
            self._layout.setRowVisible(row, names[0] in shown)
            for name in names[1:]:
                self.fields[name].setVisible(name in shown)

    def _on_edit(self, name: str = "") -> None:
        if name == "quantity":
            self._quantity = self.fields[name].value()
        if name in ("of", "quantity", "index_step"):  # the limits were in the old unit
            self._write({"low": None, "high": None})
        super()._on_edit(name)

    def _place_slider(self, distance: float = 0.0) -> None:
        if not self.focus.isSliderDown():
            share = max(-1, min(1, distance / (self._focus_range or 1)))
            with QSignalBlocker(self.focus):
                self.focus.setValue(round(_FOCUS_STEPS * share))

    def _on_slid(self, position: int) -> None:
        self.set_some({"refocus": float(f"{position / _FOCUS_STEPS * self._focus_range:.3g}")})
