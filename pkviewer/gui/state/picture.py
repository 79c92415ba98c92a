"""Values made ready to draw. There is no Qt here, so that a worker thread can do the converting."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pkviewer.files.pictures import levels_for, quantised, thinned

if TYPE_CHECKING:
    from pkviewer.analysis.maps import Map

_DECADES_OF_A_PATTERN = 6


@dataclass(frozen=True, eq=False)
class Picture:
    values: np.ndarray
    """Real, (H, W) or (H, W, 3): what the read-out shows."""
    pixels: np.ndarray
    """The same at 8 bits."""
    levels: tuple[float, float]
    colours: str = "grey"
    """Grey, cyclic, R, G, B, or one of Matplotlib's names."""
    is_logarithmic: bool = False
    step: int = 1
    """A live picture may hold only every step-th pixel."""
    unknown: np.ndarray | None = None
    """Pixels that are drawn as unknown."""
    unit: str = ""


def make_picture(
    values: np.ndarray,
    levels: tuple[float, float] | None = None,
    colours: str = "grey",
    *,
    logarithmic: bool = False,
    step: int = 1,
    known: np.ndarray | None = None,
    unit: str = "",
) -> Picture:
    values = np.atleast_2d(values)
    if logarithmic:
        levels = levels or decades_of(values, _DECADES_OF_A_PATTERN)
        exponents = np.log10(np.clip(values, *levels))
        pixels = quantised(exponents, (np.log10(levels[0]), np.log10(levels[1])))
    else:
        levels = levels or levels_for(np.nan_to_num(thinned(values)), "real")
        pixels = quantised(values, levels)
    unknown = None if known is None or known.all() else ~np.atleast_2d(known)
    return Picture(values, np.ascontiguousarray(pixels), levels, colours, logarithmic, step, unknown, unit)


def phase_picture(mask: np.ndarray, is_lit: np.ndarray | None = None) -> Picture:
    return make_picture(
        np.angle(mask), (-np.pi, np.pi), "cyclic", known=mask != 0 if is_lit is None else is_lit
    )


def picture_of_map(shown: "Map") -> Picture:
    shown = shown.readable()
    known = np.isfinite(shown.values)
    return make_picture(shown.values, shown.levels, shown.colours, known=known, unit=shown.unit)


def decades_of(values: np.ndarray, most: int) -> tuple[float, float]:
    """Whole decades that hold the bulk of the values, leaving a central peak to saturate."""
    sample = thinned(values)
    sample = sample[np.isfinite(sample) & (sample > 0)]
    if not sample.size:
        return 10.0**-most, 1.0
    low, high = np.log10(np.quantile(sample[:: max(1, sample.size // 20_000)], [0.02, 0.9995]))
    top = int(np.ceil(high))
    return 10.0 ** min(top - 1, max(int(np.floor(low)), top - most)), 10.0**top
