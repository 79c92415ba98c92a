"""The input files in a folder, in natural sort order."""

import os
import re
import stat
from collections.abc import Collection
from pathlib import Path

from pkviewer.errors import InputError
from pkviewer.files.text import is_text

PICTURE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".webp", ".gif"}
    | {".tif", ".tiff", ".btf", ".stk", ".pgm", ".ppm", ".pbm", ".pnm"}
    | {".spe", ".fits", ".fit", ".fts", ".avi", ".mp4", ".mov", ".mkv"}
)
HDF5_SUFFIXES = frozenset({".h5", ".hdf5", ".hdf", ".nxs", ".cxi"})
ARRAY_SUFFIXES = HDF5_SUFFIXES | {".npy", ".npz", ".mat"}
TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".dat", ".asc", ".prn"})
SUFFIXES_OF_PROGRAMS = ARRAY_SUFFIXES | TABLE_SUFFIXES
INPUT_SUFFIXES = PICTURE_SUFFIXES | SUFFIXES_OF_PROGRAMS

_OFTEN_PROSE = (".txt", ".dat", ".asc")
_TAIL_BYTES = 2048


def natural_key(name: str | os.PathLike[str]) -> tuple[list[str | int], str]:
    """A sort key that puts frame2 before frame10, and ignores case."""
    text = os.fspath(name)
    stem, suffix = re.findall(r"(?s)^(.*?)(\.[A-Za-z]\w*)?\Z", text.casefold())[0]
    parts: list[str | int] = [int(p) if n % 2 else p for n, p in enumerate(re.split(r"(\d+)", stem))]
    return parts, suffix + text


def find_inputs(
    folder: str | os.PathLike[str], suffixes: Collection[str] | None = INPUT_SUFFIXES
) -> list[Path]:
    """The folder's own files with one of these lower-case suffixes, in any case, in natural order.

    Hidden files, what operating systems leave behind, and text files that hold prose are left out.
    """
    folder = Path(folder)
    try:
        found = [
            path
            for path in folder.iterdir()
            if (suffixes is None or path.suffix.lower() in suffixes) and _is_input(path)
        ]
    except FileNotFoundError as error:
        raise InputError(f"The folder {folder} does not exist; check its name.") from error
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be read ({error.strerror}); choose another.") from error
    return sorted(found, key=lambda path: natural_key(path.name))


def _is_input(path: Path) -> bool:
    if path.name.startswith((".", "~$")) or path.is_dir():
        return False
    try:
        if getattr(path.stat(), "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN:
            return False
        return path.suffix.lower() not in _OFTEN_PROSE or (path.is_file() and not _is_prose(path))
    except OSError:
        return True  # reading it will say what is wrong, and leaving it out would silently lose a frame


def _is_prose(path: Path) -> bool:
    """Judged by its end, since an instrument may write a long header."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        tail = file.read()
    is_binary = path.suffix.lower() == ".dat" and not is_text(tail)
    letters = re.findall(rb"[A-Za-z]", re.sub(rb"(?i)nan|inf", b"", tail))
    return not is_binary and len(re.findall(rb"\d", tail)) <= len(letters)
