"""Files that appear whole or not at all."""

import contextlib
import errno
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
    draft = path.parent / f".pkviewer-{secrets.token_hex(6)}{DRAFT_SUFFIX}"
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise explain(error, path) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def require_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, and not after a long run, if `path` could not be written."""
    path = Path(path)
    probe = path.parent / f".pkviewer-{secrets.token_hex(6)}{DRAFT_SUFFIX}"
    try:
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "")
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise explain(error, path) from error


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
