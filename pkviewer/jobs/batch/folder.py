"""The output folder: file names, telling outputs from inputs, and locking."""

import contextlib
import functools
import secrets
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import h5py
from PIL import Image

from pkviewer.errors import InputError
from pkviewer.files import atomic
from pkviewer.files.paths import open_file
from pkviewer.jobs.resuming import NEWER, prepare_folder
from pkviewer.results import series, storage

SUMMARY = "summary.csv"
REPORT = "report.html"
RESULT_SUFFIX = ".h5"
PICTURE_SUFFIX = ".png"
MAP_ENDING = "-map"
PICTURE_MARK = "pkviewer batch"
"""The Software entry of each picture."""

_LOCKS = ".pkviewer-*.lock"


def is_output(path: Path) -> bool:
    """Judged by content, so that no input is skipped merely for its name."""
    if path.stem.endswith(MAP_ENDING):
        return storage.is_result(path.with_name(path.stem.removesuffix(MAP_ENDING) + RESULT_SUFFIX))
    for ending in series.ENDINGS:
        if path.name.endswith(ending):
            return bool(series.record_of(path.with_name(path.name.removesuffix(ending) + series.STACK)))
    if path.suffix == RESULT_SUFFIX:
        return storage.is_result(path)
    if path.suffix == PICTURE_SUFFIX:
        return b"tEXtSoftware\0" + PICTURE_MARK.encode() in _head(path)
    name = path.name.replace(NEWER, "")
    if name == SUMMARY:
        return all(word in _head(path) for word in (b"input", b"status", b"verdict"))
    return name == REPORT and PICTURE_MARK.encode() in _head(path)


def maps_in(folder: Path) -> defaultdict[str, list[Path]]:
    """By the names of their jobs."""
    maps = defaultdict(list)
    for path in folder.glob(f"*{MAP_ENDING}.*"):
        maps[path.stem.removesuffix(MAP_ENDING)].append(path)
    return maps


def is_intact(path: Path) -> bool:
    """Whether a result or a picture is there, and all of it passes its checksums."""
    try:
        status = path.stat()
        return _passes_checksums(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except Exception:  # damage surfaces as almost anything
        return False


def is_complete(result: Path) -> bool:
    """Whether a job's result and its picture are both intact."""
    return is_intact(result) and is_intact(result.with_suffix(PICTURE_SUFFIX))


def saved_entry(result: Path) -> dict[str, Any]:
    """What a batch stored in a result. Empty if that is missing, damaged or not from a batch."""
    with contextlib.suppress(InputError, KeyError, TypeError):
        return storage.read_record(result)["extra"]["batch"]
    return {}


@functools.lru_cache(2**18)  # the window plans anew at every change
def _passes_checksums(path: Path, *version: int) -> bool:
    def read(name: str, node: h5py.HLObject) -> None:
        if isinstance(node, h5py.Dataset) and node.chunks:
            for chunk in node.iter_chunks():
                node[chunk]

    with open_file(path) as stream:
        if path.suffix == PICTURE_SUFFIX:
            Image.open(stream, formats=["PNG"]).verify()
        else:
            with h5py.File(stream, "r") as file:
                file.visititems(read)
    return is_output(path)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create the folder, keep other batches out of it, and clear away what killed workers half wrote."""
    prepare_folder(folder, SUMMARY)
    # Each batch has a lock of its own and tries the others', since it may not take over one of another user.
    own = folder / _LOCKS.replace("*", secrets.token_hex(6))
    with _locking(own):
        for other in set(folder.glob(_LOCKS)) - {own}:
            with _locking(other):
                pass  # its batch was killed
        _remove_drafts(folder)
        try:
            yield
        finally:
            _remove_drafts(folder)


@contextlib.contextmanager
def _locking(path: Path) -> Iterator[None]:
    # Without flock, the fallback is a marker file, which would outlive a batch killed on another node.
    lock = filelock.FileLock(path, mode=0o666, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout as error:
        raise InputError(
            f"Another batch is writing to {path.parent}; wait for it, or choose another."
        ) from error
    except (OSError, NotImplementedError):
        pass  # a file system that cannot lock must not prevent the work
    try:
        yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):
            path.unlink()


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
