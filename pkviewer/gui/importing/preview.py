"""One prepared frame beside its mask, as the solver will see them; or the whole frame, to crop."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from pkviewer.experiments.reading import Reading
from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.settings import Experiment
from pkviewer.gui.importing.attempt import Attempt, shows_pictures, uncropped
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.picture import Picture, make_picture, phase_picture
from pkviewer.gui.widgets import layouts, messages, theme
from pkviewer.gui.widgets.controls import button, slider
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.shapes import Rectangle
from pkviewer.optics.orientation import ORIENTATIONS


class Preview(QWidget):
    cropped = Signal(object)
    """With the experiment's keys that the dragged rectangle stands for."""

    def __init__(self, cache: ArrayCache, beside: QWidget) -> None:
        super().__init__()
        self._cache = cache
        self._attempt: Attempt | None = None
        self.frame_view, self.mask_view = ImageView("Frame"), ImageView("Mask")
        self.rectangle = Rectangle(self.frame_view)
        self.grid = pg.PlotCurveItem(pen=theme.series_pen(1, 1), connect="pairs", antialias=True)
        self.frame_view.box.addItem(self.grid)
        self.crop = button(
            "Cro&p", "Show the whole frame, with a rectangle to drag", self._draw, takes_return=False
        )
        self.crop.setCheckable(True)
        self.slider = slider("Frame", "Step through the frames, in the order in which they are used")
        self._read_out = theme.plain_label(muted=True)
        self._read_out.setMinimumWidth(self.fontMetrics().horizontalAdvance("x 0000  y 0000   -0.000e+00"))
        self.drawing = Background(self)
        views = layouts.row((self.frame_view, 1), (self.mask_view, 1), (beside, 1), spacing=14)
        layouts.column((views, 1), layouts.row(self.crop, (self.slider, 1), self._read_out), on=self)
        for view in (self.frame_view, self.mask_view):
            view.hovered.connect(self._read_out.setText)
            view.maximise.hide()
        self.slider.valueChanged.connect(self._draw)
        self.rectangle.sigRegionChangeFinished.connect(self._on_dragged)
        self.drawing.finished.connect(self._show_pictures)
        self.drawing.failed.connect(lambda error: messages.show_error(self, error))
        self.show_attempt(None)

    def show_attempt(self, attempt: Attempt | None) -> None:
        shown = attempt and (attempt.prepared or attempt.frames)
        self._attempt, self._kept = attempt if shown else None, shown.kept if shown else [0]
        self.slider.setMaximum(len(self._kept) - 1)
        self.slider.setEnabled(len(self._kept) > 1)
        self.crop.setEnabled(bool(shown))
        self._draw()

    def await_frames(self, experiment: Experiment) -> None:
        """The pictures stay while other settings are tried, but not while other frames are read."""
        if self._attempt is None or self._attempt.experiment.frames != experiment.frames:
            self.show_attempt(None)
            self.frame_view.show_picture(None, "Reading…")

    def _draw(self) -> None:
        if self._attempt is None:
            self.drawing.abandon()
            self._show_pictures((None, None))
        else:
            self.drawing.call(
                _pictures, self._attempt, self.slider.value(), self._cache, self.crop.isChecked()
            )

    def _show_pictures(self, pictures: tuple[Picture | None, Picture | None]) -> None:
        frame, mask = pictures
        self.frame_view.show_picture(frame, "Choose frames, or drop them here")
        self.frame_view.title.setText(self._title())
        self.mask_view.show_picture(mask, "Choose masks, or drop them here")
        experiment = self._attempt and self._attempt.experiment
        name = "Probe" if experiment and experiment.is_scanned else "Mask"
        self.mask_view.title.setText(
            f"{name} {'phase' if mask.colours == 'cyclic' else 'amplitude'}" if mask else ""
        )
        self.mask_view.setVisible(bool(mask or (experiment and experiment.mask_kind is None)))
        rows, columns = _grid_lines(self._attempt).T + 0.5
        self.grid.setData(columns, rows)
        self.grid.setVisible(not self.crop.isChecked())
        self.rectangle.setVisible(bool(frame and self.crop.isChecked()))
        if frame and self.crop.isChecked():
            self._place_rectangle(frame.values.shape)

    def _title(self) -> str:
        if self._attempt is None:
            return ""
        place, names = self.slider.value(), self._attempt.frame_names
        title = f"Frame {self._kept[place] + 1}" + (f": {names[place]}" if names else "")
        if self._attempt.has_found_camera and not self.crop.isChecked():
            return f"{title}, with the grid that was found"
        if shows_pictures(self._attempt.as_guessed) or self._attempt.experiment.mask_kind == "defocus":
            return title
        return f"{title}, with zero frequency in the middle"

    def _place_rectangle(self, shape: tuple[int, ...]) -> None:
        assert self._attempt
        experiment = self._attempt.as_guessed
        sides = self._turned(experiment.crop) if isinstance(experiment.crop, tuple) else shape
        has_centre = shows_pictures(experiment) and isinstance(experiment.centre, tuple)
        centre: Any = experiment.centre if has_centre else (shape[0] // 2, shape[1] // 2)
        with QSignalBlocker(self.rectangle):
            self.rectangle.place((centre[0] - sides[0] // 2, centre[1] - sides[1] // 2, sides[0], sides[1]))
        self.frame_view.box.setRange(xRange=(0, shape[1]), yRange=(0, shape[0]), padding=0.03)

    def _on_dragged(self) -> None:
        if self._attempt and (frame := self.frame_view.picture):
            top, left, height, width = self.rectangle.pixels()
            shape = np.array(frame.values.shape)
            start, end = np.clip(
                np.rint([(top, left), (top + height, left + width)]), 0, [shape - 1, shape]
            ).astype(int)
            sides = np.maximum(end - start, 1)
            changes = {"crop": self._turned(tuple(sides.tolist()))}
            if shows_pictures(self._attempt.as_guessed):
                changes["centre"] = tuple((start + sides // 2).tolist())
            self.cropped.emit(changes)

    def _turned(self, sides: tuple[int, ...]) -> tuple[int, ...]:
        """A crop's sides are those of the turned frame, and pictures are cropped as they are stored."""
        assert self._attempt
        experiment = self._attempt.as_guessed
        turn = ORIENTATIONS[experiment.orientation if shows_pictures(experiment) else "as-stored"]
        return turn.applied(np.broadcast_to(0, sides)).shape


def _pictures(
    attempt: Attempt, place: int, cache: ArrayCache, is_cropping: bool
) -> tuple[Picture, Picture | None]:
    experiment, mask = attempt.as_guessed, None
    is_pattern = not shows_pictures(experiment)
    if frames := uncropped(experiment, cache) if is_cropping else attempt.frames:
        values = frames.prepared(frames.kept[place])
    else:
        assert attempt.prepared
        data = attempt.prepared.measurements
        values = np.where(True if data.valid is None else data.valid[place], data.intensities[place], np.nan)
        values = np.fft.fftshift(values) if is_pattern else values
        if data.camera:  # the frame as it is stored, under the grid
            values = Reading(experiment, cache).frames()[attempt.prepared.kept[place]].astype(np.float32)
            is_pattern = False
        if data.mask_stack is not None:
            mask = _mask_picture(data.mask_stack[place])
        elif data.masks is not None:  # a guess of the probe
            mask = make_picture(np.linalg.norm(data.masks, axis=0))
    return make_picture(values, logarithmic=is_pattern, known=np.isfinite(values)), mask


def _grid_lines(attempt: Attempt | None) -> np.ndarray:
    """Both ends of each line, on the stored frame: across one diffraction order, or across the modulator."""
    if not (attempt and attempt.prepared and attempt.has_found_camera):
        return np.zeros((0, 2))
    data = attempt.prepared.measurements
    assert data.camera is not None
    across = [(step, end) for step in np.linspace(-0.5, 0.5, 5) for end in (-0.5, 0.5)]
    points = np.array([*across, *np.flip(across, axis=1)])
    return data.camera.geometry.pixels(points if data.camera.geometry.is_far else points * data.plane_shape)


def _mask_picture(mask: np.ndarray) -> Picture:
    return phase_picture(mask) if mask.imag.any() or mask.real.min() < 0 else make_picture(mask.real)
