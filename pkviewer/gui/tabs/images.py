"""The two tabs that show a run live: Images and Channels."""

import weakref
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QWidget

from pkviewer.analysis.scales import Scale
from pkviewer.files.pictures import PARTS
from pkviewer.gui.state.scene import Glimpse, Look, Scene, render
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.live import LiveTab, LookControls, LookModel
from pkviewer.gui.widgets import layouts, theme
from pkviewer.gui.widgets.image_view import ImageView, align_views
from pkviewer.gui.widgets.plot import Plot
from pkviewer.optics.pixel_size import aspect_of
from pkviewer.results.wording import counted


class SceneTab(LiveTab):
    def __init__(self, session: Session, model: LookModel, titles: tuple[str, ...]) -> None:
        super().__init__(session, model, [ImageView(title) for title in titles])
        self.look_controls = LookControls(model)
        self.scene: Scene | None = None
        self._live: Scene | None = None
        self._outdated: Scene | None = None
        self._was_paused = False
        self._original_on_show: tuple[Callable[[], np.ndarray | None], Look | None] = lambda: None, None
        self.add_controls(self.look_controls)
        self.add_views(self.views, 7)
        session.subject_changed.connect(self._forget_live)
        session.reported.connect(self._on_report)
        session.state_changed.connect(self._on_state)
        self.background.finished.connect(self._on_rendered)

    def draw(self, scene: Scene) -> None:
        raise NotImplementedError

    def refresh(self, subject: Subject) -> None:
        self._tell_worker()
        self._outdated, look = self._live, self.look
        image, its_look = self._original_on_show
        is_new = not (image() is subject.original and its_look == look)
        peek, step, result = self._peek(), self.session.watch.step, subject.result

        def rendered() -> Scene:
            glimpse = peek(step) if peek else Glimpse.of_result(result) if result else None
            return render(subject, glimpse, look, is_new)

        self.background.call(rendered)

    def _peek(self) -> Callable[[int], Glimpse] | None:
        """A paused worker sends no pictures, so the tab must be able to fetch its own."""
        return self.session.selected.peek if self.session.selected else None

    def _forget_live(self) -> None:
        if self._live:
            self._live = None
            self.invalidate()

    def _on_report(self) -> None:
        scene = self.session.selected.scene if self.session.selected else None
        if scene and scene is not self._live:
            self._live = scene
            if scene.look == self.look and self.isVisible():
                self._show(scene)
        if self.session.is_paused and self._peek():
            self.invalidate()

    def _on_state(self) -> None:
        was_paused, self._was_paused = self._was_paused, self.session.is_paused
        if self.session.is_paused and not was_paused and self._peek():
            self.invalidate()
        elif self.scene and self.scene.field is None:  # for its hint
            self.draw(self.scene)

    def _on_rendered(self, scene: Scene) -> None:
        if scene.original and self.session.subject:
            self._original_on_show = weakref.ref(self.session.subject.image), scene.look
        # A live picture that arrived meanwhile is newer than this one's estimate.
        live = None if self._live is self._outdated else self._live
        self._show(replace(live, original=scene.original) if live and live.look == scene.look else scene)

    def _show(self, scene: Scene) -> None:
        self.scene = scene
        self.look_controls.part.set_value(scene.part)
        for view in self.views:
            view.set_pixel_size(self.session.subject.pixel if self.session.subject else None)
        self.draw(scene)
        align_views(self.views)
        self._tell_worker()

    def _hint(self) -> str:
        if self.session.is_paused:
            return "Paused"
        return "Starting…" if self.session.is_running else "Press Run (F5)"


