"""The few points of a long curve that give its shape on a screen."""

import numpy as np

_MOST_POINTS = 300
_EARLY_POINTS = 30
_EVEN_SPANS = 80
_GROWING_SPANS = 30


def telling_points(x: np.ndarray, y: np.ndarray, left: float, right: float) -> np.ndarray:
    """Indices, for a view from `left` to `right`. x ascends, and y may be NaN.

    The first points are all kept, since an error falls fastest there. Each later span gives its lowest and
    its highest point, so that no spike is lost, and a NaN if it has one, so that no gap is bridged.
    """
    first = max(int(np.searchsorted(x, left)) - 1, 0)
    y = y[first : np.searchsorted(x, right, "right") + 1]
    if (count := len(y)) <= _MOST_POINTS:
        return first + np.arange(count)
    spacings = (
        np.arange(_EARLY_POINTS),
        np.geomspace(_EARLY_POINTS, count, _GROWING_SPANS, endpoint=False),
        np.linspace(0, count, _EVEN_SPANS, endpoint=False),
    )
    starts = np.unique(np.concatenate(spacings).astype(int))
    lengths = np.diff(starts, append=count)
    extremes = [y == np.repeat(extreme.reduceat(y, starts), lengths) for extreme in (np.fmin, np.fmax)]
    chosen = []
    for is_telling in (*extremes, np.isnan(y)):
        places = np.append(np.flatnonzero(is_telling), count - 1)
        chosen.append(places[np.searchsorted(places, starts)])
    return first + np.unique(np.concatenate([*chosen, [count - 1]]))
