"""Files that appear whole or not at all."""

import contextlib
import errno
import io
import os
import secrets
import stat
import time
from collections.abc import Iterator
from pathlib import Path

from pkviewer.errors import InputError

DRAFT_SUFFIX = ".part"

# A virus scanner or an indexer holds a new file for a moment, and Windows cannot rename it meanwhile.
_RETRY_PAUSES = (0.02, 0.05, 0.1, 0.3, 0.5, 1.0)
_ACCESS_LIST = "system.posix_acl_access"


class CannotWrite(InputError):
    """The disk, not the data, is at fault."""


class FileInUse(CannotWrite):
    """Another program, such as a spreadsheet, has the file open."""


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which then takes the place of `path`. After a failure, `path` is as it was.

    A symbolic link stays one, and the file keeps its permissions.
    """
    path = Path(path)
    try:
        target = _target(path)
        draft = _new_draft(target)
    except OSError as error:
        raise explain(error, path) from error
    try:
        _copy_permissions(target, draft, also=stat.S_IRUSR | stat.S_IWUSR)  # private data stay private
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        _copy_permissions(target, draft)
        _rename(draft, target)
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
        _new_draft(_target(Path(path))).unlink()
    except OSError as error:
        raise explain(error, Path(path)) from error


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise CannotWrite(
            f"Cannot make the folder {folder}: a file is in the way; choose another."
        ) from error
    except OSError as error:
        raise explain(error, folder) from error


def _target(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise OSError("it is a link that leads round in a circle")
    return target


def _copy_permissions(original: Path, draft: Path, also: int = 0) -> None:
    """As far as the disk and this user's rights allow. For a new file there are none to copy."""
    try:
        status = original.stat()
    except OSError:
        return
    for owner in (status.st_uid, -1) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(draft, owner, status.st_gid)
    with contextlib.suppress(OSError, AttributeError):
        os.setxattr(draft, _ACCESS_LIST, os.getxattr(original, _ACCESS_LIST))
    with contextlib.suppress(OSError):
        draft.chmod(stat.S_IMODE(status.st_mode) | also)


def _rename(draft: Path, target: Path) -> None:
    for pause in (0, *_RETRY_PAUSES):
        time.sleep(pause)
        with contextlib.suppress(PermissionError):
            draft.replace(target)
            return
    raise FileInUse(
        f"Cannot write {target}: it is in use by another program, or read-only; "
        "close it, or choose another name."
    )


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
