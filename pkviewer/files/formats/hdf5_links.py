"""Following HDF5's links, but only to files in or below the folder of the file that was opened."""

import itertools
import os
import posixpath
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import h5py

from pkviewer.files.formats.stored import MAX_NESTING
from pkviewer.files.paths import open_file


class NotFollowed(Exception):
    """The message continues a sentence that starts with the link's name."""


class Place(NamedTuple):
    file: Path
    node: Any


class Links:
    """HDF5 itself would follow a link anywhere, and fill in for a virtual dataset's missing source."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._folder, self._stack = path.resolve().parent, stack
        self._roots: dict[Path, h5py.File] = {}

    def root(self, file: Path) -> Place:
        if file not in self._roots:
            # Through Python's file object, HDF5 takes no lock and never sees a name to resolve others by.
            stream = self._stack.enter_context(open_file(file))
            self._roots[file] = self._stack.enter_context(h5py.File(stream, "r"))
        return Place(file, self._roots[file])

    def follow(self, place: Place, path: str, depth: int = 0) -> Place:
        """A step at a time, since any of them may be a link."""
        _limit(depth)
        place = self.root(place.file) if path.startswith("/") else place
        for key in filter(lambda key: key not in ("", "."), path.split("/")):
            link = place.node.get(key, getlink=True) if isinstance(place.node, h5py.Group) else None
            if isinstance(link, h5py.HardLink):
                place = Place(place.file, place.node[key])
            elif isinstance(link, h5py.SoftLink):
                place = self.follow(place, link.path, depth + 1)
            elif isinstance(link, h5py.ExternalLink):
                place = self.follow(self._other(link.filename, place.file), link.path, depth + 1)
            else:
                raise NotFollowed(f"points to {path} in {place.file.name}, which is not there; copy it again")
        return place

    def sources(self, place: Place, depth: int = 0) -> Iterator[Place]:
        """The plain datasets that hold a dataset's values: itself, unless it is virtual."""
        _limit(depth)
        if not isinstance(place.node, h5py.Dataset):
            raise NotFollowed("is made of something that is not an array; save it again")
        properties = place.node.id.get_create_plist()
        if properties.get_external_count():
            name = os.fsdecode(properties.get_external(0)[0])
            raise NotFollowed(f"keeps its bytes in another file, {name}, which is never read; save it whole")
        if properties.get_layout() != h5py.h5d.VIRTUAL:
            yield place
            return
        for file, path in dict.fromkeys(
            (properties.get_virtual_filename(n), properties.get_virtual_dsetname(n))
            for n in range(properties.get_virtual_count())
        ):
            # %b numbers the blocks of a series that goes on until one is missing.
            if "%b" in path and "%b" not in file:
                raise NotFollowed(f"is made of the open-ended series {path}; name one of its parts")
            for block in itertools.count() if "%b" in file else [0]:
                name, inner = (text.replace("%b", str(block)).replace("%%", "%") for text in (file, path))
                if block and not self._located(name, place.file).exists():
                    break
                root = self.root(place.file) if name == "." else self._other(name, place.file)
                yield from self.sources(self.follow(root, posixpath.join("/", inner)), depth + 1)

    def by_name(self, place: Place) -> h5py.Dataset:
        """A virtual dataset whose sources have been checked, opened so that HDF5 can find them."""
        return self._stack.enter_context(h5py.File(place.file, "r", locking=False))[place.node.name]

    def _located(self, name: str, holder: Path) -> Path:
        """Where HDF5 looks: a detector's absolute path that is gone means a file beside the master."""
        is_gone = (Path(name).is_absolute() or PureWindowsPath(name).drive) and not os.path.lexists(name)
        return holder.parent / (PureWindowsPath(name).name if is_gone else name)

    def _other(self, name: str, holder: Path) -> Place:
        # Judged by its name first, so that a link to a network share is not even looked up.
        file = Path(name) if name.startswith(("//", "\\\\")) else self._located(name, holder).resolve()
        if not file.is_relative_to(self._folder):
            raise NotFollowed(
                f"points to another file, {name}, outside this one's folder, which is never followed; "
                "open that file itself"
            )
        if not file.is_file():
            raise NotFollowed(f"points to another file, {name}, which is missing; copy it beside this one")
        try:
            return self.root(file)
        except (OSError, ValueError) as error:
            raise NotFollowed(
                f"points to another file, {name}, which cannot be read; copy it again"
            ) from error


def _limit(depth: int) -> None:
    if depth > MAX_NESTING:
        raise NotFollowed("is a circular link; save the file again")
