"""What batches and studies share: resuming, so that the same command does only the remaining work.

Each result is stored atomically as it arrives. The tables are derived from the stored results.
"""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pkviewer.files import atomic
from pkviewer.jobs.events import Event, Finished, Started
from pkviewer.solvers.status import duration

NEWER = ".newer"

_SECONDS_BETWEEN_TABLES = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Pace:
    seconds_left: float | None = None
    has_workers: bool = True
    notes: tuple[str, ...] = ()

    @property
    def outlook(self) -> str:
        if not self.has_workers:
            return "waiting for the scheduler to have workers"
        if self.seconds_left is None:
            return "estimating the time left"
        return f"about {duration(math.ceil(self.seconds_left))} left"


class ResumableRun(ABC):
    """Stores answers as they come, rewrites the tables now and then, and estimates the time left."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._has_workers, self._in_flight, self._busy_seconds = True, 0, 0.0
        self._notes: dict[str, str] = {}

    @abstractmethod
    def _store(self, event: Finished) -> None: ...

    @abstractmethod
    def _write_tables(self) -> None: ...

    @abstractmethod
    def _share_left(self) -> float | None:
        """The work that remains, over the work that this run has done; None while that cannot be told."""

    def _following(self, events: Generator[Event, None, None]) -> Generator[Event, None, None]:
        then = tables_due = time.monotonic()
        with contextlib.closing(events):
            for event in events:
                now = time.monotonic()
                self._busy_seconds += (now - then) * (self._in_flight > 0 and self._has_workers)
                then = now
                if isinstance(event, Started):
                    self._in_flight += 1
                elif isinstance(event, Finished):
                    self._in_flight -= 1
                    self._store(event)
                    if now >= tables_due:
                        with contextlib.suppress(atomic.CannotWrite):  # the last attempt will say why
                            self._write_tables()
                        # Waiting for a file that is in use must not hold up the workers for long.
                        tables_due = now + max(_SECONDS_BETWEEN_TABLES, 50 * (time.monotonic() - now))
                else:
                    self._has_workers = event.has_workers
                yield event

    def _pace(self) -> dict[str, Any]:
        share = self._share_left()
        seconds = None if share is None else share * self._busy_seconds
        return {"seconds_left": seconds, "has_workers": self._has_workers, "notes": (*self._notes.values(),)}

    def _write_view(self, name: str, write: Callable[[Path], None]) -> None:
        """A file that Excel or a PDF viewer holds open cannot be replaced, so the newer goes beside it."""
        path = self._folder / name
        beside = path.with_suffix(NEWER + path.suffix)
        try:
            write(path)
        except atomic.CannotWrite as error:
            try:
                write(beside)
            except atomic.CannotWrite:
                raise error from None
            self._notes[name] = f"{name} is open in another program or protected, so see {beside.name}."
        else:
            self._notes.pop(name, None)
            with contextlib.suppress(OSError):
                beside.unlink()


def prepare_folder(folder: Path, table: str) -> None:
    """Create it, and fail now if the table could never be written there."""
    atomic.make_folder(folder)
    atomic.require_writable(folder / table)
