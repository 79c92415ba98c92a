"""Linking objects over time, by linear assignment to where each track is heading."""

import numpy as np
from scipy.optimize import linear_sum_assignment

_MOST_POINTS_MISSED = 3
_REACH_IN_RADII, _LEAST_REACH = 4, 10.0
"""How far an object may lie from where it is expected: in its own radii, or in pixels."""


def link(rows: np.recarray) -> None:
    """Fill in `track`, from 1, for objects that are sorted by `index`."""
    places, radii = np.column_stack([rows.y_px, rows.x_px]), np.sqrt(rows.area_px / np.pi)
    times, velocities = rows["index"], np.zeros((len(rows), 2))
    ends, tracks = np.zeros(0, int), 0  # each live track's latest row
    for new in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(times)) + 1) if len(rows) else ():
        ends = ends[times[new[0]] - times[ends] <= _MOST_POINTS_MISSED + 1]
        elapsed = (times[new[0]] - times[ends])[:, None]
        misses = np.linalg.norm((places[ends] + velocities[ends] * elapsed)[:, None] - places[new], axis=2)
        reach = np.maximum(_REACH_IN_RADII * np.maximum(radii[ends, None], radii[new]), _LEAST_REACH)
        # A change of size, and a gap in time, count against a link. Beyond reach, all links cost the same.
        costs = (misses / reach) ** 2 + np.log(radii[ends, None] / radii[new]) ** 2 / 4 + (elapsed - 1) / 20
        before, after = linear_sum_assignment(np.minimum(costs, 1))
        is_link = costs[before, after] < 1
        before, after = ends[before[is_link]], new[after[is_link]]
        rows.track[after] = rows.track[before]
        velocities[after] = (places[after] - places[before]) / (times[after] - times[before])[:, None]
        fresh = np.setdiff1d(new, after)
        rows.track[fresh], tracks = tracks + 1 + np.arange(len(fresh)), tracks + len(fresh)
        ends = np.concatenate([np.setdiff1d(ends, before), new])
