"""Asks for the modulator that exported masks will be shown on."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

from pkviewer.errors import InputError
from pkviewer.experiments.slm import MaskDesign
from pkviewer.gui.widgets import layouts, messages
from pkviewer.gui.widgets.settings_form import SettingsForm


class MasksDialog(QDialog):
    chosen = Signal(object)
    """With the MaskDesign."""

    def __init__(self, parent: QWidget, design: MaskDesign) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export masks")
        self.form = SettingsForm(MaskDesign)
        self.form.set_value(design)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.addButton("Choose a &folder…", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layouts.column(self.form, buttons, on=self, margins=(11,) * 4)

    def accept(self) -> None:
        try:
            design = self.form.value()
        except InputError as error:
            return messages.show_error(self, error)
        super().accept()
        self.chosen.emit(design)
