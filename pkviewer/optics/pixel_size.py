"""The size of an object pixel, which need not be square in far-field ptychography."""

from typing import Self


class OblongPixel(float):
    """A pixel's width, as any other pixel size is given, that also knows its height."""

    __slots__ = ("aspect",)  # with a __dict__, SciPy would save it as a MATLAB struct
    aspect: float
    """The height over the width."""

    def __new__(cls, width: float, aspect: float = 1.0) -> Self:
        pixel = super().__new__(cls, width)
        pixel.aspect = aspect
        return pixel


def aspect_of(pixel: float | None) -> float:
    return pixel.aspect if isinstance(pixel, OblongPixel) else 1.0
