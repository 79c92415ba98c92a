"""The input files in a folder, in the order in which people count."""

import os
import re
import stat
from collections.abc import Collection
from pathlib import Path

from pkviewer.errors import InputError

PICTURE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".webp", ".gif"}
    | {".tif", ".tiff", ".btf", ".stk", ".pgm", ".ppm", ".pbm", ".pnm"}
)
ARRAY_SUFFIXES = frozenset({".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nxs"})
TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".dat", ".asc"})
INPUT_SUFFIXES = PICTURE_SUFFIXES | ARRAY_SUFFIXES | TABLE_SUFFIXES

_OFTEN_PROSE = (".txt", ".dat", ".asc")


def natural_key(name: str | os.PathLike[str]) -> tuple[list[str | int], str]:
    """A sort key that puts frame2 before frame10, and ignores case."""
    text = os.fspath(name)
    stem, suffix = re.findall(r"(?s)^(.*?)(\.[A-Za-z]\w*)?\Z", text.casefold())[0]
    parts: list[str | int] = [int(p) if n % 2 else p for n, p in enumerate(re.split(r"(\d+)", stem))]
    return parts, suffix + text


def find_inputs(folder: str | os.PathLike[str], suffixes: Collection[str] = INPUT_SUFFIXES) -> list[Path]:
    """The folder's own files with one of these lower-case suffixes, in any case, in natural order.

    Hidden files, what operating systems leave behind, and text files that hold prose are left out.
    """
    folder = Path(folder)
    try:
        found = [path for path in folder.iterdir() if path.suffix.lower() in suffixes and _is_input(path)]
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
        return path.suffix.lower() not in _OFTEN_PROSE or (path.is_file() and _is_mostly_digits(path))
    except OSError:
        return True  # reading it will say what is wrong, whereas leaving it out would lose a frame in silence


def _is_mostly_digits(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(16384)
    return len(re.findall(rb"\d", head)) > len(re.findall(rb"[A-Za-z]", head))
