"""Visits a 2-D array a strip at a time, on several threads.

Pointwise work is done on a strip while its transform has it in cache, and so costs almost nothing.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pkviewer.engine import fft, threads
from pkviewer.engine.types import Complex

_STRIP_BYTES = 2**19  # smaller ones fit a cache better, but threads then queue for the GIL
_LINES_IN_A_CACHE_LINE = 8

Visit = Callable[[slice, Complex, Complex, fft.Strip], Any]
"""Called with the lines' place in the array, buffers for them and their spectra, and the transforms."""


class Strips:
    """A division of `count` lines of one length into equal strips."""

    def __init__(self, count: int, length: int, dtype: np.dtype[Any]) -> None:
        self._threads = threads.thread_count() if count * length >= threads.SMALLEST_WORTH_THREADS else 1
        rounds = math.ceil(count * length * dtype.itemsize / _STRIP_BYTES / self._threads)
        lines = math.ceil(count / (rounds * self._threads))
        lines = min(count, _LINES_IN_A_CACHE_LINE * math.ceil(lines / _LINES_IN_A_CACHE_LINE))
        self._kind = fft.Kind(lines, length, dtype)
        self._spans = [slice(first, min(first + lines, count)) for first in range(0, count, lines)]

    def visit(self, visit: Visit) -> list[Any]:
        """Call `visit` on every strip, and return what each call returned, in order."""
        results: list[Any] = [None] * len(self._spans)
        waiting = iter(range(len(self._spans)))

        def drain() -> None:
            with fft.borrowed_strip(self._kind) as strip:
                for index in waiting:
                    span = self._spans[index]
                    lines = span.stop - span.start
                    if lines < self._kind.lines:
                        strip.values[lines:] = strip.spectrum[lines:] = 0
                    results[index] = visit(span, strip.values[:lines], strip.spectrum[:lines], strip)

        threads.share(drain, self._threads)
        return results
