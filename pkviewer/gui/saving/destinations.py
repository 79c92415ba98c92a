"""The names that are proposed for a run's files."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from pkviewer.gui.state import imports
from pkviewer.gui.state.runs import Entry
from pkviewer.gui.widgets import file_dialogs


def ask(parent: QWidget, title: str, entry: Entry, suffixes: Sequence[str]) -> Path | None:
    return file_dialogs.choose_destination(parent, title, str(stem_of(entry)), suffixes)


def stem_of(entry: Entry) -> Path:
    """Beside what was reconstructed. A sample's is relative, and so goes to the folder last used."""
    request, ending = entry.request, f"-{entry.solver.method}"
    if entry.experiment:
        stem = imports.proposed_stem(entry.experiment, request.name if request else None)
    elif request is None or request.sample or entry.is_checkpoint:
        stem = Path((request and request.sample) or Path(entry.title).stem)
    else:
        stem = Path(request.name).with_suffix("")
    return Path(str(stem).removesuffix(ending) + ending)


def free_name(folder: Path, entry: Entry) -> Path:
    stem = f"{stem_of(entry).name}-run{entry.number}"
    names = (folder / f"{stem}{f'-{number}' if number > 1 else ''}.h5" for number in itertools.count(1))
    return next(path for path in names if not path.exists())
