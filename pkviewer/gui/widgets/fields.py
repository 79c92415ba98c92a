"""A widget for one setting, made from its Spec. Each has `value()`, `set_value()` and `changed`."""

import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QLineEdit,
    QMenu,
    QPushButton,
    QSizePolicy,
    QSpinBox,
    QToolTip,
    QWidget,
)

from pkviewer.errors import InputError
from pkviewer.files.units import format_length, parse_length, parse_number
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.settings import Spec

_LONGEST_TICK = 18


class ChoiceField(QComboBox):
    changed = Signal()

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        _label_from(self, spec)
        if spec.unset is not None:
            self.addItem(spec.unset.capitalize(), None)
        for name, title in (spec.choices or {}).items():
            self.addItem(title, name)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.currentIndexChanged.connect(self.changed)

    def value(self) -> Any:
        return self.currentData()

    def set_value(self, value: Any) -> None:
        self.setCurrentIndex(max(0, self.findData(value)))

    def wheelEvent(self, event: QWheelEvent) -> None:
        # Scrolling a long form must not change the settings that pass under the pointer.
        super().wheelEvent(event) if self.hasFocus() else event.ignore()


class JoinedField(QPushButton):
    """One choice, or any number of those that may be joined."""

    changed = Signal()

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        _label_from(self, spec)
        self._spec, self._value = spec, ""
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMenu(menu := QMenu(self))
        self.ticks = {
            name: menu.addAction(title, partial(self._toggle, name))
            for name, title in (spec.choices or {}).items()
        }
        menu.insertSeparator(self.ticks[next(iter(spec.joinable))])

    def value(self) -> str:
        return self._value

    def set_value(self, value: Any) -> None:
        self._value = value
        for name, tick in self.ticks.items():
            tick.setCheckable(True)
            tick.setChecked(name in value.split(","))
        self.setText(", ".join(tick.text() for tick in self.ticks.values() if tick.isChecked()))
        self.changed.emit()

    def _toggle(self, name: str) -> None:
        joinable = self._spec.joinable
        ticked = [each for each in joinable if self.ticks[each].isChecked()] if name in joinable else [name]
        self.set_value(",".join(ticked) or next(iter(self.ticks)))


class CountField(QSpinBox):
    changed = Signal()

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        _label_from(self, spec)
        self.setRange(int(spec.low or 0), int(2**31 - 1 if spec.high is None else spec.high))
        self.valueChanged.connect(self.changed)
        self.rule = f"{spec.label} must be a whole number from {self.minimum()} to {self.maximum()}."
        self.lineEdit().inputRejected.connect(self._show_rule)

    def set_value(self, value: Any) -> None:
        self.setValue(value)

    def _show_rule(self) -> None:
        """Or a digit too many would vanish without a word."""
        QToolTip.showText(self.mapToGlobal(self.rect().bottomLeft()), self.rule, self)

    def wheelEvent(self, event: QWheelEvent) -> None:
        super().wheelEvent(event) if self.hasFocus() else event.ignore()


class SwitchField(QCheckBox):
    changed = Signal()

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        _label_from(self, spec)
        self.toggled.connect(self.changed)

    def value(self) -> bool:
        return self.isChecked()

    def set_value(self, value: Any) -> None:
        self.setChecked(value)


class NumberField(QLineEdit):
    changed = Signal()

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        _label_from(self, spec)
        self.spec = spec
        self.setPlaceholderText(spec.unset or "")
        self.editingFinished.connect(self.changed)

    def value(self) -> Any:
        return _parse(self.spec, self.text())

    def set_value(self, value: Any) -> None:
        self.setText(_format(self.spec, value))


class PresetField(QComboBox):
    """A number, with the setting's presets in a list."""

    changed = Signal()

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        _label_from(self, spec)
        self.spec = spec
        self.setEditable(True)
        self.setCompleter(None)  # type: ignore[arg-type]  # or typing "1" would complete to "1+n/m"
        self.addItems([spec.unset or "1", *spec.words])
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.currentIndexChanged.connect(self.changed)
        if edit := self.lineEdit():
            edit.setPlaceholderText(spec.unset or "")
            edit.editingFinished.connect(self.changed)

    def value(self) -> Any:
        return _parse(self.spec, self.currentText())

    def set_value(self, value: Any) -> None:
        self.setEditText(_format(self.spec, value))


class CheckBoxes(QWidget):
    """Any number of some choices, as a grid of check boxes."""

    changed = Signal()

    def __init__(self, titles: Mapping[str, str], tips: Mapping[str, str], columns: int = 2) -> None:
        super().__init__()
        self.boxes: dict[str, QCheckBox] = {}
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for place, (name, title) in enumerate(titles.items()):
            box = self.boxes[name] = QCheckBox(title if len(title) <= _LONGEST_TICK else name.upper())
            box.setToolTip(tooltip(tips[name]))
            box.toggled.connect(self.changed)
            layout.addWidget(box, *divmod(place, columns))

    def value(self) -> tuple[str, ...]:
        return tuple(name for name, box in self.boxes.items() if box.isChecked())

    def set_value(self, names: Collection[str]) -> None:
        for name, box in self.boxes.items():
            box.setChecked(name in names)


class ListField(QLineEdit):
    """Several values of one numeric setting."""

    def __init__(self, spec: Spec, example: str) -> None:
        super().__init__()
        self._spec = spec
        self.setToolTip(tooltip(f"{spec.help} List the values to try: {example}."))

    def value(self) -> list[Any]:
        return parse_list(self.text(), self._spec)


def parse_list(text: str, spec: Spec) -> list[Any]:
    """Spaces, semicolons or commas separate the values, but 0,01 is one number."""
    items: list[str] = []
    for word in re.split(r"[\s;]+", text):
        word = word.strip(",")
        may_be_decimal = spec.kind is float and re.fullmatch(r"\d+,\d+([eE][-+]?\d+)?", word)
        if may_be_decimal and not word.startswith("0,"):
            raise InputError(f"{spec.label}: {word} could be one number or two; use a point, or a space.")
        items += [word] if may_be_decimal else word.split(",")
    return [_parse(spec, item) for item in items if item]


def _parse(spec: Spec, text: str) -> Any:
    """A number with a decimal point or comma, in any locale, or a length with its unit."""
    text = text.strip()
    if text in spec.words:
        return text
    if spec.unset is not None and text in ("", spec.unset):
        return None
    try:
        number = parse_length(text) if spec.is_length else parse_number(text)
    except InputError as error:
        raise InputError(f"{spec.label}: {error}") from None
    return spec.checked(spec.label, int(number) if number.is_integer() and abs(number) < 1e15 else number)


def _format(spec: Spec, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return format_length(value) if spec.is_length else repr(value).removesuffix(".0")


def describe(spec: Spec, value: Any) -> str:
    """A setting's value, as people would say it."""
    if isinstance(value, tuple):
        return ", ".join(describe(spec, item) for item in value)
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return format_length(value, 6) if spec.is_length else f"{value:g}"
    return spec.unset or "" if value is None else (spec.choices or {}).get(value, str(value))


def make_field(spec: Spec) -> Any:
    if spec.choices:
        return JoinedField(spec) if spec.joinable else ChoiceField(spec)
    if spec.kind is bool:
        return SwitchField(spec)
    if spec.kind is int and spec.unset is None:
        return CountField(spec)
    return PresetField(spec) if spec.words else NumberField(spec)


def _label_from(field: QWidget, spec: Spec) -> None:
    field.setToolTip(tooltip(spec.help))
    field.setAccessibleName(spec.label)
    field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # the wheel alone must not take the focus
