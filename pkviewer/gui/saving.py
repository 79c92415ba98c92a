"""Taking results elsewhere: saving, exporting and copying."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEventLoop, QObject, Signal
from PySide6.QtWidgets import QApplication, QMenu, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.runs import Entry
from pkviewer.gui.state.scene import Scene
from pkviewer.gui.state.session import Session
from pkviewer.gui.widgets import file_dialogs, messages


class Saving(QObject):
    """Files are written one after another in the background, and none is abandoned."""

    writing = Signal(str)
    """With what is being written, and with nothing once it has been."""

    def __init__(self, window: QWidget, session: Session, scene: Callable[[], Scene | None]) -> None:
        super().__init__(window)
        self._window, self._session, self._scene = window, session, scene
        self._waiting: deque[tuple[Path, Callable[[], Any], Callable[[Any], None] | None]] = deque()
        self._has_failed = False
        self._writer = Background(self)
        self._writer.finished.connect(self._on_written)
        self._writer.failed.connect(self._on_failed)

    @property
    def is_writing(self) -> bool:
        return bool(self._waiting)

    def save(self) -> None:
        from pkviewer.results import checkpoints, storage

        subject, entry = self._session.subject, self._session.selected
        if subject and subject.result and (path := self._destination("Save result", [".h5"])):

            def note_saved(_: None) -> None:
                if entry:
                    self._session.note_saved(entry, path)
                if subject.request and Path(subject.request.name) != path:
                    checkpoints.discard(subject.request.name)

            self.write(path, partial(storage.save, path, subject.result), note_saved)

    def fill_exports(self, menu: QMenu) -> None:
        if menu.isEmpty():
            from pkviewer.results.exports import EXPORTS

            for key, kind in EXPORTS.items():
                menu.addAction(f"{kind.title}…").triggered.connect(
                    lambda checked=False, key=key: self.export(key)
                )

    def export(self, key: str) -> None:
        from pkviewer.results.exports import EXPORTS

        kind, subject, scene = EXPORTS[key], self._session.subject, self._scene()
        title, ending = f"Export: {kind.title}", "" if key in ("png", "tiff") else f"-{key}"
        if subject and subject.result and (path := self._destination(title, kind.suffixes, ending)):
            as_shown: dict[str, Any] = {}
            if key.startswith("png") and scene and scene.estimate:
                is_adjusted = (scene.look.black, scene.look.white, scene.look.brightness) != (None, None, 1)
                as_shown = {"part": scene.part, "levels": scene.estimate.levels if is_adjusted else None}
            self.write(path, partial(kind.write, path, subject.result, **as_shown))

    def export_masks(self, settings: Callable[[], Any]) -> None:
        """The masks of the present settings, whether or not they have been run."""
        from pkviewer.engine.types import complete
        from pkviewer.experiments.slm import export_masks
        from pkviewer.gui.state import work

        try:
            subject, simulation = self._session.subject, settings()[0]
        except InputError as error:
            messages.show_error(self._window, error)
            return
        if subject and (folder := file_dialogs.choose_folder(self._window, "Folder for the masks")):
            self.write(
                folder,
                lambda: export_masks(folder, complete(work.measure(subject, simulation)).measurements),
                lambda notes: messages.inform(self._window, "\n\n".join(notes)) if notes else None,
            )

    def copy_recipe(self, as_python: bool) -> None:
        from pkviewer.results import recipes

        if (entry := self._session.selected) is None:
            return
        if reason := _objection_to_recipe(entry):
            messages.inform(self._window, reason)
            return
        assert entry.request
        write = recipes.as_python if as_python else recipes.as_command
        QApplication.clipboard().setText(write(entry.request, entry.simulation, entry.solver))
        form, effect = "Python" if as_python else "a command", " that continues it" * entry.is_reopened
        self._session.said.emit(f"Copied run {entry.number} as {form}{effect}.")

    def write(self, path: Path, write: Callable[[], Any], then: Callable[[Any], None] | None = None) -> None:
        self._waiting.append((path, write, then))
        if not self._writer.is_running:
            self._write_next()

    def finish(self) -> bool:
        """Wait for the files that are being written. Returns whether they all were."""
        self._has_failed = False
        while self._waiting:
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
            time.sleep(0.01)
        return not self._has_failed

    def _destination(self, title: str, suffixes: Any, ending: str = "") -> Path | None:
        subject, entry = self._session.subject, self._session.selected
        assert subject
        stem = (subject.request and subject.request.sample) or Path(subject.title).stem
        return file_dialogs.choose_destination(
            self._window, title, f"{stem}-{entry.solver.method if entry else 'result'}{ending}", suffixes
        )

    def _write_next(self) -> None:
        if self._waiting:
            path, write, _ = self._waiting[0]
            self.writing.emit(f"Writing {path.name}…")
            self._writer.call(write)

    def _on_written(self, value: Any) -> None:
        path, _, then = self._waiting.popleft()
        self.writing.emit("")
        self._session.said.emit(f"Wrote {path}.")
        self._write_next()
        if then:
            then(value)

    def _on_failed(self, error: BaseException) -> None:
        path, *_ = self._waiting.popleft()
        self._has_failed = True
        self.writing.emit("")
        self._session.said.emit(f"{path.name} was not written.")
        self._write_next()
        messages.show_error(self._window, error)


def _objection_to_recipe(entry: Entry) -> str | None:
    from pkviewer.results import storage

    request = entry.request
    if request is None and entry.simulation is None:
        return "These frames have no experiment file yet; save one from the Import dialog."
    names_a_result = request is not None and storage.is_result(request.name)
    if request and entry.is_reopened and not (names_a_result and entry.is_repeatable):
        return f"{request.title} no longer holds this run; save it, and open the saved result."
    if request is None or not entry.is_repeatable:
        return (
            "This run was continued, or had frames or colours left out, which one command cannot repeat; "
            "save it as a result instead."
        )
    if names_a_result and not entry.is_reopened:
        return (
            f"This run began afresh from {request.title}, but a command would continue the run saved there; "
            "open the original image or experiment and run that, or save this run as a result."
        )
    return None
