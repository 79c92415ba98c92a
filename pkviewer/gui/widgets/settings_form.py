"""Forms for a group of settings, which show only the fields that apply."""

import math
from collections.abc import Collection, Mapping
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QFormLayout, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import Collapsible, Dialog
from pkviewer.gui.widgets.fields import CountField, make_field
from pkviewer.settings import Settings

S = TypeVar("S", bound=Settings)


class Form(QWidget, Generic[S]):
    """A setting that has no effect, given the others, is hidden and counts as its default.

    A subclass lays out the fields, and shows or hides them in `_refresh`.
    """

    changed = Signal()

    def __init__(self, settings: type[S], fields: Mapping[str, Any]) -> None:
        super().__init__()
        self._settings, self._specs, self.fields = settings, dict(settings.specs()), dict(fields)
        self._withheld: Collection[str] = ()
        for name, field in self.fields.items():
            field.changed.connect(lambda name=name: self._on_edit(name))

    def value(self) -> S:
        """The settings, or an InputError that names the field at fault."""
        return self._settings.from_dict({name: self._read(name) for name in self._applicable()})

    def set_value(self, settings: S) -> None:
        self.set_some({name: getattr(settings, name) for name in self.fields})

    def set_some(self, values: Mapping[str, Any]) -> None:
        self._write(values)
        self._on_edit()

    def withhold(self, names: Collection[str]) -> None:
        """Hide these too, since they have no effect on the present data."""
        self._withheld = names
        self._refresh()

    def _read(self, name: str) -> Any:
        field = self.fields[name]
        if isinstance(field, CountField) and not field.hasAcceptableInput():
            raise InputError(field.rule)  # its value is still the number from before
        return field.value()

    def _write(self, values: Mapping[str, Any]) -> None:
        """Without emitting `changed`."""
        for name, value in values.items():
            with QSignalBlocker(self.fields[name]):
                self.fields[name].set_value(value)

    def _draft(self) -> S:
        """The settings as typed, unvalidated, to ask which of them apply."""
        draft = object.__new__(self._settings)
        for name, field in self.fields.items():
            try:
                vars(draft)[name] = field.value()
            except InputError:  # the default, except that a mistyped field does not count as empty
                default = getattr(self._settings, name)
                vars(draft)[name] = math.nan if default is None else default
        return draft

    def _applicable(self) -> list[str]:
        draft = self._draft()
        return [
            name for name in self.fields if name not in self._withheld and self._specs[name].applies(draft)
        ]

    def _on_edit(self, name: str = "") -> None:
        """`name` is the field that the user changed, if any."""
        self._refresh()
        self.changed.emit()

    def _refresh(self) -> None:
        raise NotImplementedError


def form_layout(owner: QWidget) -> QFormLayout:
    layout = QFormLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


class SettingsForm(Form[S]):
    """The everyday settings, and the rest under Advanced."""

    def __init__(self, settings: type[S]) -> None:
        super().__init__(settings, {name: make_field(spec) for name, spec in settings.specs()})
        self.advanced = Collapsible("Show the settings that are seldom needed")
        self.advanced.toggled.connect(self._refresh)
        self._problem, self._layout = theme.ProblemLabel(), form_layout(self)
        self._add_rows(advanced=False)
        self._layout.addRow(self.advanced)
        self._add_rows(advanced=True)
        self._layout.addRow(self._problem)
        self.set_value(settings())

    def _add_rows(self, advanced: bool) -> None:
        for name, spec in self._specs.items():
            if spec.advanced == advanced:
                label = theme.buddy_label(spec.label, field := self.fields[name])
                # One width for every form's labels, so that forms above one another line up.
                label.setMinimumWidth(
                    max(label.sizeHint().width(), self.fontMetrics().horizontalAdvance("Stop when stalled"))
                )
                self._layout.addRow(label, field)

    def _refresh(self) -> None:
        is_open, applicable = self.advanced.isChecked(), self._applicable()
        for name, spec in self._specs.items():
            self._layout.setRowVisible(
                self.fields[name], name in applicable and (is_open or not spec.advanced)
            )
        self._layout.setRowVisible(self.advanced, any(spec.advanced for spec in self._specs.values()))
        try:
            changed, problem = self.value().changed(), ""
        except InputError as error:
            changed, problem = {}, str(error)
        # Settings that are folded away must not act unseen.
        hidden = 0 if is_open else sum(self._specs[name].advanced for name in changed)
        self.advanced.setText(f"Advanced ({hidden} changed)" if hidden else "Advanced")
        self._problem.setText(problem)
        self._layout.setRowVisible(self._problem, bool(problem))


class SettingsDialog(Dialog):
    def __init__(self, parent: QWidget, title: str, accept_text: str, settings: Settings) -> None:
        super().__init__(parent, title, accept_text)
        self.form = SettingsForm(type(settings))
        self.form.set_value(settings)
        layouts.column(self.form, self.buttons, on=self, margins=(11,) * 4)

    def choice(self) -> Settings:
        return self.form.value()
