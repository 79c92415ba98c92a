"""The position of a frame with no valid pixel, by regression on the other positions' corrections."""

import numpy as np

from pkviewer.engine.types import Flags, Real

_FEWEST_FOR_A_TREND = 12
_NEIGHBOURS = 6


def filled_in(moves: Real, nominal: Real, is_measured: Flags) -> Real:
    """Each frame's move from its nominal position, with those of the blank frames predicted.

    A stage's scale and skew give a trend over the scan. In what is left a frame may be like those taken just
    before and after it, or like those that lie beside it; the measured frames tell how much.
    """
    from scipy.spatial import KDTree  # slow to import

    measured, frames = np.flatnonzero(is_measured), np.arange(len(moves))
    if is_measured.all() or len(measured) < _FEWEST_FOR_A_TREND:
        return moves * is_measured[:, None]
    basis = np.column_stack([np.ones(len(nominal)), nominal - nominal.mean(axis=0)])
    trend = basis @ np.linalg.lstsq(basis[measured], moves[measured])[0]
    rest = (moves - trend)[measured]
    # No frame counts among its own neighbours.
    before, after = np.searchsorted(measured, frames) - 1, np.searchsorted(measured, frames, "right")
    before, after = np.where(before < 0, after, before), np.where(after == len(measured), before, after)
    nearest = KDTree(nominal[measured]).query(nominal, _NEIGHBOURS + 1)[1]
    nearest = np.where(is_measured[:, None], nearest[:, 1:], nearest[:, :-1])
    predictors = np.stack([(rest[before] + rest[after]) / 2, rest[nearest].mean(axis=1)], axis=-1)
    weights = np.linalg.lstsq(predictors[measured].reshape(-1, 2), rest.ravel())[0]
    return np.where(is_measured[:, None], moves, trend + predictors @ weights)
