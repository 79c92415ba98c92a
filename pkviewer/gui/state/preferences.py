"""What the window remembers between starts. A damaged or unwritable file is harmless."""

import contextlib
import json
from typing import Any, TypeVar

from PySide6.QtCore import QByteArray

from pkviewer.errors import InputError
from pkviewer.files.atomic import replacing
from pkviewer.folders import config_folder
from pkviewer.settings import Settings

T = TypeVar("T")
S = TypeVar("S", bound=Settings)

_FILE = "window.json"


def recall(key: str, default: T) -> T:
    value = _read().get(key)
    return value if isinstance(value, type(default)) else default


def recall_settings(key: str, settings: type[S]) -> S:
    try:
        return settings.from_dict(recall(key, {}))
    except InputError:
        return settings()


def recall_state(key: str) -> QByteArray:
    """A window's or a splitter's layout."""
    return QByteArray.fromHex(recall(key, "").encode(errors="ignore"))


def remember_states(**states: QByteArray) -> None:
    remember(**{name: bytes(state.toHex().data()).decode() for name, state in states.items()})


def remember(**values: Any) -> None:
    # Read again each time, so that two windows do not undo each other's changes.
    merged = _read() | values
    with contextlib.suppress(InputError, OSError):
        config_folder().mkdir(parents=True, exist_ok=True)
        with replacing(config_folder() / _FILE) as draft:
            draft.write_text(json.dumps(merged, indent=1), encoding="utf-8")


def _read() -> dict[str, Any]:
    try:
        saved = json.loads((config_folder() / _FILE).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return saved if isinstance(saved, dict) else {}
