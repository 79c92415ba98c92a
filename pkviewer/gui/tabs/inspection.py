"""Reading a result: a line profile, phase unwrapping and ramp removal, and refocusing in the near field."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QPushButton,
    QSlider,
)

from pkviewer.files.pictures import PARTS, levels_for, part_of
from pkviewer.files.units import format_length
from pkviewer.gui.state.picture import Picture, make_picture
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.profile import Profile
from pkviewer.gui.tabs.tab import Tab
from pkviewer.gui.widgets import file_dialogs, theme
from pkviewer.gui.widgets.image_view import ImageView

_FOCUS_STEPS = 200


@dataclass(frozen=True)
class Treatment:
    part: str
    channel: int
    unwrap: bool
    remove_ramp: bool
    distance: float


class InspectTab(Tab):
    export_wanted = Signal(object, object)
    """With a path, and the function that writes it."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.part, self.channel = QComboBox(), QComboBox()
        self.unwrap, self.remove_ramp = QCheckBox("&Unwrap"), QCheckBox("Remove ra&mp")
        self.focus, self._focus_label = QSlider(Qt.Orientation.Horizontal), theme.plain_label()
        self.export = QPushButton("&Export…")
        for name, title in PARTS.items():
            self.part.addItem(title, name)
        self.channel.addItems(["Red", "Green", "Blue"])
        self.focus.setRange(-_FOCUS_STEPS, _FOCUS_STEPS)
        self.focus.setFixedWidth(200)
        self.add_control("Sh&ow", self.part, "Which part of the complex field is drawn")
        self.add_control("", self.channel, "Which colour is drawn")
        self.add_control("", self.unwrap, "Remove the phase's jumps of 2π")
        self.add_control(
            "", self.remove_ramp, "Remove the tilt that a shifted pattern centre or a slanted beam gives"
        )
        self.add_control("", self.focus, "Refocus: carry the field along the axis, from z = 0")
        self.controls.addWidget(self._focus_label)
        self.controls.addStretch()
        self.add_control("", self.export, "Save exactly these values as a float TIFF")
        self.view = ImageView()
        self.profile = Profile(self.view)
        self.add_views([self.view, self.profile])
        for signal in (
            self.part.activated,
            self.channel.activated,
            self.unwrap.clicked,
            self.remove_ramp.clicked,
        ):
            signal.connect(self.invalidate)
        self.focus.valueChanged.connect(self.invalidate)
        self.export.clicked.connect(self._choose_export)
        self.background.finished.connect(self._draw)

    def applies(self) -> bool:
        return self.session.subject is not None and self.session.subject.data is not None

    def refresh(self) -> None:
        subject = self.session.subject
        assert subject
        part, has_result = self.part.currentData(), subject.result is not None
        distance = float(f"{self.focus.value() / _FOCUS_STEPS * _focus_range(subject):.3g}")
        self.channel.setVisible(subject.is_colour)
        self.focus.setVisible(subject.is_near_field)
        self._focus_label.setText(f"Refocus: z = {format_length(distance)}" if subject.is_near_field else "")
        self.unwrap.setEnabled(has_result and part == "phase")
        self.remove_ramp.setEnabled(has_result and part != "amplitude")
        for control in (self.part, self.channel, self.focus, self.export):
            control.setEnabled(has_result)
        if not has_result:
            self._draw(None)
            return
        self.view.title.setText("Working…")
        flags = self.unwrap.isChecked(), self.remove_ramp.isChecked()
        self.background.call(treated, subject, Treatment(part, self.channel.currentIndex(), *flags, distance))

    def _draw(self, picture: Picture | None) -> None:
        pixel = self.session.subject.pixel if self.session.subject else None
        label = self.part.currentText() + (" (rad)" if self.part.currentData() == "phase" else "")
        self.view.title.setText(label)
        self.view.set_pixel_size(pixel)
        self.view.show_picture(picture, "Shown after a run")
        self.profile.follow_picture(label, pixel)

    def _choose_export(self) -> None:
        from pkviewer.results.exports import write_plane

        picture, pixel = self.view.picture, self.session.subject.pixel if self.session.subject else None
        if picture and (
            path := file_dialogs.choose_destination(self, "Export", self.part.currentData(), [".tif"])
        ):
            self.export_wanted.emit(path, partial(write_plane, path, picture.values, pixel))


def _focus_range(subject: Subject) -> float:
    """Twice as far as the farthest frame, since the object need not lie at z = 0."""
    distances = getattr(subject.data.optics, "distances", [0.0]) if subject.data else [0.0]
    return 2 * max(map(abs, distances))


def treated(subject: Subject, treatment: Treatment) -> Picture:
    from pkviewer.analysis import unwrapping as phase
    from pkviewer.optics.geometry import NearField
    from pkviewer.optics.propagation import propagate

    assert subject.result
    estimate, optics = subject.result.estimate, subject.result.measurements.optics
    field = np.atleast_2d(estimate[..., treatment.channel] if subject.is_colour else estimate)
    known = np.atleast_2d(subject.result.known)
    if treatment.distance and isinstance(optics, NearField):
        # The carrier's phase would make the colours spin as the slider moves.
        carrier = np.exp(-2j * np.pi * treatment.distance / optics.wavelength)
        field, known = propagate(field, optics, treatment.distance) * carrier, np.ones_like(known)
    if treatment.remove_ramp and treatment.part != "amplitude":
        field = phase.remove_ramp(field)
    if treatment.unwrap and treatment.part == "phase":
        values = phase.unwrap_phase(field, known)
        low, high = float(values[known].min()), float(values[known].max())
        return make_picture(values, (low, max(high, low + 1e-6)), "heat", known=known)
    colours = "cyclic" if treatment.part == "phase" else "grey"
    return make_picture(
        part_of(field, treatment.part), levels_for(field, treatment.part), colours, known=known
    )
