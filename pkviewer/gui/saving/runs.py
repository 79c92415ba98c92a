"""Keeping a run: as a result file, as a recipe, or as its calibration."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QApplication, QWidget

from pkviewer.files.request import Request
from pkviewer.gui.state import imports
from pkviewer.gui.state.runs import Entry
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.writer import Writer, wait_while
from pkviewer.gui.widgets import file_dialogs, messages


class Saving(QObject):
    def __init__(self, window: QWidget, session: Session, note_map_settings: Callable[[], None]) -> None:
        super().__init__(window)
        self._window, self._session, self._note_map_settings = window, session, note_map_settings
        self.writer = Writer(self)
        self.writer.said.connect(session.said)
        self.writer.failed.connect(partial(messages.show_error, window))

    def save(self) -> None:
        if (entry := self._session.selected) and (path := self._ask("Save result", entry, ".h5")):
            self._save(entry, path)

    def may_quit(self, others_running: Sequence[str]) -> bool:
        """Name all that would be lost, offer to save it, and wait until every file is written."""
        session, running = self._session, self._session.running
        entries = [entry for entry in session.unsaved if entry not in running]
        lines = [_unsaved(title, entries) for title in dict.fromkeys(entry.title for entry in entries)]
        lines += [f"Run {entry.number}, of {entry.title}, is in progress." for entry in running]
        entries += running
        starting = ["a run"] if session.is_running and not running else []
        lines += [f"{name.capitalize()} is running." for name in [*starting, *others_running]]
        if lines:
            answers = ["&Save…", "&Quit anyway"] if entries else ["&Quit anyway"]
            answer = messages.ask(self._window, "\n".join(lines), answers)
            if answer is None or (answers[answer] == "&Save…" and not self._save_all(entries)):
                return False
        return self.writer.finish()

    def save_calibration(self) -> None:
        """Where the user has no experiment file, as after an import or for a CXI file, they name one."""
        from pkviewer.experiments.calibration import save_calibration
        from pkviewer.experiments.document import read_experiment, write_experiment

        subject, entry = self._session.subject, self._session.selected
        if not (entry and subject and (result := subject.result) and (experiment := subject.experiment)):
            return
        own = Path(subject.request.name) if subject.request else Path()
        has_file = own.suffix.lower() == ".toml" and not imports.is_kept(own)
        path = own if has_file else self._ask("Save experiment", entry, ".toml")

        def write(path: Path) -> Any:
            if path != own:
                write_experiment(path, experiment)
            save_calibration(path, result)
            return read_experiment(path)

        if path:
            self.writer.write(
                path, partial(write, path), partial(self._session.note_calibrated, result, Request(str(path)))
            )

    def copy_recipe(self, as_python: bool) -> None:
        from pkviewer.results import recipes

        if (entry := self._session.selected) is None:
            return
        if reason := entry.objection_to_recipe():
            return messages.inform(self._window, reason)
        assert entry.request
        write = recipes.as_python if as_python else recipes.as_command
        solver = entry.solver
        if entry.ran_out_of_passes and not entry.is_reopened:  # perhaps those of a comparison's budget
            solver = replace(solver, max_passes=entry.passes)
        QApplication.clipboard().setText(write(entry.request, entry.simulation, solver))
        form = "Python" if as_python else "a command"
        effect = " that continues it" if entry.is_reopened else ""
        self._session.said.emit(f"Copied run {entry.number} as {form}{effect}.")

    def _ask(self, title: str, entry: Entry, suffix: str) -> Path | None:
        return file_dialogs.choose_destination(self._window, title, str(entry.proposed_stem), [suffix])

    def _save(self, entry: Entry, path: Path) -> None:
        from pkviewer.results import checkpoints, storage

        def note_saved(_: None) -> None:
            self._session.note_saved(entry, path)
            if entry.request and Path(entry.request.name) != path:
                checkpoints.discard(entry.request.name)

        self._note_map_settings()
        context = storage.Context(entry.experiment, entry.map_settings)
        self.writer.write(path, lambda: storage.write_result(path, entry.result(), None, context), note_saved)

    def _save_all(self, entries: list[Entry]) -> bool:
        """One run is given a name, and several a folder. One in progress is stopped first."""
        if len(entries) == 1:
            paths = [self._ask("Save result", entries[0], ".h5")]
        else:
            folder = file_dialogs.choose_folder(
                self._window, "Folder for the runs", entries[-1].proposed_stem.parent
            )
            paths = [folder and _free_name(folder, entry) for entry in entries]
        if None in paths:
            return False
        self._session.stop()
        wait_while(lambda: self._session.is_running)
        for entry, path in zip(entries, paths, strict=True):
            if path and entry.verdict:
                self._save(entry, path)
        return True


def _unsaved(title: str, entries: Sequence[Entry]) -> str:
    """One line for all of an object's runs, so that a day's work leaves the buttons on the screen."""
    *others, last = (str(entry.number) for entry in entries if entry.title == title)
    if others:
        return f"Runs {', '.join(others)} and {last}, of {title}, have not been saved."
    return f"Run {last}, of {title}, has not been saved."


def _free_name(folder: Path, entry: Entry) -> Path:
    stem = f"{entry.proposed_stem.name}-run{entry.number}"
    names = (folder / f"{stem}{f'-{number}' if number > 1 else ''}.h5" for number in itertools.count(1))
    return next(path for path in names if not path.exists())
