"""Measured beside predicted frames, and each frame's residual, so that a bad one stands out."""

from collections.abc import Generator
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QCheckBox

from pkviewer.gui.state.picture import Picture
from pkviewer.gui.state.scene import frame_picture
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.tab import FrameStepper, Tab
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.image_view import ImageView, link_views
from pkviewer.gui.widgets.plot import Plot

_Fit = tuple[list[Picture], np.ndarray]
"""The measured and the predicted frame, and every frame's residual."""


class FitTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.stepper, self.leave_out = (
            FrameStepper("Step through the frames, or click a bar"),
            QCheckBox("&Leave this frame out"),
        )
        self.summary = theme.plain_label(muted=True)
        self.summary.setMinimumWidth(1)
        self.leave_out.setToolTip("The next run will not use this frame")
        self.add_controls("Fra&me", self.stepper, self.leave_out, (self.summary, 1))
        self.views = [ImageView("Measured"), ImageView("Predicted")]
        self._plot = Plot("Frame", "Amplitude error", is_still=True)
        self._bars = pg.BarGraphItem(x=[1], height=[0], width=0.8, pen=pg.mkPen(None))
        self._plot.addItem(self._bars)
        self.add_views([*self.views, self._plot])
        link_views(self.views)
        self.residuals: np.ndarray | None = None
        self.stepper.moved.connect(self._on_moved)
        self.leave_out.clicked.connect(self._on_leave_out)
        self._plot.scene().sigMouseClicked.connect(self._on_click)
        self.background.finished.connect(self._draw)

    def applies(self, subject: Subject) -> bool:
        return subject.has_frames and subject.data is not None

    def refresh(self, subject: Subject) -> None:
        self.residuals = None
        self._bars.hide()
        for view in self.views:
            view.show_picture(None, "Computing…" if subject.result else "Shown after a run")
        self._on_moved()

    def _on_moved(self) -> None:
        subject = self.session.subject
        assert subject and subject.data
        self.stepper.set_count(subject.data.frame_count)
        self.leave_out.setChecked(self.stepper.frame in self.session.left_out)
        self._summarise()
        if subject.result:
            self.background.call(_fitting, subject, self.stepper.frame, self.residuals)

    def _on_leave_out(self, is_left_out: bool) -> None:
        (self.session.left_out.add if is_left_out else self.session.left_out.discard)(self.stepper.frame)
        self._summarise()
        self._draw_bars()

    def _on_click(self, event: Any) -> None:
        self.stepper.number.setValue(round(self._plot.getViewBox().mapSceneToView(event.scenePos()).x()))

    def _summarise(self) -> None:
        result = self.session.subject.result if self.session.subject else None
        scores = [
            (each.correlation, each.guess_correlation)
            for each in (result.channels if result else ())
            if each.correlation is not None and each.guess_correlation is not None
        ]
        text = ""
        if scores:  # frames resemble one another, so a correlation alone would flatter any estimate
            text = "Correlation on held-out data: {:.3f}; the baseline scores {:.3f}".format(*min(scores))
        if left_out := sorted(self.session.left_out):
            text = f"Runs now leave out: {', '.join(str(frame + 1) for frame in left_out)}"
        self.summary.setText(text)

    def _draw(self, fit: _Fit) -> None:
        pictures, self.residuals = fit
        subject = self.session.subject
        for view, picture in zip(self.views, pictures, strict=True):
            view.set_pixel_size(
                subject.measurements.optics.pixel if subject and subject.shows_pictures else None
            )
            view.show_picture(picture)
        self._draw_bars()

    def _draw_bars(self) -> None:
        if self.residuals is None:
            return
        frames = np.arange(len(self.residuals))
        colours = [theme.series_colour(int(frame == self.stepper.frame)) for frame in frames]
        for frame in self.session.left_out:
            colours[frame].setAlpha(70)
        self._bars.setOpts(x=frames + 1, height=np.nan_to_num(self.residuals, posinf=0), brushes=colours)
        self._bars.show()
        every = max(1, len(frames) // 8)
        self._plot.getAxis("bottom").setTicks([[(frame + 1, str(frame + 1)) for frame in frames[::every]]])
        self._plot.setRange(xRange=(0.4, len(frames) + 0.6), yRange=(0, self._bars.opts["height"].max() or 1))


def _fitting(subject: Subject, frame: int, residuals: np.ndarray | None) -> Generator[None, None, _Fit]:
    from pkviewer.analysis.residuals import frame_residuals

    assert subject.result
    if residuals is None:
        residuals = yield from frame_residuals(subject.result)
    measured = frame_picture(subject, frame)
    predicted = next(subject.result.predicted_frames([frame]))
    return [measured, frame_picture(subject, frame, predicted, like=measured)], residuals
