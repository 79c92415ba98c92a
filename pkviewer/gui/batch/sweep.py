"""The settings to vary. One that is left empty keeps the main window's value."""

import re
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QGridLayout, QGroupBox, QLineEdit

from pkviewer.errors import InputError
from pkviewer.files.units import parse_number
from pkviewer.gui.widgets.fields import short_titles
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.jobs.batch.job import text_of
from pkviewer.jobs.batch.settings import SPECS, Recipe
from pkviewer.settings import Spec
from pkviewer.solvers.settings import METHOD_TITLES

_LISTS = {
    "patterns": ("Patter&ns", "4 6 8"),
    "noise": ("No&ise", "0 0.001 0.01"),
    "photons": ("P&hotons", "100 1e4"),
    "seed": ("S&eeds", "0 1 2"),
}


class SweepBox(QGroupBox):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__("Sweep")
        self.setToolTip(tooltip("Each input is run with every combination. Leave it empty for no sweep."))
        self.methods = {name: QCheckBox(title) for name, title in short_titles(METHOD_TITLES).items()}
        self.lists = {name: QLineEdit() for name in _LISTS}
        ticks = QGridLayout()
        for place, (name, box) in enumerate(self.methods.items()):
            tip = (
                f"Run each input with {METHOD_TITLES[name]}. With none ticked, the main window's method runs."
            )
            box.setToolTip(tooltip(tip))
            box.toggled.connect(self.changed)
            ticks.addWidget(box, *divmod(place, 2))
        layout = QFormLayout(self)
        layout.addRow(ticks)
        for name, (label, example) in _LISTS.items():
            self.lists[name].setToolTip(tooltip(f"{SPECS[name].help} List the values to try: {example}."))
            self.lists[name].textChanged.connect(self.changed)
            layout.addRow(label, self.lists[name])

    def show_current(self, recipe: Recipe) -> None:
        for name, field in self.lists.items():
            field.setPlaceholderText(f"current: {text_of(name, recipe.value(name)) or SPECS[name].unset}")

    def value(self) -> dict[str, list[Any]]:
        lists: dict[str, list[Any]] = {"method": [n for n, box in self.methods.items() if box.isChecked()]}
        lists |= {name: parse_list(field.text(), SPECS[name]) for name, field in self.lists.items()}
        return {name: values for name, values in lists.items() if values}


def parse_list(text: str, spec: Spec) -> list[Any]:
    """Spaces, semicolons or commas part the values, but 0,01 is one number."""
    items: list[str] = []
    for word in re.split(r"[\s;]+", text):
        word = word.strip(",")
        may_be_decimal = spec.kind is float and re.fullmatch(r"\d+,\d+([eE][-+]?\d+)?", word)
        if may_be_decimal and not word.startswith("0,"):
            raise InputError(f"{spec.label}: {word} could be one number or two; use a point, or a space.")
        items += [word] if may_be_decimal else word.split(",")
    try:
        numbers = [parse_number(item) for item in items if item]
    except InputError as error:
        raise InputError(f"{spec.label}: {error}") from None
    return [spec.checked(spec.label, int(n) if n.is_integer() and abs(n) < 1e15 else n) for n in numbers]
