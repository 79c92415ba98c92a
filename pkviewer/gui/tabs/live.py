"""What the tabs that show a run live share: the part and the contrast, and asking for pictures."""

import contextlib
import math
from dataclasses import replace

from PySide6.QtCore import QObject, QSignalBlocker, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from pkviewer.errors import InputError
from pkviewer.files.pictures import PARTS
from pkviewer.files.units import parse_number
from pkviewer.gui.state.scene import Look
from pkviewer.gui.state.session import Session
from pkviewer.gui.tabs.tab import Tab
from pkviewer.gui.widgets import layouts
from pkviewer.gui.widgets.controls import slider
from pkviewer.gui.widgets.fields import ChoiceField
from pkviewer.gui.widgets.image_view import ImageView, link_views
from pkviewer.settings import Spec

_STEPS_PER_DECADE = 20


class LookModel(QObject):
    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.look = Look()

    def set(self, look: Look) -> None:
        if look != self.look:
            self.look = look
            self.changed.emit()


class LookControls(QWidget):
    def __init__(self, model: LookModel) -> None:
        super().__init__()
        self._model = model
        self.part = ChoiceField(Spec("Show", "Which part of the complex field is drawn", str, PARTS))
        tip = "Slide right to bring out faint detail"
        self.contrast = slider("Contrast", tip, -_STEPS_PER_DECADE, 3 * _STEPS_PER_DECADE)
        self.contrast.setFixedWidth(140)
        self.black, self.white = QLineEdit(placeholderText="auto"), QLineEdit(placeholderText="auto")
        for end, field in (("black", self.black), ("white", self.white)):
            field.setFixedWidth(64)
            field.setToolTip(f"The value that is drawn {end}; leave it empty for automatic")
            field.editingFinished.connect(self._on_levels)
        levels = "Black", self.black, "White", self.white
        layouts.row("Sh&ow", self.part, "&Contrast", self.contrast, *levels, None, on=self, spacing=8)
        self.part.activated.connect(lambda: model.set(Look(self.part.currentData())))
        self.contrast.valueChanged.connect(self._on_contrast)
        model.changed.connect(self._follow)

    def _on_contrast(self, position: int) -> None:
        self._model.set(replace(self._model.look, brightness=10 ** (position / _STEPS_PER_DECADE)))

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
            self.contrast.setValue(round(_STEPS_PER_DECADE * math.log10(look.brightness)))
        for field, level in ((self.black, look.black), (self.white, look.white)):
            field.setText("" if level is None else f"{level:g}")


class LiveTab(Tab):
    """While it is on show, the worker makes pictures with its look, at the resolution of its views."""

    by_channel = False

    def __init__(self, session: Session, model: LookModel, views: list[ImageView]) -> None:
        super().__init__(session)
        self._model, self.views = model, views
        link_views(views)
        for view in views:
            view.zoomed.connect(self._tell_worker)
        model.changed.connect(self.invalidate)

    @property
    def look(self) -> Look:
        return replace(self._model.look, by_channel=self.by_channel)

    def showEvent(self, event: QShowEvent) -> None:
        self._is_stale = self._is_stale or self.session.is_running
        super().showEvent(event)
        self._tell_worker()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        self.session.watch.look = None

    def _tell_worker(self) -> None:
        if self.isVisible():
            shrinking = [view.pixels_per_dot() for view in self.views if view.picture and view.isVisible()]
            self.session.watch.step = max(1, int(min(shrinking, default=1)))
            self.session.watch.look = self.look
