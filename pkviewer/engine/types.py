"""Names for the kinds of array, and for work that can be paused."""

from collections.abc import Generator
from typing import Any, TypeVar

from numpy.typing import NDArray

Complex = NDArray[Any]
Real = NDArray[Any]
Flags = NDArray[Any]

T = TypeVar("T")

Work = Generator[None, None, T]
"""A computation that yields whenever it may be paused or abandoned, and returns a T."""
Progressing = Generator[float, None, T]
"""Work that yields the fraction done."""


def complete(work: Generator[Any, None, T]) -> T:
    """Run a generator to its end, and return what it returns."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            return end.value


def spanning(work: Generator[float | None, None, T], start: float, end: float) -> Progressing[T]:
    """Scale the fractions that a part yields into its span of the whole. None counts as 0."""
    while True:
        try:
            fraction = next(work) or 0
        except StopIteration as stop:
            return stop.value
        yield start + fraction * (end - start)
