"""Opening a file that the user named, with a clear message if that fails."""

import os
import stat
from pathlib import Path
from typing import BinaryIO

from pkviewer.errors import InputError


class CannotRead(InputError):
    """The file could not be opened, whatever it holds."""


def checked_path(name: object) -> Path:
    if not isinstance(name, str | bytes | os.PathLike):
        raise InputError(f"A file's name is needed, not {type(name).__name__}; give a string or a Path.")
    if not (text := os.fsdecode(name)) or "\0" in text:
        raise InputError(f"{text!r} cannot be a file's name; check it.")
    return Path(text)


def open_file(path: Path) -> BinaryIO:
    """Only an ordinary file with something in it: opening a pipe could wait for ever."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise CannotRead(f"{path} is a folder; choose one of the files in it.")
        if not stat.S_ISREG(status.st_mode):
            raise CannotRead(f"{path} is not an ordinary file; save the data in one.")
        if status.st_size == 0:
            raise CannotRead(f"{path.name} is empty; copy or save it again.")
        return path.open("rb")
    except OSError as error:
        raise unreadable(path, error) from error


def unreadable(path: Path, error: OSError) -> CannotRead:
    if isinstance(error, FileNotFoundError):
        return CannotRead(f"{path} does not exist; check the name and the folder.")
    return CannotRead(f"{path} cannot be read ({error.strerror}); check the file and its folder.")
