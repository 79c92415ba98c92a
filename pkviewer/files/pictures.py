"""A field as an 8-bit picture, for the screen, a thumbnail or a PNG."""

import os

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.files.atomic import write_bytes

PARTS = {"amplitude": "Amplitude", "phase": "Phase", "real": "Real part"}
_FLAT_PHASE = 1e-3


def part_of(field: Complex, part: str) -> Real:
    return np.abs(field) if part == "amplitude" else np.angle(field) if part == "phase" else field.real


def default_part(field: np.ndarray) -> str:
    """What to show first: a nearly transparent object's phase, or else its amplitude or signed values."""
    sample = thinned(field)
    if field.dtype.kind != "c":
        return "real" if sample.min() < 0 else "amplitude"
    amplitude = np.abs(sample)
    is_clear = amplitude.std() < 0.2 * amplitude.mean()
    return "phase" if is_clear and np.abs(sample.mean()) < 0.98 * amplitude.mean() else "amplitude"


def levels_for(field: np.ndarray, part: str) -> tuple[float, float]:
    """Black and white. A picture that fills 0…1 keeps that range; dim data are stretched to be seen."""
    if part == "phase":
        return -np.pi, np.pi
    values = part_of(thinned(field), part)
    low, high = min(0.0, float(values.min())), float(values.max())
    bright = float(np.quantile(values, 0.999))
    if 0.5 < high <= 1.001 and bright > 0.25:
        high = 1.0
    elif bright > low:
        high = min(high, 2 * bright - low)  # a few hot pixels must not blacken the rest
    return (low, high) if high > low else (low, low + 1)


def shown_levels(field: np.ndarray, part: str) -> tuple[float, float]:
    """`levels_for` where a colour bar is drawn, so that a weak phase can have its own range."""
    if part == "phase" and field.size:
        least, most = np.quantile(np.angle(thinned(field)), [0.001, 0.999]).tolist()
        if _FLAT_PHASE < most - least < np.pi:
            return least, most
    return levels_for(field, part)


def colours_for(part: str, levels: tuple[float, float]) -> str:
    """Cyclic colours join the two ends, which suits only one whole turn."""
    return "grey" if part != "phase" else "cyclic" if levels == (-np.pi, np.pi) else "viridis"


def thinned(image: np.ndarray, enough: int = 2**18) -> np.ndarray:
    """A strided sample that is large enough to estimate the image's range."""
    step = max(1, round((image.size / enough) ** 0.5))
    return image[::step, ::step] if image.ndim > 1 else image


def quantised(values: Real, levels: tuple[float, float], dtype: type[np.integer] = np.uint8) -> np.ndarray:
    white = np.iinfo(dtype).max
    scaled = (values - levels[0]) * (white / (levels[1] - levels[0]))
    return np.clip(np.nan_to_num(scaled + 0.5, copy=False), 0, white).astype(dtype)


def cyclic_colours() -> np.ndarray:
    """256 colours that join up at ±π: dark there, light at 0, blue below and orange above."""
    turn = np.linspace(-np.pi, np.pi, 256)[:, None]
    lightness = 0.55 + 0.37 * np.cos(turn)
    tint = np.sin(turn) * [0.27, -0.06, -0.29] + (1 - np.cos(turn)) * [0.02, -0.035, 0.03]
    return quantised(lightness + tint, (0, 1))


def picture_of(field: Complex, part: str, levels: tuple[float, float]) -> np.ndarray:
    """Grey or RGB at 8 bits. One channel's phase is in cyclic colours."""
    picture = quantised(part_of(np.atleast_2d(field), part), levels)
    return cyclic_colours()[picture] if part == "phase" and picture.ndim == 2 else picture


def write_png(path: str | os.PathLike[str], picture: np.ndarray) -> None:
    """8 or 16 bits, grey or colour. imageio would cut colour to 8 bits."""
    import imagecodecs

    write_bytes(path, bytes(imagecodecs.png_encode(np.ascontiguousarray(picture), level=3)))
