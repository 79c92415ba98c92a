"""The directions from which an array of LEDs lights a microscope's sample."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.experiments.positions import read_pairs
from pkviewer.experiments.reading import Reading
from pkviewer.optics.validation import size_text

_BISECTIONS = 52


def led_directions(reading: Reading, brightness: Real) -> Real:
    """Sines along (rows, columns), for frames of that brightness. x runs to the right, and y down."""
    experiment, count = reading.experiment, len(brightness)
    if reading.has("directions"):
        sines = read_pairs(reading, "directions", count)[0]
        if (largest := np.hypot(*sines.T).max()) >= 1:
            raise InputError(
                f"directions reach {largest:.3g}, so they are no sines; give sines, or the grid."
            )
        return sines
    purpose = "With no directions, an LED array"
    pitch, height = reading.required("led_pitch", purpose), reading.required("led_height", purpose)
    # The LEDs near the axis give by far the brightest frames.
    order = reading.stated("led_order", lambda: "spiral" if brightness.argmax() < count / 4 else "raster")
    places = (
        np.array(list(itertools.islice(_spiral(), count))) if order == "spiral" else _rows(reading, count)
    )
    places = pitch * places * np.exp(1j * math.radians(experiment.led_rotation))
    places += complex(*experiment.led_offset or ())
    sines = _refracted_sines(abs(places), height, experiment.glass_thickness or 0, experiment.glass_index)
    # An LED on one side of the axis sends its light towards the other.
    directions = -sines * np.exp(1j * np.angle(places))
    return np.column_stack([directions.imag, directions.real])


def _spiral() -> Iterator[complex]:
    """x + iy, from the middle: +x, +y, −x, −x, −y, −y, …"""
    place, step = 0j, 1 + 0j
    for leg in itertools.count():
        for _ in range(leg // 2 + 1):
            yield place
            place += step
        step *= 1j


def _rows(reading: Reading, count: int) -> np.ndarray:
    """x + iy about the grid's middle, from the least x and y."""
    rows, columns = reading.stated("led_grid", lambda: (math.isqrt(count),) * 2)
    if rows * columns != count:
        raise InputError(
            f"{count} frames do not fill a grid of {size_text((rows, columns))} LEDs; "
            "set led_grid, or give directions."
        )
    places = np.arange(columns) - (columns - 1) / 2 + 1j * (np.arange(rows)[:, None] - (rows - 1) / 2)
    if reading.experiment.led_order == "snake":
        places[1::2] = places[1::2, ::-1]
    return places.ravel()


def _refracted_sines(radii: Real, air: float, glass: float, index: float) -> Real:
    """The s = n sin θ, the same in air and in glass, of the ray that covers each radius on its way up."""
    low, high = np.zeros_like(radii), np.ones_like(radii)
    for _ in range(_BISECTIONS):
        sines = (low + high) / 2
        falls_short = sines * (air / np.sqrt(1 - sines**2) + glass / np.sqrt(index**2 - sines**2)) < radii
        low, high = np.where(falls_short, sines, low), np.where(falls_short, high, sines)
    return low
