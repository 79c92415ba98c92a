"""The fields of a map's settings. Each shows only where it applies."""

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QFormLayout, QSlider, QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.files.units import format_number
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.measure.histogram import Histogram
from pkviewer.gui.tabs.measure.reference import ReferenceField
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.fields import make_field

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map

_SPECS = dict(MapSettings.specs())
_ROWS = {
    "Of": ("of",),
    "Sh&ow": ("quantity", "channel"),
    "Wavelength": ("wavelength",),
    "Δn": ("index_step",),
    "Re&move": ("remove", "unwrap"),
    "R&eference": ("reference",),
    "Refocus": ("refocus",),
    "&Colours": ("colours", "low", "high"),
}
_FOCUS_STEPS = 200


class MapControls(QWidget):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.reference, self.histogram, self._problem = (
            ReferenceField(session),
            Histogram(),
            theme.ProblemLabel(),
        )
        self.fields: dict[str, Any] = {
            name: self.reference if name == "reference" else make_field(_SPECS[name])
            for names in _ROWS.values()
            for name in names
        }
        self.fields["quantity"].removeItem(0)  # until one is chosen, it shows the one that suits the object
        self.fields["unwrap"].setText("&Unwrap")
        self.focus = QSlider(Qt.Orientation.Horizontal)
        self.focus.setRange(-_FOCUS_STEPS, _FOCUS_STEPS)
        self.focus.setAccessibleName("Refocus")
        self._quantity: str | None = None
        self._offered, self._focus_range = set(self.fields), 0.0
        self._layout, self._rows = QFormLayout(self), dict[tuple[str, ...], QWidget]()
        self._layout.setContentsMargins(0, 0, 0, 0)
        for text, names in _ROWS.items():
            cells = [(self.fields[name], 3 if name == "colours" else 2) for name in names]
            self._rows[names] = layouts.row(*cells, *[(self.focus, 3)] * (names == ("refocus",)))
            self._layout.addRow(theme.buddy_label(text, self.fields[names[0]]), self._rows[names])
        self._layout.addRow(self.histogram)
        self._layout.addRow(self._problem)
        self._set(**{name: getattr(MapSettings, name) for name in self.fields})
        for name, field in self.fields.items():
            (field.activated if name == "quantity" else field.changed).connect(
                lambda *_, name=name: self._on_edit(name)
            )
        self.focus.valueChanged.connect(self._on_slid)
        self.histogram.dragged.connect(self._on_limits)

    def value(self) -> MapSettings:
        """A reference is not among them, since a run has no file's name."""
        values = {name: self.fields[name].value() for name in self._applicable() - {"reference"}}
        return MapSettings.from_dict(values | {"quantity": self._quantity})

    def suit(self, subject: Subject) -> None:
        self._focus_range = subject.focus_range
        withheld = {
            "of": subject.result is None or subject.result.mask is None,
            "channel": not subject.is_colour,
            "wavelength": subject.wavelength is not None,
            "refocus": not self._focus_range,
        }
        self._offered = {name for name in self.fields if not withheld.get(name)}
        self._refresh()

    def forget(self) -> None:
        self._set(of="object", wavelength=None, reference=None, refocus=0.0, low=None, high=None)
        self._place_slider()

    def show_map(self, shown: "Map | None") -> None:
        self.histogram.show_map(shown)
        self.show_problem("")
        if shown:
            self._set(quantity=shown.settings.quantity)
            for name, level in zip(("low", "high"), shown.levels, strict=True):
                self.fields[name].setPlaceholderText(format_number(level))
            self._place_slider(shown.settings.refocus)
        self._refresh()

    def show_problem(self, text: str) -> None:
        self._problem.setText(text)
        self._layout.setRowVisible(self._problem, bool(text))

    def _applicable(self) -> set[str]:
        chosen = SimpleNamespace(quantity=self.fields["quantity"].value())
        return {name for name in self._offered if _SPECS[name].applies(chosen)}

    def _refresh(self) -> None:
        shown = self._applicable()
        for names, row in self._rows.items():
            self._layout.setRowVisible(row, names[0] in shown)
            for name in names[1:]:
                self.fields[name].setVisible(name in shown)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            with QSignalBlocker(self.fields[name]):
                self.fields[name].set_value(value)

    def _on_edit(self, name: str) -> None:
        if name == "quantity":
            self._quantity = self.fields[name].value()
        if name in ("of", "quantity", "index_step"):  # the limits were in the old unit
            self._set(low=None, high=None)
        self._refresh()
        self.changed.emit()

    def _place_slider(self, distance: float = 0.0) -> None:
        with QSignalBlocker(self.focus):
            if not self.focus.isSliderDown():
                self.focus.setValue(
                    round(_FOCUS_STEPS * max(-1, min(1, distance / (self._focus_range or 1))))
                )

    def _on_slid(self, position: int) -> None:
        self._set(refocus=float(f"{position / _FOCUS_STEPS * self._focus_range:.3g}"))
        self.changed.emit()

    def _on_limits(self, low: float, high: float) -> None:
        self._set(low=low, high=high)
        self.changed.emit()
