"""The events of a task, on any executor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pkviewer.errors import InputError
from pkviewer.files import log


@dataclass(frozen=True, eq=False)
class Started:
    task: Any


@dataclass(frozen=True, eq=False)
class Finished:
    """Follows each Started, with the very same task object."""

    task: Any
    value: Any = None
    failure: str | None = None
    """One sentence, if the function raised or its worker died."""


@dataclass(frozen=True)
class Waiting:
    has_workers: bool
    """False while a scheduler has none."""


Event = Started | Finished | Waiting


def attempt(function: Callable[[Any], Any], task: Any) -> tuple[Any, str | None]:
    """The value and None, or None and the reason for the failure."""
    try:
        return function(task), None
    except Exception as error:
        return None, reason_for(error)


def reason_for(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Memory ran out; use fewer workers, fewer patterns or a smaller image."
    return f"An unexpected fault occurred ({error!r}); the details are in {log.record(error)}."
