"""What an HDF5 file holds: NeXus and CXI, and MATLAB's -v7.3, which has its axes reversed."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np

from pkviewer.files.extras import install_advice
from pkviewer.files.formats import hdf5_datasets as datasets
from pkviewer.files.formats.hdf5_links import Links, NotFollowed, Place
from pkviewer.files.formats.matlab import SPARSE
from pkviewer.files.formats.stored import Index, StoredArray, Unreadable, limit_tree
from pkviewer.files.listing import natural_key

Entry = StoredArray | Unreadable

_MATLAB_NUMBERS = {"double", "single", "logical"} | {f"{u}int{b}" for u in ("", "u") for b in (8, 16, 32, 64)}


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[Entry]]:
    with ExitStack() as stack:
        walker = _TreeWalker(path.resolve(), Links(path, stack), matlab=file.read(6) == b"MATLAB")
        walker.visit(walker.links.root(walker.path), "", 0)
        yield _with_parts_joined(walker.contents())


class _TreeWalker:
    def __init__(self, path: Path, links: Links, matlab: bool) -> None:
        self.path, self.links, self.matlab = path, links, matlab
        self.entries: list[Entry] = []
        self.names: dict[tuple[Path, int], str] = {}
        self.aliases: dict[str, list[str]] = defaultdict(list)
        self.soft_links: list[tuple[Place, str, str, int]] = []
        self.visited = 0

    def contents(self) -> list[Entry]:
        # These come last, so that an array is listed under its own name, with theirs as aliases.
        for link in self.soft_links:
            self._visit_link(*link)
        return [replace(entry, aliases=self._aliases_of(entry.name)) for entry in self.entries]

    def visit(self, place: Place, name: str, depth: int) -> None:
        self.visited += 1
        limit_tree(depth, self.visited, self.path.name)
        address = place.file, h5py.h5o.get_info(place.node.id).addr
        if address in self.names:  # a second name for it, or a cycle
            self.aliases[self.names[address]].append(name)
            return
        self.names[address] = name
        if isinstance(place.node, h5py.Dataset):
            self._visit_dataset(place, name, depth)
        elif self.matlab and "MATLAB_sparse" in place.node.attrs:
            self.entries.append(Unreadable(name, SPARSE))
        elif isinstance(place.node, h5py.Group):
            for key in place.node:
                child = f"{name}{'.' if self.matlab else '/'}{key}" if name else str(key)
                if isinstance(place.node.get(key, getlink=True), h5py.SoftLink):
                    self.soft_links.append((place, key, child, depth + 1))
                elif not (self.matlab and key.startswith("#")):  # those are reached through cells and structs
                    self._visit_link(place, key, child, depth + 1)

    def _aliases_of(self, name: str) -> tuple[str, ...]:
        """Its own, and those that it has through a link to a group above it."""
        owners = [name[: slash.start()] for slash in re.finditer("/|$", name)]
        return tuple(alias + name[len(owner) :] for owner in owners for alias in self.aliases.get(owner, ()))

    def _visit_link(self, group: Place, key: str, name: str, depth: int) -> None:
        try:
            self.visit(self.links.follow(group, key), name, depth)
        except NotFollowed as refusal:
            if "another file" in str(refusal) or not isinstance(
                group.node.get(key, getlink=True), h5py.SoftLink
            ):
                self.entries.append(Unreadable(name, str(refusal), may_be_frames=True))

    def _visit_dataset(self, place: Place, name: str, depth: int) -> None:
        # This comes first: even asking a virtual dataset for its shape can open its sources.
        sources = list(self.links.sources(place))
        is_virtual = [source.node for source in sources] != [place.node]
        dataset = self.links.by_name(place) if is_virtual else place.node
        if dataset.shape is None or (self.matlab and "MATLAB_empty" in dataset.attrs):
            return
        category = datasets.text_attribute(dataset, "MATLAB_class") if self.matlab else ""
        if self.matlab and h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._visit_references(place, name, depth, cell=category == "cell")
            return
        dtype = np.dtype(bool) if category == "logical" else datasets.number_type(dataset.dtype)
        if dtype is None or (category and category not in _MATLAB_NUMBERS):
            return
        for source in sources:
            if code := datasets.missing_filter(source.node):
                raise NotFollowed(
                    f"is compressed with HDF5 filter {code}; save it with gzip, or {install_advice()}"
                )

        has_gaps, lacks_frames = datasets.unmapped(dataset) if is_virtual else (False, False)

        def read(index: Index) -> np.ndarray:
            index = index[::-1] if self.matlab and index is not ... else index
            if lacks_frames:
                datasets.require_own_fill(dataset, place.file.name)
            for source in sources:
                datasets.check_storage(source.node, ... if is_virtual else index, source.file.name)
            values = datasets.read_numbers(dataset, dtype, index)
            return values.T if self.matlab else values

        linked = tuple(dict.fromkeys(each.file for each in (place, *sources) if each.file != self.path))
        notes = _link_notes(name, linked)
        if dataset.size and (has_gaps or any(datasets.relies_on_fill(source.node) for source in sources)):
            notes += (f"What was never written of {name!r} holds its fill value, {dataset.fillvalue}.",)
        shape = dataset.shape[::-1] if self.matlab else dataset.shape
        unit = "" if self.matlab else datasets.text_attribute(dataset, "units")
        self.entries.append(
            StoredArray(name, shape, dtype, read, self.matlab, notes=notes, labels=(unit,), linked=linked)
        )

    def _visit_references(self, place: Place, name: str, depth: int, cell: bool) -> None:
        """The items of a cell array, or one field of each element of a struct array."""
        dataset = place.node
        limit_tree(depth, self.visited + prod(dataset.shape), self.path.name)
        owner, _, field = name.rpartition(".")
        for number, reference in enumerate(np.ravel(dataset[()]), start=1):
            item = f"{name}{{{number}}}" if cell else f"{owner}({number}).{field}"
            self.visit(Place(place.file, dataset.file[reference]), item, depth + 1)


def _link_notes(name: str, linked: tuple[Path, ...]) -> tuple[str, ...]:
    more = f", and {len(linked) - 1:,} more up to {linked[-1].name}" if len(linked) > 1 else ""
    return (f"{name!r} was read from another file, {linked[0].name}{more}.",) if linked else ()


def _with_parts_joined(entries: list[Entry]) -> list[Entry]:
    """An Eiger's master file has data_000001, data_000002… and often no `data` that joins them."""
    series = defaultdict(list)
    for entry in entries:
        for name in (entry.name, *entry.aliases):
            if found := re.fullmatch(r"((?:.*/)?data)_\d{6}", name):
                series[found[1]].append((natural_key(name), entry))
    present = {name for entry in entries for name in (entry.name, *entry.aliases)}
    for name, parts in series.items():
        if name not in present:
            entries.append(_joined(name, [entry for _, entry in sorted(parts, key=lambda part: part[0])]))
    return entries


