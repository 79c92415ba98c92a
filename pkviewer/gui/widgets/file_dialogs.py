"""Choosing files, starting from the folder that was used last. Each returns None if it is cancelled."""

from collections.abc import Iterable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QFileDialog, QWidget

from pkviewer.gui.state import preferences
from pkviewer.gui.widgets import messages


def choose_file(parent: QWidget, title: str, kind: str, suffixes: Iterable[str]) -> Path | None:
    return _noted(QFileDialog.getOpenFileName(parent, title, _folder(), _filters(kind, suffixes))[0])


def choose_files(parent: QWidget, title: str, kind: str, suffixes: Iterable[str]) -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(parent, title, _folder(), _filters(kind, suffixes))
    return [path for name in names if (path := _noted(name))]


def choose_folder(parent: QWidget, title: str, start: Path | None = None) -> Path | None:
    return _noted(QFileDialog.getExistingDirectory(parent, title, str(start or _folder())))


def choose_destination(parent: QWidget, title: str, stem: str, suffixes: Iterable[str]) -> Path | None:
    """A file to write, which is given the chosen format's suffix if it has none of the allowed ones."""
    by_filter = {f"{suffix[1:].upper()} (*{suffix})": suffix for suffix in suffixes}
    first = next(iter(by_filter.values()))
    name, chosen = QFileDialog.getSaveFileName(
        parent, title, str(Path(_folder(), stem + first)), ";;".join(by_filter)
    )
    path = _noted(name)
    if path is None or path.suffix.lower() in by_filter.values():
        return path
    path = path.with_name(path.name + by_filter.get(chosen, first))
    # The dialog asked about the name as it was typed, not about this one.
    if path.exists() and messages.ask(parent, f"{path.name} already exists.", ["Replace"]) is None:
        return None
    return path


def accept_paths(event: QDropEvent) -> list[Path]:
    """The files that are dragged or dropped. Ask nothing until the event is over: the file manager waits."""
    paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
    event.setDropAction(Qt.DropAction.CopyAction)  # after a move, a file manager deletes its files
    event.setAccepted(bool(paths))
    return paths


def _filters(kind: str, suffixes: Iterable[str]) -> str:
    return f"{kind} ({' '.join(f'*{suffix}' for suffix in sorted(suffixes))});;All files (*)"


def _folder() -> str:
    folder = preferences.recall("folder", "")
    return folder if folder and Path(folder).is_dir() else str(Path.cwd())


def _noted(name: str) -> Path | None:
    if not name:
        return None
    preferences.remember(folder=str(Path(name).parent))
    return Path(name)
