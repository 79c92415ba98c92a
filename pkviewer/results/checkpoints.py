"""A long run's estimate, saved now and then, so that a crash costs a minute and not the run."""

import contextlib
import os
import re
import secrets
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from pkviewer.errors import InputError
from pkviewer.folders import state_folder
from pkviewer.results import storage
from pkviewer.solvers.result import Result

INTERVAL = 60.0
_MOST_SHARE_OF_TIME = 0.02
_NAME = re.compile(r"run-(?P<process>\d+)-(?P<born>\d+)-\w+\.h5")


class Checkpoints:
    """Call `update` between passes, and `discard` once the run's result has been delivered."""

    def __init__(self, result_so_far: Callable[[], Result]) -> None:
        self._result_so_far = result_so_far
        born = int(psutil.Process().create_time())
        self.path = _folder() / f"run-{os.getpid()}-{born}-{secrets.token_hex(3)}.h5"
        self._due = time.monotonic() + INTERVAL
        self.has_written = False

    def update(self) -> None:
        if (began := time.monotonic()) < self._due:
            return
        self.write(self._result_so_far)
        now = time.monotonic()
        self._due = now + max(INTERVAL, (now - began) / _MOST_SHARE_OF_TIME)

    def write(self, result: Callable[[], Result]) -> bool:
        """Returns whether it succeeded. A failure must not end the run."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            storage.save(self.path, result())
        except (InputError, OSError, MemoryError):
            return False
        self.has_written = True
        return True

    def discard(self) -> None:
        discard(self.path)


def abandoned() -> list[Path]:
    """Checkpoints whose process is gone, newest first. Another instance's live ones are left alone."""
    try:
        found = [
            path
            for path in _folder().iterdir()
            if (name := _NAME.fullmatch(path.name)) and not _is_running(name)
        ]
        return sorted(found, key=lambda path: path.stat().st_mtime, reverse=True)
    except OSError:
        return []


def discard(path: str | os.PathLike[str]) -> None:
    """Delete a checkpoint. Any other file is left as it is."""
    path = Path(path)
    with contextlib.suppress(OSError):
        if _NAME.fullmatch(path.name) and path.parent.samefile(_folder()):
            path.unlink()


def _folder() -> Path:
    return state_folder() / "checkpoints"


def _is_running(name: re.Match[str]) -> bool:
    try:
        process = psutil.Process(int(name["process"]))
        return abs(process.create_time() - int(name["born"])) < 3 and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, OverflowError):
        return False
