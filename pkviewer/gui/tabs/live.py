"""The two tabs that show a run live: Images and Channels."""

import weakref
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtGui import QHideEvent, QShowEvent

from pkviewer.files.pictures import PARTS
from pkviewer.gui.state.scene import Glimpse, Look, Scene, render
from pkviewer.gui.state.session import Session
from pkviewer.gui.tabs.look_controls import LookControls, LookModel
from pkviewer.gui.tabs.scan_column import ScanColumn
from pkviewer.gui.tabs.tab import Tab
from pkviewer.gui.widgets.image_view import ImageView, align_views, link_views
from pkviewer.results.wording import counted

_PRESS_RUN = "Press Run (F5)"


class SceneTab(Tab):
    by_channel = False

    def __init__(self, session: Session, model: LookModel, titles: tuple[str, ...]) -> None:
        super().__init__(session)
        self._model, self.look_controls = model, LookControls(self, model)
        self.views = [ImageView(title) for title in titles]
        self.scene: Scene | None = None
        self._live: Scene | None = None
        self._outdated: Scene | None = None
        self._was_paused = False
        self._original_on_show: tuple[Callable[[], np.ndarray | None], Look | None] = lambda: None, None
        self.add_views(self.views, 7)
        link_views(self.views)
        for view in self.views:
            view.zoomed.connect(self._tell_worker)
        model.changed.connect(self.invalidate)
        session.subject_changed.connect(self._forget_live)
        session.reported.connect(self._on_report)
        session.state_changed.connect(self._on_state)
        self.background.finished.connect(self._on_rendered)

    @property
    def look(self) -> Look:
        return replace(self._model.look, by_channel=self.by_channel)

    def draw(self, scene: Scene) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        subject = self.session.subject
        assert subject
        self._tell_worker()
        self._outdated, look = self._live, self.look
        image, its_look = self._original_on_show
        is_new = not (image() is subject.original and its_look == look)
        peek, step, result = self._peek(), self.session.watch.step, subject.result

        def rendered() -> Scene:
            glimpse = peek(step) if peek else Glimpse.of_result(result) if result else None
            return render(subject, glimpse, look, is_new)

        self.background.call(rendered)

    def showEvent(self, event: QShowEvent) -> None:
        self._is_stale = self._is_stale or self.session.is_running
        super().showEvent(event)
        self._tell_worker()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        if self.session.watch.look and self.session.watch.look.by_channel == self.by_channel:
            self.session.watch.look = None

    def _peek(self) -> Callable[[int], Glimpse] | None:
        """A paused worker sends no pictures, so the tab must be able to fetch its own."""
        return self.session.selected.peek if self.session.selected else None

    def _tell_worker(self) -> None:
        if self.isVisible():
            self.watch_views(self.views, self.look)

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
        self.look_controls.show_part(scene.part)
        for view in self.views:
            view.set_pixel_size(self.session.subject.pixel if self.session.subject else None)
        self.draw(scene)
        align_views(self.views)
        self._tell_worker()

    def _hint(self) -> str:
        if self.session.is_paused:
            return "Paused"
        return "Starting…" if self.session.is_running else _PRESS_RUN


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

    def applies(self) -> bool:
        return self.session.subject is not None and self.session.subject.is_colour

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
