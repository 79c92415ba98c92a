"""A file that defers its write errors until it is closed.

HDF5 crashes the process if a write fails part of the way through a file, as on a full disk.
"""

import io
from pathlib import Path
from typing import Any


class DeferredErrors(io.FileIO):
    """After the first OSError, writes are discarded. `close` raises that error."""

    def __init__(self, path: Path) -> None:
        self._failure: OSError | None = None
        super().__init__(path, "r+")

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        while rest and not self._failure:
            try:
                rest = rest[super().write(rest) :]
            except OSError as error:
                self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def close(self) -> None:
        failure, self._failure = self._failure, None
        super().close()
        if failure:
            raise failure
