"""The arrays that an experiment names: a file, a folder, "folder/shot_*.tif" or "data.mat:Y"."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from pkviewer.errors import ChoiceNeeded, InputError
from pkviewer.files import arrays
from pkviewer.files.formats import choice
from pkviewer.files.listing import ARRAY_SUFFIXES, TABLE_SUFFIXES


class VariableNeeded(ChoiceNeeded):
    """The choices are whole values for the key."""

    key = ""


@dataclass(frozen=True)
class Reference:
    key: str
    path: Path
    name: str | None = None
    """A variable in a file, or a pattern in a folder."""

    @classmethod
    def parse(cls, key: str, text: str) -> Self:
        # os.path.exists answers False for a name that the system cannot hold, where Path.exists raises.
        exists, path = os.path.exists, Path(text)
        if exists(path):
            return cls(key, path)
        for colon in re.finditer(":", text):
            if os.path.isfile(file := text[: colon.start()]):  # noqa: PTH113
                return cls(key, Path(file), text[colon.end() :].strip() or None)
        if re.search(r"[*?\[]", path.name) and os.path.isdir(path.parent):  # noqa: PTH112
            return cls(key, path.parent, path.name)
        raise InputError(f"{key} names {text}, which does not exist; check the name and the folder.")

    def files(self) -> list[Path]:
        return arrays.frame_files(self.path, self.name) if self.path.is_dir() else [self.path]

    @property
    def holds_pictures(self) -> bool:
        """Pictures come from a camera or go to a modulator. Other containers come from programs."""
        return self.files()[0].suffix.lower() not in ARRAY_SUFFIXES | TABLE_SUFFIXES

    def header(self) -> arrays.Candidate | None:
        """The array's shape and type without reading it, or None if it is not clear which is meant."""
        files = self.files()
        found = arrays.list_arrays(files[0])
        if self.path.is_dir():
            return found[0]._replace(shape=(len(files), *found[0].shape)) if found else None
        if self.name:
            found = [each for each in found if each.name == self.name.lstrip("/")]
        else:
            found = [each for each in found if math.prod(each.shape) > max(each.shape)]
        return found[0] if len(found) == 1 else None

    def read(self) -> np.ndarray:
        try:
            return arrays.read_array(self.path, self.name)
        except ChoiceNeeded as error:
            if self.path.is_dir():
                raise InputError(
                    f"It is not clear what {self.key} should read in {self.path}: "
                    f"{choice.abridge(error.choices)}; add a pattern such as {self.path.name}/*.tif."
                ) from error
            needed = VariableNeeded(
                f"{self.path.name} holds {choice.abridge(error.choices)}; "
                f"name the one for {self.key}, as in {self.path.name}:{error.choices[0][0]}.",
                [(f"{self.path}:{name}", f"{name} ({form})") for name, form in error.choices],
            )
            needed.key = self.key
            raise needed from error


class ArrayCache:
    """Keeps the array last read for each key, so that trying another setting does not read the disk again."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[object, np.ndarray]] = {}

    def holds(self, reference: Reference) -> bool:
        kept = self._kept.get(reference.key)
        return kept is not None and kept[0] == _stamp(reference)

    def read(self, reference: Reference) -> np.ndarray:
        stamp, kept = _stamp(reference), self._kept.pop(reference.key, None)
        if kept is None or kept[0] != stamp:
            del kept  # so that the old and the new are never in memory together
            kept = stamp, reference.read()
        self._kept[reference.key] = kept
        return kept[1]


def _stamp(reference: Reference) -> object:
    """Changes when the files do, as they may while the bench is still running."""
    try:
        states = [(file, file.stat()) for file in reference.files()]
    except (OSError, ChoiceNeeded):
        return object()  # reading will say what is wrong
    return reference, [(file, state.st_mtime_ns, state.st_size) for file, state in states]


Shelf = ArrayCache
