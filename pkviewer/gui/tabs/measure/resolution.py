"""Fourier ring correlation between reconstructions from two halves of the frames."""

from collections.abc import Generator
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QProgressBar, QWidget

from pkviewer.files.units import format_length
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.session import Session
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.plot import Plot
from pkviewer.optics.pixel_size import aspect_of

if TYPE_CHECKING:
    from pkviewer.analysis.half_sets import HalfSets
    from pkviewer.solvers.result import Result

_FEWEST_FRAMES = 6


class Resolution(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.background = session, Background(self)
        tip = "Reconstruct from each half of the frames, and correlate the two (Fourier ring correlation)"
        self.button, self._progress = button("", tip, self._start_or_cancel), QProgressBar()
        self.summary, plot = (
            theme.plain_label(wrap=True),
            Plot("Cycles per pixel", "Fourier ring correlation"),
        )
        plot.setRange(xRange=(0, 0.5), yRange=(0, 1.02))
        self.curve = plot.plot(pen=theme.series_pen(0, 2))
        self._threshold = plot.plot(pen=theme.series_pen(1, 2, dashed=True))
        key = theme.plain_label("- - Half-bit threshold", muted=True)
        controls = layouts.row(self.button, (self._progress, 3), None, key)
        layouts.column(controls, (plot, 1), self.summary, on=self, margins=(0, 4, 0, 0))
        self.background.progressed.connect(self._on_progress)
        self.background.finished.connect(self._draw)
        self.background.failed.connect(self._on_failed)
        session.subject_changed.connect(self._clear)

    def _clear(self) -> None:
        subject = self.session.subject
        has_enough = bool(subject and subject.data and subject.data.frame_count >= _FEWEST_FRAMES)
        has_result = bool(subject and subject.result)
        self.background.abandon()
        self.curve.setData([], [])
        self._threshold.setData([], [])
        self._set_busy(False)
        self.button.setEnabled(has_enough and has_result)
        self.summary.setText(
            f"Two halves need at least {_FEWEST_FRAMES} frames." if not has_enough
            else "This takes two further reconstructions." if has_result
            else "Available after a run."
        )  # fmt: skip

    def _on_failed(self, error: BaseException) -> None:
        self._clear()
        self.session.failed.emit(error, None)

    def _set_busy(self, is_busy: bool) -> None:
        self.button.setText("Cance&l" if is_busy else "Ca&lculate FRC")
        self._progress.setValue(0)
        self._progress.setVisible(is_busy)

    def _start_or_cancel(self) -> None:
        if self.background.is_running:
            self._clear()
        elif self.session.subject and self.session.subject.result:
            self._set_busy(True)
            self.background.start(_correlating(self.session.subject.result))

    def _on_progress(self, fraction: float) -> None:
        self._progress.setValue(round(100 * fraction))

    def _draw(self, rings: "HalfSets") -> None:
        self._set_busy(False)
        self.curve.setData(rings.frequencies, rings.correlation)
        self._threshold.setData(rings.frequencies, rings.threshold)
        pixel = self.session.subject.pixel if self.session.subject else None
        verdicts = "; ".join(dict.fromkeys(rings.verdicts))
        self.summary.setText(f"{_conclusion(rings, pixel)} Their verdicts: {verdicts}.")


def _conclusion(rings: "HalfSets", pixel: float | None) -> str:
    def period(frequency: float) -> str:
        if pixel and (aspect := aspect_of(pixel)) != 1:
            across, down = (format_length(side / frequency, 3) for side in (pixel, pixel * aspect))
            return f"{across} in x and {down} in y"
        return format_length(pixel / frequency, 3) if pixel else f"{1 / frequency:.3g} pixels"

    if rings.crossing == 0:
        return "The halves do not agree: each has too few frames, or the model is wrong."
    if rings.is_of_pupil:
        extent = f"down to ripples of {1 / rings.crossing:.3g} pixels" if rings.crossing else "in every ring"
        return f"The halves' pupils agree {extent}. This is not an optical resolution, which the NA sets."
    if rings.crossing:
        return f"The halves agree down to a period of {period(rings.crossing)}."
    if rings.cutoff:
        return (
            f"The halves agree down to the wavelength, {period(rings.cutoff)}. "
            "The curve ends there, since finer detail does not reach the camera."
        )
    return "The halves agree at every frequency that the pixels can hold."


def _correlating(result: "Result") -> Generator[float, None, "HalfSets"]:
    from pkviewer.analysis.half_sets import half_set_correlation

    return (yield from half_set_correlation(result))
