"""The part and the contrast, which the Images and Channels tabs share."""

import contextlib
import math
from dataclasses import replace

from PySide6.QtCore import QObject, QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QSlider

from pkviewer.errors import InputError
from pkviewer.files.pictures import PARTS
from pkviewer.files.units import parse_number
from pkviewer.gui.state.scene import Look
from pkviewer.gui.tabs.tab import Tab

_STEPS_A_DECADE = 20


class LookModel(QObject):
    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.look = Look()

    def set(self, look: Look) -> None:
        if look != self.look:
            self.look = look
            self.changed.emit()


class LookControls(QObject):
    def __init__(self, tab: Tab, model: LookModel) -> None:
        super().__init__(tab)
        self._model = model
        self.part, self.contrast = QComboBox(), QSlider(Qt.Orientation.Horizontal)
        self.black, self.white = QLineEdit(), QLineEdit()
        for name, title in PARTS.items():
            self.part.addItem(title, name)
        self.contrast.setRange(-_STEPS_A_DECADE, 3 * _STEPS_A_DECADE)
        self.contrast.setFixedWidth(140)
        tab.add_control("Sh&ow", self.part, "Which part of the complex field is drawn")
        tab.add_control("&Contrast", self.contrast, "Slide right to bring out faint detail")
        for label, field in (("Black", self.black), ("White", self.white)):
            field.setPlaceholderText("auto")
            field.setFixedWidth(64)
            field.editingFinished.connect(self._on_levels)
            tab.add_control(
                label, field, f"The value that is drawn {label.lower()}; leave it empty to have it chosen"
            )
        tab.controls.addStretch()
        self.part.activated.connect(lambda: model.set(Look(self.part.currentData())))
        self.contrast.valueChanged.connect(self._on_contrast)
        model.changed.connect(self._follow)

    def show_part(self, part: str) -> None:
        self.part.setCurrentIndex(self.part.findData(part))

    def _on_contrast(self, position: int) -> None:
        self._model.set(replace(self._model.look, brightness=10 ** (position / _STEPS_A_DECADE)))

    def _on_levels(self) -> None:
        with contextlib.suppress(InputError):  # the fields go back to the levels in use
            black, white = (
                parse_number(f.text()) if f.text().strip() else None for f in (self.black, self.white)
            )
            if (black, white) != (self._model.look.black, self._model.look.white):
                self._model.set(replace(self._model.look, black=black, white=white, brightness=1.0))
        self._follow()

    def _follow(self) -> None:
        look = self._model.look
        with QSignalBlocker(self.contrast):
            self.contrast.setValue(round(_STEPS_A_DECADE * math.log10(look.brightness)))
        for field, level in ((self.black, look.black), (self.white, look.white)):
            field.setText("" if level is None else f"{level:g}")
