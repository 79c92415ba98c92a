"""The windows beside the main one: batch, series, studies and the manual. Each is made when first wanted."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtWidgets import QWidget

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.files.request import Request
from pkviewer.gui.manual import Manual
from pkviewer.gui.state import imports
from pkviewer.gui.state.session import CurrentSettings, Session

if TYPE_CHECKING:
    from pkviewer.gui.batch.window import BatchWindow
    from pkviewer.gui.series.window import SeriesWindow
    from pkviewer.gui.studies.window import StudiesWindow


class SecondaryWindows:
    def __init__(
        self,
        window: QWidget,
        session: Session,
        settings: CurrentSettings,
        map_settings: Callable[[], MapSettings],
    ) -> None:
        self._map_settings = map_settings
        self._window, self._session, self._settings = window, session, settings
        self._workers: dict[str, BatchWindow | SeriesWindow | StudiesWindow] = {}

    @cached_property
    def manual(self) -> Manual:
        return Manual(self._window)

    @cached_property
    def batch(self) -> "BatchWindow":
        from pkviewer.gui.batch.window import BatchWindow

        window = self._workers["a batch"] = BatchWindow(
            self._settings, self._map_settings, self._window, lambda: self._session.subject
        )
        window.result_chosen.connect(self._open_result)
        return window

    @cached_property
    def studies(self) -> "StudiesWindow":
        from pkviewer.gui.studies.window import StudiesWindow

        window = self._workers["a study"] = StudiesWindow(self._current_image, self._window)
        return window

    @cached_property
    def series(self) -> "SeriesWindow":
        from pkviewer.gui.series.window import SeriesWindow

        window = self._workers["a series"] = SeriesWindow(self._settings, self._map_settings, self._window)
        return window

    def show_series(self, start: bool) -> None:
        """That of the subject. Its results go beside its experiment file, or else beside its frames."""
        if (subject := self._session.subject) and subject.request and subject.experiment:
            stem = imports.proposed_stem(subject.experiment, subject.request.name)
            if self.series.take(
                Path(subject.request.name), stem.with_name(f"{stem.name}-results"), start=start
            ):
                _bring_up(self.series)

    def show_stack(self, stack: Path) -> None:
        if self.series.take(None, stack.parent, stack):
            _bring_up(self.series)

    def show_batch(self) -> None:
        _bring_up(self.batch)

    def show_study(self, name: str) -> None:
        self.studies.choose(name)
        _bring_up(self.studies)

    def running(self) -> list[str]:
        return [name for name, window in self._workers.items() if window.is_running]

    def shut_down(self) -> None:
        for window in self._workers.values():
            window.shut_down()

    def _open_result(self, path: str) -> None:
        self._session.open(Request(path))
        _bring_up(self._window)

    def _current_image(self) -> tuple[str, np.ndarray] | None:
        subject = self._session.subject
        return None if subject is None or subject.image is None else (subject.title, subject.image)


def _bring_up(window: QWidget) -> None:
    window.show()
    window.raise_()
    window.activateWindow()
