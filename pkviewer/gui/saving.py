"""Taking results elsewhere: saving, exporting and copying."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QApplication, QMenu, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.state import imports
from pkviewer.gui.state.runs import Entry
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.writer import Writer, wait_while
from pkviewer.gui.tabs.live import ImagesTab
from pkviewer.gui.tabs.measure.tab import MeasureTab
from pkviewer.gui.widgets import file_dialogs, messages

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result

_MAP_EXPORTS = {
    "map figure": ("Figure with map and profile", (".pdf", ".svg", ".png")),
    "map": ("Map (calibrated TIFF)", (".tif", ".tiff")),
    "profile": ("Profile (CSV)", (".csv",)),
}


class Saving(QObject):
    def __init__(self, window: QWidget, session: Session, images: ImagesTab, measure: MeasureTab) -> None:
        super().__init__(window)
        self._window, self._session, self._images, self._measure = window, session, images, measure
        self.writer = Writer(self)
        self.writer.said.connect(session.said)
        self.writer.failed.connect(partial(messages.show_error, window))
        measure.figure_wanted.connect(partial(self.export, "map figure"))

    def save(self) -> None:
        if (entry := self._session.selected) and (path := self._destination("Save result", [".h5"])):
            self._save(entry, path)

    def may_quit(self, others_running: Sequence[str]) -> bool:
        """Name all that would be lost, offer to save it, and wait until every file is written."""
        session, running = self._session, self._session.running
        entries = [entry for entry in session.unsaved if entry is not running]
        lines = [f"Run {entry.number}, of {entry.title}, has not been saved." for entry in entries]
        if running:
            entries.append(running)
            lines.append(f"Run {running.number}, of {running.title}, is in progress.")
        lines += [
            f"{name.capitalize()} is running."
            for name in ["a run"] * (session.is_running and not running) + [*others_running]
        ]
        if lines:
            answers = ["&Save…"] * bool(entries) + ["&Quit anyway"]
            answer = messages.ask(self._window, "\n".join(lines), answers)
            if answer is None or (answers[answer] == "&Save…" and not self._save_all(entries)):
                return False
        return self.writer.finish()

    def fill_exports(self, menu: QMenu) -> None:
        from pkviewer.results.exports import EXPORTS

        menu.clear()
        titles = {key: title for key, (title, _) in _MAP_EXPORTS.items()} | {
            key: kind.title for key, kind in EXPORTS.items()
        }
        shown = [key for key in titles if key in _MAP_EXPORTS or key.startswith("png")]
        for key in shown:
            menu.addAction(f"{titles[key]}…", partial(self.export, key))
        menu.addSeparator()
        unprocessed = menu.addMenu("The reconstruction, unprocessed")
        for key in [key for key in titles if key not in shown]:
            unprocessed.addAction(f"{titles[key]}…", partial(self.export, key))

    def export(self, key: str) -> None:
        if (subject := self._session.subject) is None or subject.result is None:
            return
        try:
            title, suffixes, write = self._export_of(key, subject.result)
        except InputError as error:
            return messages.show_error(self._window, error)
        ending = "" if key in ("png", "tiff") else f"-{key.replace(' ', '-')}"
        if path := self._destination(f"Export: {title}", suffixes, ending):
            self.writer.write(path, partial(write, path))

    def export_masks(self, settings: Callable[[], Any]) -> None:
        """The masks of the present settings, whether or not they have been run."""
        from pkviewer.engine.types import complete
        from pkviewer.experiments.slm import export_masks
        from pkviewer.gui.state import work

        try:
            subject, simulation = self._session.subject, settings()[0]
        except InputError as error:
            return messages.show_error(self._window, error)
        if subject and (folder := file_dialogs.choose_folder(self._window, "Folder for the masks")):
            self.writer.write(
                folder,
                lambda: export_masks(folder, complete(work.measure(subject, simulation)).measurements),
                lambda notes: messages.inform(self._window, "\n\n".join(notes)) if notes else None,
            )

    def copy_recipe(self, as_python: bool) -> None:
        from pkviewer.results import recipes

        if (entry := self._session.selected) is None:
            return
        if reason := entry.objection_to_recipe():
            return messages.inform(self._window, reason)
        assert entry.request
        write = recipes.as_python if as_python else recipes.as_command
        QApplication.clipboard().setText(write(entry.request, entry.simulation, entry.solver))
        form, effect = "Python" if as_python else "a command", " that continues it" * entry.is_reopened
        self._session.said.emit(f"Copied run {entry.number} as {form}{effect}.")

    def _export_of(self, key: str, result: "Result") -> tuple[str, Sequence[str], Callable[[Path], Any]]:
        """Its title, its suffixes, and what writes it. Maps and pictures are as they are on show."""
        from pkviewer.results import exports, maps

        if key in _MAP_EXPORTS:
            settings, reference = self._measure.settings(), self._measure.form.reference.value()
            return *_MAP_EXPORTS[key], lambda path: maps.export_map(path, result, settings, reference())
        kind, scene, as_shown = exports.EXPORTS[key], self._images.scene, dict[str, Any]()
        if key.startswith("png") and self._measure.isVisible() and (shown := self._measure.map):
            return (
                kind.title,
                kind.suffixes,
                partial(maps.write_picture, shown=shown, bits=8 if key == "png" else 16),
            )
        if key.startswith("png") and scene and scene.estimate:
            is_adjusted = (scene.look.black, scene.look.white, scene.look.brightness) != (None, None, 1)
            as_shown = {"part": scene.part, "levels": scene.estimate.levels if is_adjusted else None}
        return kind.title, kind.suffixes, lambda path: kind.write(path, result, **as_shown)

    def _save(self, entry: Entry, path: Path) -> None:
        from pkviewer.results import checkpoints, storage

        def note_saved(_: None) -> None:
            self._session.note_saved(entry, path)
            if entry.request and Path(entry.request.name) != path:
                checkpoints.discard(entry.request.name)

        self.writer.write(path, lambda: storage.save(path, entry.result()), note_saved)

    def _save_all(self, entries: list[Entry]) -> bool:
        """One run is given a name, and several a folder. One in progress is stopped first."""
        if len(entries) == 1:
            paths = [self._destination("Save result", [".h5"], entry=entries[0])]
        else:
            folder = file_dialogs.choose_folder(
                self._window, "Folder for the runs", _stem_of(entries[-1]).parent
            )
            paths = [
                folder and _free_name(folder / f"{_stem_of(entry).name}-run{entry.number}")
                for entry in entries
            ]
        if None in paths:
            return False
        self._session.stop()
        wait_while(lambda: self._session.is_running)
        for entry, path in zip(entries, paths, strict=True):
            if path and entry.verdict:
                self._save(entry, path)
        return True

    def _destination(
        self, title: str, suffixes: Sequence[str], ending: str = "", entry: Entry | None = None
    ) -> Path | None:
        entry = entry or self._session.selected
        assert entry
        return file_dialogs.choose_destination(self._window, title, f"{_stem_of(entry)}{ending}", suffixes)


def _stem_of(entry: Entry) -> Path:
    """Beside what was reconstructed. A sample's is relative, and so goes to the folder last used."""
    request = entry.request
    if entry.experiment:
        stem = imports.proposed_stem(entry.experiment, request.name if request else None)
    elif request is None or request.sample or entry.is_checkpoint:
        stem = Path((request and request.sample) or Path(entry.title).stem)
    else:
        stem = Path(request.name).with_suffix("")
    return Path(f"{str(stem).removesuffix(ending := f'-{entry.solver.method}')}{ending}")


def _free_name(stem: Path) -> Path:
    names = (Path(f"{stem}{f'-{number}' if number > 1 else ''}.h5") for number in itertools.count(1))
    return next(path for path in names if not path.exists())
