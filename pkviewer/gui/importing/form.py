"""An experiment's settings: four at first sight, and the rest in sections that fold away."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from pkviewer.errors import InputError
from pkviewer.experiments.notation import WrittenSpec
from pkviewer.experiments.settings import GUESS, SPECS, Experiment
from pkviewer.gui.importing.fields import WrittenField
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.collapsible import Collapsible
from pkviewer.gui.widgets.fields import ChoiceField, Field, make_field
from pkviewer.gui.widgets.messages import tooltip

FIRST_KEYS = ("frames", "masks", "mask_kind", "propagation")
SECTIONS = {
    "Optics": (
        "wavelength", "camera_pixel", "mask_pixel", "focal_length", "distances", "distance_step", "aperture",
        "refractive_index", "oversampling", "cell_envelope", "padding",
    ),
    "Frame layout": (
        "frame_axis", "colour", "values", "unscaled_fft", "orientation", "centre", "crop", "binning",
        "leave_out",
    ),
    "Camera": ("dark", "flat", "exposures", "saturation", "markers", "bad_pixels", "beam_stop"),
    "Mask layout": ("two_pi", "conjugate_masks", "mask_amplitudes", "mask_crop", "mask_cell"),
}  # fmt: skip


class ExperimentForm(QWidget):
    """A setting that has no effect, given the others, is hidden and counts as its default."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Field | WrittenField] = {}
        self.headings: dict[str, Collapsible] = {}
        self._guesses: Mapping[str, Any] = {}
        self._needed_lengths = False
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 8, 0)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._add_rows(FIRST_KEYS)
        for title, keys in SECTIONS.items():
            self._add_heading(title, keys)
            self._add_rows(keys)
        self.set_value(Experiment())

    def value(self) -> Experiment:
        """The settings, or an InputError that names the field at fault."""
        return Experiment.from_dict({key: self.fields[key].value() for key in self._applicable()})

    def set_value(self, experiment: Experiment) -> None:
        self.set_some(experiment.to_dict())

    def set_some(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            with QSignalBlocker(self.fields[key]):
                self.fields[key].set_value(value)
        self._on_edit()

    def reveal(self, key: str) -> None:
        for title, keys in SECTIONS.items():
            if key in keys:
                self.headings[title].setChecked(True)

    def show_guesses(self, guesses: Mapping[str, Any]) -> None:
        self._guesses = guesses
        for key, field in self.fields.items():
            if SPECS[key].unset == GUESS:
                text = f"Guess: {describe(key, guesses[key])}" if key in guesses else "Guess"
                if isinstance(field, ChoiceField):
                    field.setItemText(0, text)
                elif edit := _edit_of(field):
                    edit.setPlaceholderText(text)
        self._refresh()

    def _add_heading(self, title: str, keys: tuple[str, ...]) -> None:
        heading = self.headings[title] = Collapsible(tooltip(", ".join(SPECS[key].label for key in keys)))
        heading.toggled.connect(self._refresh)
        self._layout.addRow(heading)

    def _add_rows(self, keys: tuple[str, ...]) -> None:
        widest = max(self.fontMetrics().horizontalAdvance(spec.label) for spec in SPECS.values())
        for key in keys:
            spec = SPECS[key]
            field = self.fields[key] = (
                WrittenField(spec) if isinstance(spec, WrittenSpec) else make_field(spec)
            )
            label = theme.plain_label(spec.label)
            label.setBuddy(field)
            label.setMinimumWidth(widest + 2)  # so that nothing moves when a section opens
            for widget in (label, field):
                widget.setToolTip(tooltip(spec.help) + tooltip(f"In an experiment file: {key}"))
            self._layout.addRow(label, field)
            field.changed.connect(self._on_edit)

    def _typed(self) -> SimpleNamespace:
        typed = SimpleNamespace()
        for key, field in self.fields.items():
            try:
                setattr(typed, key, field.value())
            except InputError:
                setattr(typed, key, ...)  # wrong, but not left out
        return typed

    def _applicable(self) -> list[str]:
        typed = self._typed()
        return [key for key, spec in SPECS.items() if spec.applies(typed)]

    def _on_edit(self) -> None:
        needs_lengths = "distances" in self._applicable()
        if needs_lengths and not self._needed_lengths:
            self.reveal("distances")
        self._needed_lengths = needs_lengths
        self._refresh()
        self.changed.emit()

    def _refresh(self) -> None:
        typed, shown = self._typed(), set(self._applicable())
        is_set = {key for key in shown if getattr(typed, key) != getattr(Experiment, key)}
        # Only the files show whether these two have an effect.
        shown -= {key for key in ("colour", "two_pi") if key not in self._guesses and key not in is_set}
        for key in FIRST_KEYS:
            self._layout.setRowVisible(self.fields[key], key in shown)
        for title, keys in SECTIONS.items():
            heading, count = self.headings[title], len(is_set.intersection(keys))
            is_open = heading.isChecked()
            # Settings that are folded away must not act unseen.
            heading.setText(f"{title} ({count} set)" if count and not is_open else title)
            self._layout.setRowVisible(heading, not shown.isdisjoint(keys))
            for key in keys:
                self._layout.setRowVisible(self.fields[key], is_open and key in shown)


def describe(key: str, value: Any) -> str:
    spec = SPECS[key]
    if spec.choices:
        return spec.choices[value]
    return spec.text(value) if isinstance(spec, WrittenSpec) else f"{value:g}"


def _edit_of(field: QWidget) -> QLineEdit | None:
    return field if isinstance(field, QLineEdit) else field.findChild(QLineEdit)
