"""Fourier ring correlation between reconstructions from two halves of the frames."""

from collections.abc import Generator
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QProgressBar, QPushButton

from pkviewer.files.units import format_length
from pkviewer.gui.state.session import Session
from pkviewer.gui.tabs.tab import Tab
from pkviewer.gui.widgets import theme

if TYPE_CHECKING:
    from pkviewer.analysis.half_sets import HalfSets
    from pkviewer.solvers.result import Result

_FEWEST_FRAMES = 6


class ResolutionTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.button, self._progress = QPushButton(), QProgressBar()
        self.summary = theme.plain_label(wrap=True)
        self._progress.setFixedWidth(160)
        self.add_control(
            "", self.button, "Reconstruct from each half of the frames, and see to what detail they agree"
        )
        self.controls.addWidget(self._progress)
        self.controls.addWidget(self.summary, 1)
        self._plot = theme.styled_plot("Spatial frequency (cycles a pixel)", "Fourier ring correlation")
        self._plot.setRange(xRange=(0, 0.5), yRange=(0, 1.02))
        self.curve = self._plot.plot(pen=theme.series_pen(0, 2))
        self._threshold = self._plot.plot(pen=theme.series_pen(1, 2, dashed=True))
        self.controls.addWidget(theme.plain_label("── Two halves    - - Half-bit threshold", muted=True))
        self.add_views([self._plot])
        self.button.clicked.connect(self._start_or_cancel)
        self.background.progressed.connect(self._on_progress)
        self.background.finished.connect(self._draw)
        self.background.failed.connect(self.refresh)

    def applies(self) -> bool:
        subject = self.session.subject
        return subject is not None and subject.has_frames and subject.data is not None

    def refresh(self) -> None:
        subject = self.session.subject
        assert subject and subject.data
        has_enough = subject.data.frame_count >= _FEWEST_FRAMES
        self.curve.setData([], [])
        self._threshold.setData([], [])
        self._set_busy(False)
        self.button.setEnabled(has_enough and subject.result is not None)
        self.summary.setText(
            f"Two halves need at least {_FEWEST_FRAMES} frames." if not has_enough
            else "Available after a run." if subject.result is None
            else "This takes two further reconstructions."
        )  # fmt: skip

    def _set_busy(self, is_busy: bool) -> None:
        self.button.setText("&Cancel" if is_busy else "&Correlate halves")
        self._progress.setValue(0)
        self._progress.setVisible(is_busy)

    def _start_or_cancel(self) -> None:
        if self.background.is_running:
            self.invalidate()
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
        self.summary.setText(f"{_conclusion(rings, pixel)} Their own runs: {verdicts}.")


def _conclusion(rings: "HalfSets", pixel: float | None) -> str:
    def period(frequency: float) -> str:
        return format_length(float(f"{pixel / frequency:.3g}")) if pixel else f"{1 / frequency:.3g} pixels"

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