class ScanColumn(QWidget):
    """For ptychography: the fitted probe or pupil, above the scan positions."""

    def __init__(self) -> None:
        super().__init__()
        self.view, self.plot = ImageView(), Plot()
        self.view.maximise.hide()
        self.plot.setAspectLocked()
        self.plot.invertY()
        self.plot.setToolTip("Rings are the nominal positions, and dots the corrected ones.")
        self.given = self.plot.add_series(0, pen=None, symbolPen=theme.series_pen(0, 1), symbolBrush=None)
        self.fitted = self.plot.add_series(1, size=3, pen=None)
        self._drawn: object = None
        layouts.column((self.view, 1), (self.plot, 1), on=self)
        self.hide()

    def draw(self, subject: Subject, scene: Scene) -> None:
        self.setVisible(subject.is_scan)
        if not subject.is_scan:
            return
        modes = f", {scene.modes} modes" if scene.modes > 1 else ""
        self.view.title.setText(f"{subject.mask_name.capitalize()}: {PARTS[scene.part].lower()}{modes}")
        self.view.box.setAspectLocked(ratio=1 / aspect_of(subject.pixel) if subject.pixel else 1)
        self.view.show_picture(scene.mask)
        if (shown := subject.result or subject.data) is not self._drawn:
            self._drawn = shown
            self._draw_places(subject)

    def _draw_places(self, subject: Subject) -> None:
        data = subject.result.measurements if subject.result else subject.measurements
        assert data.positions is not None
        scale, given = Scale.of(data.object_pixel), data.positions
        label, origin, factor = (
            f"Scan position ({scale.unit})",
            given.min(axis=0),
            (scale.height, scale.pixel),
        )
        fitted = subject.result.calibration.get("positions") if subject.result else None
        if directions := getattr(data.optics, "directions", None):
            label, origin, factor = "Illumination NA", 0, (1, 1)
            given, fitted = np.array(directions), None
        self.plot.setLabel("bottom", label)
        for dots, places in ((self.given, given), (self.fitted, np.reshape(fitted or [], (-1, 2)))):
            dots.setData(*((places - origin) * factor).T[::-1])
        self.plot.enableAutoRange()


class ImagesTab(SceneTab):
    def __init__(self, session: Session, model: LookModel) -> None:
        super().__init__(session, model, ("Original", "Reconstruction", "Error"))
        self.scan = ScanColumn()
        self.add_views([self.scan], 4)

    def draw(self, scene: Scene) -> None:
        original, estimate, beside = self.views
        has_truth = self.session.subject is not None and self.session.subject.original is not None
        original.setVisible(has_truth)
        if scene.original:
            original.show_picture(scene.original)
        other = "amplitude" if scene.part == "phase" else "phase"
        estimate.title.setText(
            "Reconstruction" if has_truth else f"Reconstruction: {PARTS[scene.part].lower()}"
        )
        beside.title.setText("Error" if has_truth else f"Reconstruction: {other}")
        estimate.show_picture(scene.estimate, self._hint())
        beside.show_picture(scene.beside)
        if self.session.subject:
            self.scan.draw(self.session.subject, scene)


class ChannelsTab(SceneTab):
    by_channel = True

    def __init__(self, session: Session, model: LookModel) -> None:
        super().__init__(session, model, ("Red", "Green", "Blue"))
        session.reported.connect(self._caption)
        session.runs_changed.connect(self._caption)

    def applies(self, subject: Subject) -> bool:
        return subject.is_colour

    def draw(self, scene: Scene) -> None:
        for index, view in enumerate(self.views):
            view.show_picture(scene.channels[index] if scene.channels else None, self._hint())

    def _caption(self) -> None:
        entry = self.session.selected
        states = entry.channels if entry and len(entry.channels) == 3 else (None,) * 3
        for view, name, state in zip(self.views, ("Red", "Green", "Blue"), states, strict=True):
            figures = ""
            if state and state.rows:
                passes, _, residual, error, _ = state.rows[-1]
                figures = f"{counted(passes, 'pass')}, " + (
                    f"error {error:.1e}" if error >= 0 else f"residual {residual:.1e}"
                )
            view.title.setText(f"{name}{': ' + state.verdict if state and state.verdict else ''}\n{figures}")
