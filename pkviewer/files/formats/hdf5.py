"""HDF5, and MATLAB's -v7.3 files, which are HDF5 with reversed axes. Nothing outside the file is opened."""

import posixpath
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from math import prod
from operator import contains
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.formats.matlab import SPARSE
from pkviewer.files.formats.stored import Damaged, Index, StoredArray, Withheld, is_numeric, limit_tree

_ELSEWHERE = "points to another file, which is never followed; open that file itself"
_CHECKSUM_BYTES = 4
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_MATLAB_NUMBERS = {"double", "single", "logical"} | {f"{u}int{b}" for u in ("", "u") for b in (8, 16, 32, 64)}


@contextmanager
def open_contents(file: BinaryIO, path: Path) -> Iterator[list[StoredArray | Withheld]]:
    matlab = file.read(6) == b"MATLAB"
    # Read through Python's file object: HDF5 then takes no lock, and never sees a name to resolve others by.
    with h5py.File(file, "r") as root:
        lister = _Lister(path, matlab)
        lister.visit(root, "", 0)
        yield [
            replace(entry, aliases=tuple(lister.aliases[entry.name]))
            if isinstance(entry, StoredArray)
            else entry
            for entry in lister.contents
        ]


class _Lister:
    def __init__(self, path: Path, matlab: bool) -> None:
        self.path, self.matlab = path, matlab
        self.contents: list[StoredArray | Withheld] = []
        self.aliases: dict[str, list[str]] = defaultdict(list)
        self.names: dict[int, str] = {}
        self.visited = 0

    def visit(self, node: Any, name: str, depth: int) -> None:
        self.visited += 1
        limit_tree(depth, self.visited, self.path.name)
        address = h5py.h5o.get_info(node.id).addr
        if address in self.names:  # a second name for it, or a cycle
            self.aliases[self.names[address]].append(name)
            return
        self.names[address] = name
        if isinstance(node, h5py.Dataset):
            self._visit_dataset(node, name, depth)
        elif self.matlab and "MATLAB_sparse" in node.attrs:
            self.contents.append(Withheld(name, SPARSE))
        elif isinstance(node, h5py.Group):
            self._visit_group(node, name, depth)

    def _visit_group(self, group: h5py.Group, name: str, depth: int) -> None:
        for key in group:
            if self.matlab and key.startswith("#"):  # reached through the cells and structs that refer to it
                continue
            child = f"{name}{'.' if self.matlab else '/'}{key}" if name else str(key)
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.HardLink):
                self.visit(group[key], child, depth + 1)
            elif isinstance(link, h5py.SoftLink):
                # Only noted, since its path may lead through a link to another file.
                self.aliases[posixpath.normpath(posixpath.join("/", name, link.path)).lstrip("/")].append(
                    child
                )
            else:
                self.contents.append(Withheld(child, _ELSEWHERE))

    def _visit_dataset(self, dataset: h5py.Dataset, name: str, depth: int) -> None:
        # This comes first: even asking a virtual dataset for its shape can open its sources.
        properties = dataset.id.get_create_plist()
        if properties.get_layout() == h5py.h5d.VIRTUAL or properties.get_external_count():
            self.contents.append(Withheld(name, _ELSEWHERE))
            return
        if dataset.shape is None or (self.matlab and "MATLAB_empty" in dataset.attrs):
            return
        category = _matlab_class(dataset) if self.matlab else None
        if self.matlab and h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._visit_references(dataset, name, depth, cell=category == "cell")
            return
        dtype = np.dtype(bool) if category == "logical" else _number_type(dataset.dtype)
        if dtype is None or (category and category not in _MATLAB_NUMBERS):
            return
        filters = [properties.get_filter(number)[0] for number in range(properties.get_nfilters())]
        if missing := [code for code in filters if not h5py.h5z.filter_avail(code)]:
            reason = f"is compressed with HDF5 filter {missing[0]}, which is not installed; save it with gzip"
            self.contents.append(Withheld(name, reason))
            return
        shape = dataset.shape[::-1] if self.matlab else dataset.shape
        read = partial(self._read, dataset.file, dataset.ref, dtype)
        self.contents.append(StoredArray(name, shape, dtype, read, self.matlab))

    def _visit_references(self, dataset: h5py.Dataset, name: str, depth: int, cell: bool) -> None:
        """The items of a cell array, or one field of each element of a struct array."""
        limit_tree(depth, self.visited + prod(dataset.shape), self.path.name)
        owner, _, field = name.rpartition(".")
        for number, reference in enumerate(np.ravel(dataset[()]), start=1):
            item = f"{name}{{{number}}}" if cell else f"{owner}({number}).{field}"
            self.visit(dataset.file[reference], item, depth + 1)

    def _read(self, root: h5py.File, reference: h5py.Reference, dtype: np.dtype, index: Index) -> np.ndarray:
        dataset = root[reference]
        if self.matlab and index is not ...:
            index = index[::-1]
        if dataset.chunks:
            chunk_bytes = prod(dataset.chunks) * dataset.dtype.itemsize
            memory.require(2 * chunk_bytes, f"A chunk of {self.path.name}", "save it in smaller chunks")
        if not _is_written(dataset, index):
            raise InputError(
                f"Part of an array in {self.path.name} was declared but never written; "
                "let the program that makes it finish, or save it again."
            )
        stored = np.asarray(dataset[index])
        if stored.dtype.names:
            values = np.empty(stored.shape, dtype)
            for part, field in zip((values.real, values.imag), _complex_fields(stored.dtype), strict=True):
                part[...] = stored[field]
        else:
            values = stored.astype(dtype, copy=False)
        return values.T if self.matlab else values


def _is_written(dataset: h5py.Dataset, index: Index) -> bool:
    """Whether the file holds all of that part. HDF5 would fill the gaps with zeros."""
    if not dataset.chunks:
        return dataset.id.get_storage_size() > 0
    chunks: list[Any] = []
    dataset.id.chunk_iter(chunks.append)
    # HDF5 takes a checksum off the end of a chunk without looking at its length, and crashes.
    if dataset.fletcher32 and any(chunk.size <= _CHECKSUM_BYTES for chunk in chunks):
        raise Damaged("a chunk is too short")
    parts = [slice(None)] * dataset.ndim if index is ... else index
    starts = [
        range(0, size, step) if isinstance(part, slice) else range(part - part % step, part + 1, step)
        for part, size, step in zip(parts, dataset.shape, dataset.chunks, strict=True)
    ]
    present = {chunk.chunk_offset for chunk in chunks if all(map(contains, starts, chunk.chunk_offset))}
    return len(present) == prod(map(len, starts))


def _matlab_class(dataset: h5py.Dataset) -> str | None:
    value = dataset.attrs.get("MATLAB_class")
    return value.decode() if isinstance(value, bytes) else value


def _complex_fields(dtype: np.dtype) -> tuple[str, ...]:
    """The names of the real and the imaginary part, if that is what a compound type holds."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for pair in _COMPLEX_FIELDS:
        if len(dtype.names or ()) == 2 and set(pair) == set(names):
            return tuple(names[part] for part in pair)
    return ()


def _number_type(dtype: np.dtype) -> np.dtype | None:
    if fields := _complex_fields(dtype):
        real, imaginary = (dtype[field] for field in fields)
        # h5py widens a float of an unknown layout, and HDF5 then writes beyond the array.
        if real != imaginary or 2 * real.itemsize > dtype.itemsize:
            raise Damaged("the parts of a complex number do not match")
        return np.result_type(real, np.complex64)
    return dtype if is_numeric(dtype) else None
