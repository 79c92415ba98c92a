"""The output folder: its names, how its files are told from inputs, and who may write there."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from pkviewer.errors import InputError
from pkviewer.files import atomic
from pkviewer.files.paths import open_file
from pkviewer.folders import state_folder
from pkviewer.results import storage

SUMMARY = "summary.csv"
REPORT = "report.html"
RESULT_SUFFIX = ".h5"
PICTURE_SUFFIX = ".png"
PICTURE_MARK = "pkviewer batch"
"""The Software entry of each picture."""


def is_output(path: Path) -> bool:
    """By its content, so that no file of the user's is passed over for its name."""
    if path.suffix == RESULT_SUFFIX:
        return storage.is_result(path)
    if path.suffix == PICTURE_SUFFIX:
        return b"tEXtSoftware\0" + PICTURE_MARK.encode() in _head(path)
    if path.name == SUMMARY:
        return all(word in _head(path) for word in (b"input", b"status", b"verdict"))
    return path.name == REPORT and PICTURE_MARK.encode() in _head(path)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create the folder, keep other batches out of it, and clear away what killed workers half wrote."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(f"{folder} is, or lies in, a file; name a folder for the results.") from error
    except OSError as error:
        raise atomic.explain(error, folder) from error
    atomic.require_writable(folder / SUMMARY)
    with _locked(folder):
        _remove_drafts(folder)
        try:
            yield
        finally:
            _remove_drafts(folder)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
    lock = filelock.FileLock(state_folder() / "locks" / name, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout as error:
        raise InputError(f"Another batch is writing to {folder}; wait for it, or choose another.") from error
    except (OSError, NotImplementedError):
        pass  # a home that is read-only or cannot lock must not prevent the work
    try:
        yield
    finally:
        lock.release()


def _remove_drafts(folder: Path) -> None:
    with contextlib.suppress(OSError):
        for draft in folder.glob(f".pkviewer-*{atomic.DRAFT_SUFFIX}"):
            draft.unlink()


def _head(path: Path) -> bytes:
    try:
        with open_file(path) as file:
            return file.read(256)
    except (InputError, OSError):
        return b""
