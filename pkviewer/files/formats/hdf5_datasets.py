"""One HDF5 dataset's numbers, with the checks that the library leaves out."""

import contextlib
from importlib import import_module
from math import prod
from operator import contains
from typing import Any

import h5py
import numpy as np

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.formats.stored import Damaged, Index, is_numeric

_CHECKSUM_BYTES = 4
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


def number_type(dtype: np.dtype) -> np.dtype | None:
    if fields := _complex_fields(dtype):
        real, imaginary = (dtype[field] for field in fields)
        # h5py widens a float of an unknown layout, and HDF5 then writes beyond the array.
        if real != imaginary or 2 * real.itemsize > dtype.itemsize:
            raise Damaged("the parts of a complex number do not match")
        return np.result_type(real, np.complex64)
    return dtype if is_numeric(dtype) else None


def missing_filter(dataset: h5py.Dataset) -> str | None:
    properties = dataset.id.get_create_plist()
    for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with contextlib.suppress(ImportError):
                import_module("hdf5plugin")  # which registers its filters
        if not h5py.h5z.filter_avail(code):
            return f"{code} ({name.decode(errors='replace').partition(';')[0]})" if name else str(code)
    return None


def relies_on_fill(dataset: h5py.Dataset) -> bool:
    if not dataset.chunks:
        return dataset.id.get_storage_size() == 0
    return dataset.id.get_num_chunks() < prod(map(len, _chunk_starts(dataset, ...)))


def unmapped(dataset: h5py.Dataset) -> tuple[bool, bool]:
    """Whether a virtual dataset has any values that no source is mapped to, and any whole frames."""
    properties, leading = dataset.id.get_create_plist(), max(dataset.ndim - 2, 0)
    memory.require(prod(dataset.shape[:leading]), "A virtual dataset", "save it in parts")
    is_mapped, points = np.zeros(dataset.shape[:leading], bool), 0
    for space in map(properties.get_virtual_vspace, range(properties.get_virtual_count())):
        if space.get_select_type() == h5py.h5s.SEL_ALL:
            return False, False
        if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
            continue
        if space.is_regular_hyperslab():
            slabs = [space.get_regular_hyperslab()]
        else:
            ones = (1,) * dataset.ndim
            slabs = [(low, ones, ones, high - low + 1) for low, high in space.get_select_hyper_blocklist()]
        for slab in slabs:
            axes = [_selected(*axis) for axis in zip(dataset.shape, *slab, strict=True)]
            is_mapped[np.ix_(*axes[:leading])] = True
            points += prod(map(len, axes))
    return points < dataset.size or not is_mapped.all(), not is_mapped.all()


def _selected(size: int, start: int, stride: int, count: int, block: int) -> np.ndarray:
    """The indices along one axis of a hyperslab, whose count or block may be unlimited."""
    start, stride, count, block = (min(int(each), size) for each in (start, stride, count, block))
    offsets = np.arange(size - start)
    if count == 1:
        return start + offsets[:block]
    return start + offsets[(offsets % stride < block) & (offsets // stride < count)]


def check_storage(dataset: h5py.Dataset, index: Index, source: str) -> None:
    """Refuse frames that were never written, unless the writer chose a value for what it left out."""
    is_written = dataset.id.get_storage_size() > 0
    if dataset.chunks:
        chunk_bytes = prod(dataset.chunks) * dataset.dtype.itemsize
        memory.require(2 * chunk_bytes, f"A chunk of {source}", "save it in smaller chunks")
        chunks: list[Any] = []
        dataset.id.chunk_iter(chunks.append)
        # HDF5 takes a checksum off the end of a chunk without looking at its length, and crashes.
        if dataset.fletcher32 and any(chunk.size <= _CHECKSUM_BYTES for chunk in chunks):
            raise Damaged("a chunk is too short")
        starts = _chunk_starts(dataset, index)
        present = [each.chunk_offset for each in chunks if all(map(contains, starts, each.chunk_offset))]
        # A gap that a frame's other chunks surround is a sparse frame, whichever axis counts the frames.
        ends = (0, -1) if dataset.ndim > 2 and dataset.chunks[-1] == 1 else (0,) if dataset.ndim > 2 else ()
        is_written = bool(present) and all(
            len({offset[axis] for offset in present}) == len(starts[axis]) for axis in ends
        )
    if not is_written:
        require_own_fill(dataset, source)


def require_own_fill(dataset: h5py.Dataset, source: str) -> None:
    if dataset.id.get_create_plist().fill_value_defined() != h5py.h5d.FILL_VALUE_USER_DEFINED:
        raise InputError(
            f"Part of an array in {source} was declared but never written; "
            "let the program that makes it finish, or save it again."
        )


def read_numbers(dataset: h5py.Dataset, dtype: np.dtype, index: Index) -> np.ndarray:
    stored = np.asarray(dataset[index])
    if not stored.dtype.names:
        return stored.astype(dtype, copy=False)
    values = np.empty(stored.shape, dtype)
    for part, field in zip((values.real, values.imag), _complex_fields(stored.dtype), strict=True):
        part[...] = stored[field]
    return values


def text_attribute(node: Any, name: str) -> str:
    value = node.attrs.get(name, "")
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _chunk_starts(dataset: h5py.Dataset, index: Index) -> list[range]:
    parts = [slice(None)] * dataset.ndim if index is ... else index
    return [
        range(0, size, step) if isinstance(part, slice) else range(part - part % step, part + 1, step)
        for part, size, step in zip(parts, dataset.shape, dataset.chunks, strict=True)
    ]


def _complex_fields(dtype: np.dtype) -> tuple[str, ...]:
    """The names of the real and the imaginary part, if that is what a compound type holds."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for pair in _COMPLEX_FIELDS:
        if len(dtype.names or ()) == 2 and set(pair) == set(names):
            return tuple(names[part] for part in pair)
    return ()
