"""MATLAB's level 5 files (saved with -v6 or -v7), including what is inside structs and cells.

SciPy's reader cannot list a struct's fields without loading them all, and it trusts the sizes and type codes
in the file, so that a damaged one can end the process.
"""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from math import prod
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pkviewer.files.formats.stored import Damaged, Index, StoredArray, Unreadable, limit_tree

SPARSE = "is a sparse matrix; save full(…) of it"

_STORAGE_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_CELL, _STRUCT, _SPARSE, _LAST_CLASS = 1, 2, 5, 18
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_BLOCK = 2**20


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredArray | Unreadable]]:
    order = "<" if file.read(128).endswith(b"IM") else ">"
    size, start = path.stat().st_size, 128
    walker = _VariableWalker(path)
    while start < size:
        variable = _Variable(file, order, start)
        if variable.end > size:
            raise Damaged("it ends too early")
        walker.visit(variable, None, 0)
        start = variable.end
    yield walker.contents


class _Variable:
    """The bytes of one top-level variable, read forwards and inflated on the way."""

    def __init__(self, file: BinaryIO, order: str, start: int) -> None:
        self.file, self.order, self.start = file, order, start
        file.seek(start)
        kind, length = struct.unpack(order + "II", file.read(8))
        self.end = start + 8 + length
        self.position = 0
        self._inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        self._next = start + 8 if self._inflater else start

    def _take(self, count: int) -> bytes:
        self.file.seek(self._next)
        data = self.file.read(min(count, self.end - self._next))
        if not data:
            raise Damaged("a variable ends too early")
        self._next += len(data)
        return data

    def _blocks(self, count: int) -> Iterator[bytes]:
        target = self.position + count
        while wanted := min(target - self.position, _BLOCK):
            if self._inflater is None:
                block = self._take(wanted)
            elif self._inflater.eof:
                raise Damaged("a variable ends too early")
            elif not (block := self._inflater.decompress(self._inflater.unconsumed_tail, wanted)):
                block = self._inflater.decompress(self._take(2**16), wanted)
            self.position += len(block)
            yield block

    def read(self, count: int) -> bytearray:
        data = bytearray()
        for block in self._blocks(count):
            data += block
        return data

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise Damaged("a variable is longer than it declares")
        if self._inflater is None:
            self._next, self.position = self.start + position, position
        for _ in self._blocks(position - self.position):
            pass

    def verify(self) -> None:
        """Inflate the rest, because the checksum comes last."""
        while self._inflater and not self._inflater.eof:
            if (
                not self._inflater.decompress(self._inflater.unconsumed_tail, _BLOCK)
                and not self._inflater.eof
            ):
                self._inflater.decompress(self._take(2**16), _BLOCK)

    def element(self, most: int = 2**24) -> np.ndarray:
        """The next run of numbers, of which there may be `most`."""
        self.skip_to(-(-self.position // 8) * 8)
        (kind,) = struct.unpack(self.order + "I", self.read(4))
        # A short element packs its length into the upper half of its type.
        length = kind >> 16 or struct.unpack(self.order + "I", self.read(4))[0]
        dtype = np.dtype(self.order + _STORAGE_TYPES.get(kind & 0xFFFF, "u1" if kind & 0xFFFF == 16 else "?"))
        if dtype.kind == "b" or length > most * dtype.itemsize:
            raise Damaged("a variable has an impossible type or size")
        return np.frombuffer(self.read(length), dtype)


class _VariableWalker:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.contents: list[StoredArray | Unreadable] = []
        self.visited = 0

    def visit(self, variable: _Variable, name: str | None, depth: int) -> None:
        self.visited += 1
        limit_tree(depth, self.visited, self.path.name)
        variable.skip_to(-(-variable.position // 8) * 8)
        kind, length = struct.unpack(variable.order + "II", variable.read(8))
        if kind != _MATRIX:
            raise Damaged("a variable has an impossible type")
        end = variable.position + length
        if length:
            self._visit_matrix(variable, name, depth)
        if depth:
            variable.skip_to(end)

    def _visit_matrix(self, variable: _Variable, name: str | None, depth: int) -> None:
        flags = int(variable.element()[0])
        category = flags & 0xFF
        if not 0 < category <= _LAST_CLASS:
            raise Damaged("a variable has an impossible class")
        if category not in (_CELL, _STRUCT, _SPARSE, *_NUMERIC_CLASSES):
            return
        shape = tuple(variable.element(most=64).tolist())
        if min(shape) < 0:
            raise Damaged("a variable has a negative size")
        own_name = variable.element().tobytes().decode()
        name = name or own_name
        if not name:  # MATLAB's own workspace for objects
            return
        if category == _SPARSE:
            self.contents.append(Unreadable(name, SPARSE))
        elif category == _CELL:
            for number in range(prod(shape)):
                self.visit(variable, f"{name}{{{number + 1}}}", depth + 1)
        elif category == _STRUCT:
            width = int(variable.element()[0])
            packed = variable.element().tobytes()
            fields = [
                packed[i : i + width].split(b"\0")[0].decode() for i in range(0, len(packed), width or 1)
            ]
            for number in range(prod(shape) if fields else 0):
                owner = name if prod(shape) == 1 else f"{name}({number + 1})"
                for field in fields:
                    self.visit(variable, f"{owner}.{field}", depth + 1)
        else:
            dtype = np.dtype(bool if flags & _LOGICAL_FLAG else _NUMERIC_CLASSES[category])
            if flags & _COMPLEX_FLAG:
                dtype = np.result_type(dtype, np.complex64)
            reopen = variable.file, variable.order, variable.start
            read = partial(_read_numbers, reopen, variable.position, shape, dtype)
            self.contents.append(StoredArray(name, shape, dtype, read, matlab=True, read_whole=True))


def _read_numbers(
    reopen: tuple[BinaryIO, str, int], position: int, shape: tuple[int, ...], dtype: np.dtype, index: Index
) -> np.ndarray:
    variable = _Variable(*reopen)
    variable.skip_to(position)

    def part() -> np.ndarray:
        return variable.element(most=prod(shape)).reshape(shape, order="F")[index]

    # MATLAB stores whole-numbered doubles in the narrowest type that holds them.
    values = part().astype(dtype, order="C")
    if dtype.kind == "c":
        values.imag = part()
    variable.verify()
    return values