def _joined(name: str, entries: list[Entry]) -> Entry:
    parts = [entry for entry in entries if isinstance(entry, StoredArray)]
    for entry in entries:
        if isinstance(entry, Unreadable):
            return replace(entry, name=name, aliases=())
        if len(entry.shape) != 3 or (entry.shape[1:], entry.dtype) != (parts[0].shape[1:], parts[0].dtype):
            return Unreadable(name, f"has parts that differ in size or type; name one, such as {entry.name}")
    starts = np.cumsum([0, *(part.shape[0] for part in parts)])
    shape, dtype = (int(starts[-1]), *parts[0].shape[1:]), parts[0].dtype

    def read(index: Index) -> np.ndarray:
        if index is not ... and isinstance(frame := index[0], int):
            number = int(np.searchsorted(starts, frame, "right")) - 1
            return parts[number].read((frame - int(starts[number]), *index[1:]))
        values = np.empty(shape, dtype)
        for part, start in zip(parts, starts, strict=False):
            values[start : start + part.shape[0]] = part.read(...)
        return values[index]

    linked = tuple(dict.fromkeys(file for part in parts for file in part.linked))
    fills = tuple(note for part in parts for note in part.notes[bool(part.linked) :])
    return StoredArray(name, shape, dtype, read, notes=_link_notes(name, linked) + fills, linked=linked)
