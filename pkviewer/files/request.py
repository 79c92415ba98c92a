"""The name of something to open, with the choices for reading it. Nothing heavy is imported here."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pkviewer.errors import InputError
from pkviewer.samples import SAMPLES

SAMPLE_PREFIX = "sample:"


@dataclass(frozen=True)
class Request:
    """A path, or "sample:NAME", with the user's choices for reading an image."""

    name: str
    select: str | None = None
    crop: tuple[int, int, int, int] | None = None
    shrink: int = 1

    @property
    def sample(self) -> str | None:
        return self.name.removeprefix(SAMPLE_PREFIX) if self.name.startswith(SAMPLE_PREFIX) else None

    @property
    def is_experiment(self) -> bool:
        """An experiment file, or a CXI, NeXus or PtyLab file, unless one of its pictures is asked for."""
        return Path(self.name).suffix.lower() == ".toml" or (self.select is None and self._is_scan)

    @cached_property
    def _is_scan(self) -> bool:
        from pkviewer.files.listing import HDF5_SUFFIXES

        if Path(self.name).suffix.lower() not in HDF5_SUFFIXES:
            return False
        from pkviewer.files.scan_files import kind_of_scan

        with contextlib.suppress(InputError):  # reading it will say what is wrong
            return kind_of_scan(Path(self.name)) is not None
        return False

    @property
    def title(self) -> str:
        name = SAMPLES[self.sample].title if self.sample in SAMPLES else Path(self.name).name
        return name if self.select is None else f"{name} [{self.select}]"
