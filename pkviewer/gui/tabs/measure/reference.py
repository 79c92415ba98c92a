"""The choice of a run of the empty field, to subtract."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.gui.state.runs import Entry
from pkviewer.gui.state.session import Session
from pkviewer.gui.widgets import file_dialogs, messages
from pkviewer.gui.widgets.fields import ChoiceField

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result

Fetch = Callable[[], "Result | None"]
_BROWSE = "A saved result…"


class ReferenceField(ChoiceField):
    """An item's data are a run's number or a file's name."""

    def __init__(self, session: Session) -> None:
        super().__init__(spec := dict(MapSettings.specs())["reference"])
        self._session, self._files = session, dict[str, str]()
        self.setToolTip(messages.tooltip(spec.help.replace("A saved result", "A run")))
        self.activated.connect(self._browse)
        session.runs_changed.connect(self._fill)
        self._fill()

    def value(self) -> Fetch:
        """For a worker to call, since the run may be on disk."""
        return functools.partial(_fetch, self._entry() or self.currentData())

    def file(self) -> str | None:
        """The chosen file, or that in which the chosen run was saved."""
        if entry := self._entry():
            return str(entry.saved_as) if entry.saved_as else None
        return self.currentData()

    def offer_file(self, path: str | None) -> None:
        if path:
            self._files[Path(path).name] = path
            self._fill()

    def _entry(self) -> Entry | None:
        return next((each for each in self._session.runs.entries if each.number == self.currentData()), None)

    def _fill(self) -> None:
        chosen, session = self.currentData(), self._session
        runs = {
            f"Run {e.number}: {e.title}": e.number
            for e in session.runs.entries
            if e.verdict and e is not session.selected
        }
        with QSignalBlocker(self):
            self.clear()
            for text, data in {"None": None, **runs, **self._files, _BROWSE: None}.items():
                self.addItem(text, data)
            self.set_value(chosen)
        if self.currentData() != chosen:
            self.changed.emit()

    def _browse(self) -> None:
        if self.currentText() == _BROWSE:
            self.setCurrentIndex(0)
            if path := file_dialogs.choose_file(self, "Reference", "Results", [".h5"]):
                self.offer_file(str(path))
                self.set_value(str(path))


def _fetch(source: Entry | str | None) -> "Result | None":
    from pkviewer.results import storage

    if isinstance(source, Entry):
        return source.result()
    return storage.load(Path(source)) if source else None
