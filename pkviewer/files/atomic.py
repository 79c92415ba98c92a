"""Files that appear whole or not at all."""

import contextlib
import errno
import io
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from pkviewer.errors import InputError

DRAFT_SUFFIX = ".part"


class CannotWrite(InputError):
    """The disk, not the data, is at fault."""


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which then takes the place of `path`. After a failure, `path` is as it was."""
    path = Path(path)
    try:
        draft = _new_draft(path)
    except OSError as error:
        raise explain(error, path) from error
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise explain(error, path) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def replacing_stream(path: str | os.PathLike[str]) -> Iterator[io.BufferedWriter]:
    """`replacing`, for a library that writes arrays."""
    with replacing(path) as draft, _WithoutDescriptor(io.FileIO(draft, "w")) as stream:
        yield stream


class _WithoutDescriptor(io.BufferedWriter):
    """Given a descriptor, NumPy writes through C's buffer, and never learns if the last of it did not fit."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def require_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, and not after a long run, if `path` could not be written."""
    try:
        _new_draft(Path(path)).unlink()
    except OSError as error:
        raise explain(error, Path(path)) from error


def _new_draft(path: Path) -> Path:
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "")
    if path.exists() and not path.is_file():  # renaming onto a device or a pipe would destroy it
        raise OSError("it is not an ordinary file")
    draft = path.parent / f".pkviewer-{secrets.token_hex(6)}{DRAFT_SUFFIX}"
    draft.touch(exist_ok=False)
    return draft


def explain(error: OSError, path: Path) -> CannotWrite:
    if error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)):
        cause = "the disk is full; free some space or choose another folder"
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        cause = "the folder is read-only or the file is in use; choose another"
    elif error.errno in (errno.ENOENT, errno.ENOTDIR):
        cause = f"the folder {path.parent} does not exist; create it or choose another"
    elif error.errno == errno.EISDIR:
        cause = "it is a folder; give a file's name"
    else:
        cause = f"{error.strerror or error}; choose another place"
    return CannotWrite(f"Cannot write {path}: {cause}.")
