"""A form for a group of settings: the everyday ones, and the rest under Advanced."""

from collections.abc import Collection
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QFormLayout, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.collapsible import Collapsible
from pkviewer.gui.widgets.fields import CountField, make_field, unchecked
from pkviewer.settings import Settings

S = TypeVar("S", bound=Settings)


class SettingsForm(QWidget, Generic[S]):
    """A setting that has no effect, given the others, is hidden and counts as its default."""

    changed = Signal()

    def __init__(self, settings: type[S], parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._settings, self._specs = settings, dict(settings.specs())
        self.fields = {name: make_field(spec) for name, spec in self._specs.items()}
        self.advanced = Collapsible("Show the settings that are seldom needed")
        self.advanced.toggled.connect(self._refresh)
        self._problem = theme.ProblemLabel()
        self._withheld: Collection[str] = ()
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._add_rows(advanced=False)
        self._layout.addRow(self.advanced)
        self._add_rows(advanced=True)
        self._layout.addRow(self._problem)
        self.set_value(settings())

    def value(self) -> S:
        """The settings, or an InputError that names the field at fault."""
        fields = {name: self.fields[name] for name in self._applicable()}
        for field in fields.values():
            if isinstance(field, CountField) and not field.hasAcceptableInput():
                raise InputError(field.rule)  # its value is still the number from before
        return self._settings.from_dict({name: field.value() for name, field in fields.items()})

    def set_value(self, settings: S) -> None:
        for name, field in self.fields.items():
            with QSignalBlocker(field):
                field.set_value(getattr(settings, name))
        self._on_edit()

    def withhold(self, names: Collection[str]) -> None:
        """These have no effect on the data in hand."""
        self._withheld = names
        self._refresh()

    def _add_rows(self, advanced: bool) -> None:
        for name, spec in self._specs.items():
            if spec.advanced == advanced:
                label = theme.buddy_label(spec.label, field := self.fields[name])
                # One width for every form's labels, so that forms above one another line up.
                label.setMinimumWidth(
                    max(label.sizeHint().width(), self.fontMetrics().horizontalAdvance("Stop when stalled"))
                )
                self._layout.addRow(label, field)
                field.changed.connect(self._on_edit)

    def _applicable(self) -> list[str]:
        typed: dict[str, Any] = {}
        for name, field in self.fields.items():
            try:
                typed[name] = field.value()
            except InputError:
                typed[name] = getattr(self._settings, name)
        draft = unchecked(self._settings, typed)
        return [
            name for name, spec in self._specs.items() if spec.applies(draft) and name not in self._withheld
        ]

    def _on_edit(self) -> None:
        self._refresh()
        self.changed.emit()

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
