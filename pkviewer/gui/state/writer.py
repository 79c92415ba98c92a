"""Files are written one after another in the background, and none is abandoned."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QCoreApplication, QEventLoop, QObject, Signal

from pkviewer.gui.state.background import Background


class Writer(QObject):
    writing = Signal(str, object)
    """With what is being written and the fraction done or None; and with no text once it has been."""
    said = Signal(str)
    failed = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._waiting: deque[tuple[Path, Callable[[], Any], Callable[[Any], None] | None]] = deque()
        self._has_failed = False
        self._background = Background(self)
        self._background.progressed.connect(self._report)
        self._background.finished.connect(self._on_written)
        self._background.failed.connect(self._on_failed)

    def write(self, path: Path, write: Callable[[], Any], then: Callable[[Any], None] | None = None) -> None:
        """A long `write` is a generator, and yields the fraction done."""
        self._waiting.append((path, write, then))
        if not self._background.is_running:
            self._write_next()

    def finish(self) -> bool:
        """Wait for the files that are being written. Returns whether they all were."""
        self._has_failed = False
        wait_while(lambda: bool(self._waiting))
        return not self._has_failed

    def _report(self, fraction: float | None = None) -> None:
        self.writing.emit(f"Writing {self._waiting[0][0].name}…" if self._waiting else "", fraction)

    def _write_next(self) -> None:
        self._report()
        if self._waiting:
            self._background.call(self._waiting[0][1])

    def _on_written(self, value: Any) -> None:
        path, _, then = self._waiting.popleft()
        self._write_next()
        self.said.emit(f"Wrote {path}.")
        if then:
            then(value)

    def _on_failed(self, error: BaseException) -> None:
        path, *_ = self._waiting.popleft()
        self._has_failed = True
        self._write_next()
        self.said.emit(f"{path.name} was not written.")
        self.failed.emit(error)


def wait_while(is_busy: Callable[[], bool]) -> None:
    """The window goes on drawing, but takes no input."""
    while is_busy():
        QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
        time.sleep(0.01)
