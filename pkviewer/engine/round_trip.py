"""A round trip through a 2-D transform and back, a strip at a time.

Three callbacks do the pointwise work while a strip is in cache: `enter` fills lines of the object's plane,
`detect` reads or changes lines at the detector, and `leave` takes lines that have come back. A trip is
`depart`, then `detect`, then `arrive`, and may end at the detector.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from pkviewer.engine import kernels
from pkviewer.engine.fft import Strip
from pkviewer.engine.strips import Strips
from pkviewer.engine.types import Complex, Real

OnLines = Callable[[slice, Complex], Any]

# Rows a power of two long would all map to the same few cache sets when read down a column.
_ROW_SLACK = 8


class RoundTrip(ABC):
    scale = 1.0
    """What `enter` and `leave` must each multiply by, for the trip to be unitary."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        (self._height, self._width), self.dtype = shape, dtype
        self._rows = Strips(self._height, self._width, dtype)
        self._columns = Strips(self._width, self._height, dtype)
        self._between = np.zeros((self._height, self._width + _ROW_SLACK), dtype)
        """The field with its rows transformed and its columns not."""

    def twin(self) -> Self:
        """For a trip at the same time as this one's."""
        twin = copy.copy(self)
        twin._between = np.zeros_like(self._between)
        return twin

    def depart(self, enter: OnLines) -> None:
        self._over_rows(enter, arriving=False, departing=True)

    def detect(self, frame: int, detect: OnLines, departing: bool) -> list[Any]:
        return self.at_detector(detect, True, departing)

    @abstractmethod
    def at_detector(self, detect: OnLines, arriving: bool, departing: bool) -> list[Any]:
        """The last step of `detect`'s way out, and the first of its way back."""

    def arrive(self, leave: OnLines, departing: bool = False) -> None:
        """If `departing`, what `leave` leaves in the lines sets out on the next trip."""
        self._over_rows(leave, arriving=True, departing=departing)

    def _over_rows(self, work: OnLines, arriving: bool, departing: bool) -> list[Any]:
        def visit(rows: slice, lines: Complex, spectra: Complex, strip: Strip) -> Any:
            if arriving:
                spectra[:] = self._between[rows, : self._width]
                strip.backward()
            result = work(rows, lines)
            if departing:
                strip.forward()
                self._between[rows, : self._width] = spectra
            return result

        return self._rows.visit(visit)

    def _over_columns(self, work: OnLines, arriving: bool, departing: bool) -> list[Any]:
        def visit(columns: slice, lines: Complex, spectra: Complex, strip: Strip) -> Any:
            if arriving:
                kernels.gather_columns(self._between, columns.start, lines)
                strip.forward()
            result = work(columns, spectra)
            if departing:
                strip.backward()
                kernels.scatter_columns(lines, columns.start, self._between)
            return result

        return self._columns.visit(visit)


class FourierTransform(RoundTrip):
    """The detector's lines are the pattern's columns, so its arrays are transposed."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        super().__init__(shape, dtype)
        self.scale = (self._height * self._width) ** -0.5

    def at_detector(self, detect: OnLines, arriving: bool, departing: bool) -> list[Any]:
        return self._over_columns(detect, arriving, departing)


class Convolution(RoundTrip):
    """A transform, a product with the frame's transfer function, and the inverse transform."""

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], transfer_of: Callable[[int], Complex]
    ) -> None:
        """`transfer_of` gives a frame's transfer function, transposed and divided by its size."""
        super().__init__(shape, dtype)
        self.transfer_of = transfer_of

    def detect(self, frame: int, detect: OnLines, departing: bool) -> list[Any]:
        self._filter(frame, backwards=False)
        results = self.at_detector(detect, True, departing)
        if departing:
            self._filter(frame, backwards=True)
        return results

    def at_detector(self, detect: OnLines, arriving: bool, departing: bool) -> list[Any]:
        return self._over_rows(detect, arriving, departing)

    def _filter(self, frame: int, backwards: bool) -> None:
        transfer = self.transfer_of(frame)
        self._over_columns(
            lambda columns, lines: kernels.multiply(lines, transfer[columns], backwards), True, True
        )

    def to_spectrum(self, x: Complex) -> Complex:
        """With the next three, frames share one transform each way. Spectra are transposed and unscaled."""
        spectrum = np.empty(x.shape[::-1], x.dtype)
        self.depart(lambda rows, lines: np.copyto(lines, x[rows]))
        self._over_columns(spectrum.__setitem__, arriving=True, departing=False)
        return spectrum

    def depart_from_spectrum(self, spectrum: Complex, transfer: Complex) -> None:
        self._over_columns(
            lambda span, lines: kernels.product(spectrum[span], transfer[span], lines), False, True
        )

    def arrive_at_spectrum(self, leave: OnLines) -> list[Any]:
        """`leave` is given the lines of the spectrum that comes back, before the conjugate transfer."""
        return self._over_columns(leave, arriving=True, departing=False)

    def add_from_spectrum(self, spectrum: Complex, out: Complex) -> None:
        self._over_columns(lambda columns, lines: np.copyto(lines, spectrum[columns]), False, True)
        self.arrive(lambda rows, lines: kernels.add_scaled(1.0, lines, out[rows]))

    def filter_parts(self, x: Complex, real: Real, imaginary: Real) -> None:
        """Filter x's two parts in place, each by even factors, of which a transposed quarter is given."""
        spectrum = self.to_spectrum(x)
        self._over_columns(
            lambda columns, lines: kernels.filter_parts(spectrum, columns.start, real, imaginary, lines),
            False,
            True,
        )
        self.arrive(x.__setitem__)
