"""One prepared frame beside its mask, as the solver will see them."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QSlider, QWidget

from pkviewer.experiments.preparation import Prepared
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.picture import Picture, make_picture
from pkviewer.gui.widgets import messages, theme
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.optics.geometry import FarField
from pkviewer.optics.measurements import Measurements


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._prepared: Prepared | None = None
        self._mask_hint = ""
        self.frame_view, self.mask_view = ImageView("Frame"), ImageView("Mask")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setPageStep(1)
        self.slider.setAccessibleName("Frame")
        self.slider.setToolTip(messages.tooltip("Step through the frames, to check each against its mask"))
        self.slider.valueChanged.connect(self._draw)
        self._position, self._read_out = theme.plain_label(), theme.plain_label(muted=True)
        self._read_out.setMinimumWidth(self.fontMetrics().horizontalAdvance("x 0000  y 0000   -0.000e+00"))
        self._read_out.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.drawing = Background(self)
        self.drawing.finished.connect(self._show_pictures)
        self.drawing.failed.connect(self._show_failure)
        below = QHBoxLayout()
        below.addWidget(self.slider, 1)
        below.addWidget(self._position)
        below.addWidget(self._read_out)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setHorizontalSpacing(14)
        for column, view in enumerate((self.frame_view, self.mask_view)):
            view.hovered.connect(self._read_out.setText)
            layout.addWidget(view, 0, column)
            layout.setColumnStretch(column, 1)
        layout.addLayout(below, 1, 0, 1, 2)
        self.show_prepared(None)

    def show_prepared(self, prepared: Prepared | None, mask_hint: str = "No masks") -> None:
        self._prepared, self._mask_hint = prepared, mask_hint
        count = len(prepared.kept) if prepared else 1
        self.slider.setMaximum(count - 1)
        self.slider.setEnabled(count > 1)
        self._draw()

    def _draw(self) -> None:
        if self._prepared is None:
            self.drawing.abandon()
            self._position.clear()
            self._show_pictures((None, None))
            return
        index = self.slider.value()
        self._position.setText(f"Frame {self._prepared.kept[index] + 1}")
        self.drawing.call(_pictures, self._prepared.measurements, index)

    def _show_pictures(self, pictures: tuple[Picture | None, Picture | None]) -> None:
        frame, mask = pictures
        self.frame_view.show_picture(frame, "Choose frames, or drop them here")
        self.mask_view.show_picture(mask, self._mask_hint if frame else "")
        is_centred = frame and self._prepared and isinstance(self._prepared.measurements.optics, FarField)
        self.frame_view.title.setText("Frame, with zero frequency in the middle" if is_centred else "Frame")
        part = "phase" if mask and mask.colours == "cyclic" else "amplitude"
        self.mask_view.title.setText(f"Mask {part}" if mask else "Mask")

    def _show_failure(self, error: BaseException) -> None:
        messages.show_error(self, error)


def _pictures(data: Measurements, index: int) -> tuple[Picture, Picture | None]:
    values, valid = data.intensities[index], None if data.valid is None else data.valid[index]
    if isinstance(data.optics, FarField):
        known = None if valid is None else np.fft.fftshift(valid)
        frame = make_picture(np.fft.fftshift(values), logarithmic=True, known=known)
    else:
        frame = make_picture(values, known=valid)
    if data.mask_stack is None:
        return frame, None
    mask = data.mask_stack[index]
    if mask.imag.any() or mask.real.min() < 0:
        return frame, make_picture(np.angle(mask), (-np.pi, np.pi), "cyclic", known=mask != 0)
    return frame, make_picture(mask.real)
