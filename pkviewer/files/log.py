"""The log of unexpected exceptions."""

import contextlib
import platform
import traceback
from datetime import datetime
from pathlib import Path

from pkviewer import __version__
from pkviewer.folders import state_folder

_LONGEST = 2**20


def details(error: BaseException) -> str:
    """What a bug report needs."""
    heading = f"pkviewer {__version__}, Python {platform.python_version()}, {platform.platform()}"
    return f"{heading}\n{''.join(traceback.format_exception(error))}"


def record(error: BaseException) -> Path:
    """Add the exception to the log, if that can be written, and return the log's path."""
    path = state_folder() / "pkviewer.log"
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _LONGEST:
            path.replace(path.with_suffix(".old.log"))
        with path.open("a", encoding="utf-8", errors="backslashreplace") as stream:
            stream.write(f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S %z}  {details(error)}\n")
    return path
