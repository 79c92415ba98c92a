"""An experiment's settings: those that its kind of bench asks for, and the rest under Advanced."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QFormLayout, QLineEdit, QVBoxLayout, QWidget

from pkviewer.errors import InputError
from pkviewer.experiments.kinds import BENCH_KINDS, SECTIONS, kind_of
from pkviewer.experiments.notation import WrittenSpec
from pkviewer.experiments.settings import GUESS, SPECS, Experiment
from pkviewer.gui.importing.fields import WrittenField
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.collapsible import Collapsible
from pkviewer.gui.widgets.fields import ChoiceField, Field, describe, make_field, unchecked
from pkviewer.gui.widgets.messages import tooltip

# Only the files show whether these have an effect.
_SHOWN_ONCE_GUESSED = ("colour", "two_pi", "channel", "frame_order")


class ExperimentForm(QWidget):
    """A setting that has no effect, given the others, is hidden and counts as its default."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Field | WrittenField] = {
            key: WrittenField(spec) if isinstance(spec, WrittenSpec) else make_field(spec)
            for key, spec in SPECS.items()
        }
        for key, field in self.fields.items():
            field.setToolTip(tooltip(SPECS[key].help) + tooltip(f"In an experiment file: {key}"))
            field.changed.connect(self._on_edit)
        self.advanced = Collapsible("The camera, the layout of the files, and the rest of the optics")
        self.advanced.toggled.connect(self._refresh)
        self._guesses: Mapping[str, Any] = {}
        self.kind, self._body, self._outer = "", QWidget(), QVBoxLayout(self)
        self._outer.setContentsMargins(0, 0, 8, 0)
        self.set_value(Experiment())

    def value(self) -> Experiment:
        """The settings, or an InputError that names the field at fault."""
        return Experiment.from_dict({key: self.fields[key].value() for key in self._applicable()})

    def set_value(self, experiment: Experiment) -> None:
        self._lay_out(kind_of(experiment))
        self.set_some(experiment.to_dict())

    def set_kind(self, kind: str) -> None:
        is_new, preset = kind != self.kind, BENCH_KINDS[kind].preset
        self._lay_out(kind)
        self.set_some(preset if is_new else {})

    def set_some(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            with QSignalBlocker(self.fields[key]):
                self.fields[key].set_value(value)
        self._on_edit()

    def reveal(self, key: str) -> None:
        if key not in BENCH_KINDS[self.kind].keys:
            self.advanced.setChecked(True)

    def focus_first_blank(self) -> None:
        typed = self._typed()
        blank = (
            key
            for key in self._applicable()
            if key in BENCH_KINDS[self.kind].keys and getattr(typed, key) is None
        )
        self.fields[min(blank, key=list(BENCH_KINDS[self.kind].keys).index, default="frames")].setFocus()

    def show_guesses(self, guesses: Mapping[str, Any]) -> None:
        self._guesses, examples = guesses, BENCH_KINDS[self.kind].keys
        for key, field in self.fields.items():
            spec = SPECS[key]
            text = f"Guess: {describe(spec, guesses[key])}" if key in guesses else spec.unset or ""
            if isinstance(field, ChoiceField):
                if spec.unset:
                    field.setItemText(0, text[0].upper() + text[1:])
            elif spec.unset and (
                edit := field if isinstance(field, QLineEdit) else field.findChild(QLineEdit)
            ):
                has_example = examples.get(key) and key not in guesses
                edit.setPlaceholderText(
                    f"e.g. {examples[key]}" if has_example else "Guess" if text == GUESS else text
                )
        self._refresh()

    def _lay_out(self, kind: str) -> None:
        if kind == self.kind:
            return
        if focused := self.focusWidget():  # it reports an edit as it lets go, which must find a whole form
            focused.clearFocus()
        self.kind, old, self._body = kind, self._body, QWidget()
        self._layout, first = QFormLayout(self._body), BENCH_KINDS[kind].keys
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._add_rows(list(first))
        self._layout.addRow(self.advanced)
        self._sections = {
            theme.heading(title): [key for key in keys if key not in first]
            for title, keys in SECTIONS.items()
        }
        for heading, keys in self._sections.items():
            self._layout.addRow(heading)
            self._add_rows(keys)
        self._outer.removeWidget(old)
        self._outer.addWidget(self._body)
        self._body.show()
        old.hide()
        old.deleteLater()
        self.show_guesses({})

    def _add_rows(self, keys: list[str]) -> None:
        widest = max(self.fontMetrics().horizontalAdvance(spec.label) for spec in SPECS.values())
        for key in keys:
            label = theme.buddy_label(SPECS[key].label, self.fields[key])
            label.setMinimumWidth(widest + 2)  # so that nothing moves when Advanced opens
            self._layout.addRow(label, self.fields[key])

    def _typed(self) -> Experiment:
        typed: dict[str, Any] = {}
        for key, field in self.fields.items():
            try:
                typed[key] = field.value()
            except InputError:
                typed[key] = ...  # wrong, but not left out
        return unchecked(Experiment, typed)

    def _applicable(self) -> list[str]:
        typed = self._typed()
        return [key for key, spec in SPECS.items() if spec.applies(typed)]

    def _on_edit(self) -> None:
        self._refresh()
        self.changed.emit()

    def _refresh(self) -> None:
        typed, shown, kind = self._typed(), set(self._applicable()), BENCH_KINDS[self.kind]
        is_set = {
            key for key in shown if getattr(typed, key) != kind.preset.get(key, getattr(Experiment, key))
        }
        shown -= set(_SHOWN_ONCE_GUESSED) - is_set - set(self._guesses)
        is_open = self.advanced.isChecked()
        if not is_open:
            shown &= set(kind.keys)
        # Settings that are folded away must not act unseen.
        self.advanced.setText(f"Advanced ({hidden} set)" if (hidden := len(is_set - shown)) else "Advanced")
        for key, field in self.fields.items():
            self._layout.setRowVisible(field, key in shown)
        for heading, keys in self._sections.items():
            self._layout.setRowVisible(heading, not shown.isdisjoint(keys))
