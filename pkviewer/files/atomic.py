"""Atomic writes: a file is replaced completely, or not at all."""

import contextlib
import errno
import io
import os
import secrets
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pkviewer.errors import InputError

DRAFT_SUFFIX = ".part"

# A virus scanner or an indexer holds a new file for a moment, and Windows cannot rename it meanwhile.
_RETRY_PAUSES = (0.02, 0.05, 0.1, 0.3, 0.5, 1.0)
_ACCESS_LIST = "system.posix_acl_access"


class CannotWrite(InputError):
    """A write failed because of the file system, and not because of the data."""


class FileInUse(CannotWrite):
    """Another program, such as a spreadsheet, has the file open."""


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which then takes the place of `path`. After a failure, `path` is as it was.

    A symbolic link stays one, and the file keeps its permissions.
    """
    with writing(path := Path(path)):
        target = _target(path)
        draft = _new_draft(target)
        try:
            _copy_permissions(target, draft, also=stat.S_IRUSR | stat.S_IWUSR)  # private data stay private
            yield draft
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            _copy_permissions(target, draft)
            _rename(draft, target)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


@contextlib.contextmanager
def replacing_stream(path: str | os.PathLike[str]) -> Iterator[io.BufferedWriter]:
    """`replacing`, for a library that writes arrays."""
    with replacing(path) as draft, _WithoutDescriptor(io.FileIO(draft, "w")) as stream:
        yield stream


class _WithoutDescriptor(io.BufferedWriter):
    """Given a descriptor, NumPy writes through C's buffer, and misses a full disk at the final flush."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def require_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, and not after a long run, if `path` could not be written."""
    with writing(Path(path)):
        _new_draft(_target(Path(path))).unlink()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise CannotWrite(
            f"Cannot make the folder {folder}: a file is in the way; choose another."
        ) from error
    except OSError as error:
        raise _explain(error, folder) from error


def _target(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise OSError("it is a circular link")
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


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError into CannotWrite, with its cause in words."""
    try:
        yield
    except OSError as error:
        raise _explain(error, path) from error


def _explain(error: OSError, path: Path) -> CannotWrite:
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


class DeferredErrors(io.FileIO):
    """After the first OSError, writes are discarded, and `close` raises that error.

    HDF5 crashes the process if a write fails part of the way through a file, as on a full disk.
    """

    def __init__(self, path: Path) -> None:
        self._failure: OSError | None = None
        super().__init__(path, "r+")

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        while rest and not self._failure:
            try:
                rest = rest[super().write(rest) :]
            except OSError as error:
                self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def close(self) -> None:
        failure, self._failure = self._failure, None
        super().close()
        if failure:
            raise failure
