"""For ptychography: the fitted probe or pupil, above the scan positions."""

import numpy as np
from PySide6.QtWidgets import QWidget

from pkviewer.analysis.scales import Scale
from pkviewer.files.pictures import PARTS
from pkviewer.gui.state.scene import Scene
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.widgets.plot import Plot


class ScanColumn(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.view, self.plot = ImageView(), Plot()
        self.view.maximise.hide()
        self.plot.setAspectLocked()
        self.plot.invertY()
        self.plot.setToolTip("Rings are the positions that were given, and dots those that were fitted.")
        ring = {"symbolSize": 5, "symbolPen": theme.series_pen(0, 1), "symbolBrush": None}
        self.given = self.plot.plot(pen=None, symbol="o", **ring)
        self.fitted = self.plot.plot(
            pen=None, symbol="o", symbolSize=3, symbolPen=None, symbolBrush=theme.series_colour(1)
        )
        self._drawn: object = None
        layouts.column((self.view, 1), (self.plot, 1), on=self)
        self.hide()

    def draw(self, subject: Subject, scene: Scene) -> None:
        self.setVisible(subject.is_scan)
        if not subject.is_scan:
            return
        modes = f", {scene.modes} modes" if scene.modes > 1 else ""
        self.view.title.setText(f"{subject.mask_name.capitalize()}: {PARTS[scene.part].lower()}{modes}")
        self.view.show_picture(scene.mask)
        if (shown := subject.result or subject.data) is not self._drawn:
            self._drawn = shown
            self._draw_places(subject)

    def _draw_places(self, subject: Subject) -> None:
        data = subject.result.measurements if subject.result else subject.measurements
        assert data.positions is not None
        scale, given = Scale.of(data.object_pixel), data.positions
        label, origin, factor = f"Scan ({scale.unit})", given.min(axis=0), (scale.height, scale.pixel)
        fitted = subject.result.calibration.get("positions") if subject.result else None
        if directions := getattr(data.optics, "directions", None):
            label, origin, factor, given, fitted = (
                "LEDs (sine of the angle)",
                0,
                (1, 1),
                np.array(directions),
                None,
            )
        self.plot.setLabel("bottom", label)
        for dots, places in ((self.given, given), (self.fitted, np.reshape(fitted or [], (-1, 2)))):
            dots.setData(*((places - origin) * factor).T[::-1])
        self.plot.enableAutoRange()
