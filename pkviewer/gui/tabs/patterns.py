"""The masks, and what the camera saw through each."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent

from pkviewer.gui.state.picture import Picture, make_picture, phase_picture
from pkviewer.gui.state.scene import frame_picture
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.tab import FrameStepper, Tab
from pkviewer.gui.widgets.image_view import ImageView, link_views

_TYPING_PAUSE_MS = 300


class PatternsTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.stepper = FrameStepper("Step through the masks and their patterns")
        self.add_controls("&Pattern", self.stepper, None)
        self.views = [ImageView("Mask: amplitude"), ImageView("Mask: phase"), ImageView("Pattern")]
        self.add_views(self.views)
        link_views(self.views[:2])
        self._remeasure = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._remeasure.timeout.connect(self._measure)
        self.stepper.moved.connect(self.invalidate)
        self.background.finished.connect(self._draw)
        session.state_changed.connect(self._say_why_empty)

    def applies(self, subject: Subject) -> bool:
        return subject.has_frames

    def follow_settings(self) -> None:
        """While this tab is on show, its patterns are those of the settings."""
        self._remeasure.start()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if self.session.subject and not self.session.subject.result:
            self._measure()

    def refresh(self, subject: Subject) -> None:
        if subject.data:
            self.stepper.set_count(subject.data.frame_count)
            self.background.call(_pictures, subject, self.stepper.frame)
        else:
            self._remeasure.start()
            self._say_why_empty()

    def _say_why_empty(self) -> None:
        if self.session.subject and not self.session.subject.data:
            is_coming = self._remeasure.isActive() or self.session.is_loading or self.session.is_running
            for view in self.views:
                view.show_picture(None, "Simulating…" if is_coming else "No patterns with these settings")

    def _measure(self) -> None:
        if self.isVisible() and not self.session.is_loading:
            self.session.measure()
            self._say_why_empty()

    def _draw(self, pictures: list[Picture | None]) -> None:
        for view, picture in zip(self.views, pictures, strict=True):
            view.setVisible(picture is not None)
            view.show_picture(picture)
        is_picture = self.session.subject is not None and self.session.subject.shows_pictures
        self.views[2].title.setText("Camera frame" if is_picture else "Diffraction pattern, centred")


def _pictures(subject: Subject, frame: int) -> list[Picture | None]:
    """The mask's amplitude and phase, if there is one, and the frame."""
    if (masks := subject.measurements.mask_stack) is None:
        return [None, None, frame_picture(subject, frame)]
    amplitude = abs(mask := masks[frame])
    levels = 0, float(amplitude.max()) or 1
    return [make_picture(amplitude, levels), phase_picture(mask), frame_picture(subject, frame)]
