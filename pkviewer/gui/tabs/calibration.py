"""The calibration that Auto found: each term in words, the modulator's curve and the frames' drift."""

import html
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QVBoxLayout

from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.tab import Tab
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.controls import button
from pkviewer.gui.widgets.plot import Plot

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result


class CalibrationTab(Tab):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        tip = "Later runs and batches of this experiment start from it, and need fewer frames"
        self.save = button("Save with the e&xperiment", tip)
        tip = "The grey level that gives each phase, for the modulator's software"
        self.table = button("Export &look-up table…", tip)
        tip = "The SLM pattern that cancels the measured wavefront, through the measured look-up table"
        self.flat = button("Export &flatness correction…", tip)
        self.summary = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.summary.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        words = layouts.scrolled(layouts.column(self.summary, None))
        self.plots: dict[str, Plot] = {}
        self._wide, self._stacked = QVBoxLayout(), QVBoxLayout()
        buttons = layouts.row(self.flat, None), layouts.row(self.save, self.table, None)
        self.add_views([layouts.column((words, 1), *buttons)], 4)
        for column in (self._wide, self._stacked):
            self.row.addLayout(column)

    def applies(self, subject: Subject) -> bool:
        return subject.has_frames and subject.data is not None

    def refresh(self, subject: Subject) -> None:
        from pkviewer.experiments.slm import can_flatten
        from pkviewer.optics.calibration import OF_THE_FRAMES

        calibration = subject.result.calibration if subject.result else {}
        self.summary.setText(_summary(subject))
        self.save.setVisible(
            any(term not in OF_THE_FRAMES for term in calibration) and subject.experiment is not None
        )
        self.table.setVisible("response" in calibration)
        self.flat.setVisible(bool(subject.result and subject.result.success and can_flatten(subject.result)))
        while self.plots:
            (old := self.plots.popitem()[1]).setParent(None)
            old.deleteLater()
        if subject.result and calibration:
            self._draw(subject.result)
        for column in (self._wide, self._stacked):
            self.row.setStretchFactor(column, 3 if column.count() else 0)

    def _add_plot(self, name: str, x_label: str, y_label: str) -> Plot:
        plot = self.plots[name] = Plot(x_label, y_label, has_legend=name in ("response", "drift"))
        (self._wide if name == "response" else self._stacked).addWidget(plot)
        return plot

    def _draw(self, result: "Result") -> None:
        from pkviewer.optics.calibration import findings
        from pkviewer.optics.terms.response import response_of

        calibration, data = result.calibration, result.measurements
        paragraphs = (
            f"<p><b>{html.escape(label)}</b><br>{html.escape(text[0].upper() + text[1:])}.</p>"
            for _, label, text in findings(calibration, data)
        )
        self.summary.setText("".join(paragraphs))
        if "response" in calibration:
            curve, plot = response_of(calibration), self._add_plot("response", "Grey level", "Phase (rad)")
            levels = curve.nominal / (2 * np.pi) * data.two_pi_level
            plot.plot(levels, curve.nominal, name="Nominal", pen=theme.series_pen(1, dashed=True))
            plot.plot(levels, curve.phase, name="Measured", pen=theme.series_pen(0, 2), antialias=True)
        if (shifts := _shifts(result)) is not None:
            plot = self._add_plot("drift", "Frame", "Shift (pixels)")
            for index, name in enumerate(("y", "x")):
                _plot_by_frame(plot, shifts[:, index], index, name)
            plot.setYRange(shifts.min(), shifts.max() + np.ptp(shifts) / 3)  # with room for its legend
        if "gains" in calibration:
            _plot_by_frame(self._add_plot("gains", "Frame", "Gain"), np.array(calibration["gains"]), 2)
        if np.ptp(found := calibration.get("distance", 0)):
            stated = [data.optics.distance(frame) for frame in range(len(found))]
            plot = self._add_plot("distance", "Frame", "Distance error (µm)")
            _plot_by_frame(plot, 1e6 * np.subtract(found, stated), 3)


def _summary(subject: Subject) -> str:
    if subject.result is None:
        return "After a run of Auto, this shows where the setup differs from its nominal model."
    if subject.result.settings.method != "auto":
        return "Only Auto calibrates the setup."
    if subject.result.settings.calibrate == "none":
        return "Nothing was fitted, since Calibrate is None."
    return "Nothing was found: no correction of the setup predicted the held-out data better."


def _shifts(result: "Result") -> np.ndarray | None:
    """(L, 2) pixels: each frame's own shift, and the drift that a tilted beam gives it."""
    calibration, data = result.calibration, result.measurements
    if "positions" in calibration:
        return np.array(calibration["positions"]) - data.positions
    if calibration.keys().isdisjoint(("shifts", "tilt")):
        return None
    distances = [data.optics.distance(frame) / (data.optics.pixel or 1) for frame in range(data.frame_count)]
    levers = np.subtract(distances, min(distances, key=abs))  # the nearest frame fixes the object's place
    return np.outer(levers, calibration.get("tilt", (0, 0))) + calibration.get("shifts", 0)


def _plot_by_frame(plot: Plot, values: np.ndarray, series: int, name: str | None = None) -> None:
    plot.add_series(series, "os"[series % 2], name=name).setData(np.arange(1, len(values) + 1), values)
