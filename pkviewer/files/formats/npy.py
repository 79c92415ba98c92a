"""NumPy's .npy and .npz. Arrays of Python objects are never unpickled."""

import zipfile
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from pkviewer.errors import InputError
from pkviewer.files.formats.stored import Damaged, Index, StoredArray, Unreadable, is_numeric, limit_tree

_PICKLED = "holds pickled Python objects, which could run code and are never loaded; save plain numbers"


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredArray | Unreadable]]:
    if file.read(2) != b"PK":
        file.seek(0)
        yield _describe("array", file, path.stat().st_size, path)
        return
    with zipfile.ZipFile(file) as archive:
        members = [m for m in archive.infolist() if not m.filename.startswith("__MACOSX/")]
        limit_tree(0, len(members), path.name)
        if not any(member.filename.endswith(".npy") for member in members):
            raise InputError(
                f"{path.name} is a ZIP archive or a workbook, not .npz; unpack it, or save it as CSV."
            )
        contents = []
        for member in members:
            # Opening a member also checks its name against the directory's.
            stream = archive.open(member)
            if member.filename.endswith(".npy"):
                contents += _describe(member.filename.removesuffix(".npy"), stream, member.file_size, None)
        yield contents


def _describe(
    name: str, stream: IO[bytes], size: int, mappable: Path | None
) -> list[StoredArray | Unreadable]:
    major, _ = npy_format.read_magic(stream)
    read_header = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    if dtype.hasobject:
        return [Unreadable(name, _PICKLED)]
    if not is_numeric(dtype):
        return []
    if min(shape, default=0) < 0:
        raise Damaged("an array has a negative size")
    start = stream.tell()

    def read(index: Index) -> np.ndarray:
        if start + prod(shape) * dtype.itemsize != size:
            raise Damaged("its length does not match its header")
        if mappable and index is not ...:
            return np.array(np.memmap(mappable, dtype, "r", start, shape, "F" if fortran else "C")[index])
        stream.seek(0)
        return npy_format.read_array(stream, allow_pickle=False)[index]

    return [StoredArray(name, shape, dtype, read, read_whole=not mappable)]
