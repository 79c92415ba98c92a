"""The objects that stand out of a map's background: their sizes, dry mass and tracks over time."""

import math

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from pkviewer.analysis.maps import Map
from pkviewer.errors import InputError
from pkviewer.optics.pixel_size import aspect_of

_MEASURES = (
    *("x_um", "y_um", "area_um2", "peak_path_nm", "optical_volume_um3", "dry_mass_pg"),
    *("x_px", "y_px", "area_px"),
)
OBJECTS = np.dtype(
    [
        ("index", "i8"),
        ("time_s", "f8"),
        ("track", "i8"),
        *((name, "f8") for name in _MEASURES),
        ("touches_edge", "?"),
    ]
)

_NOISE_LEVELS = 6
# A clear object thins towards its rim, while an opaque one has its edge at half its depth.
_PART_OF_PEAK, _PART_OF_DEPTH = 0.12, 0.5
_FEWEST_PIXELS = 6
_BACKGROUND_SHARE, _ITS_WIDTH = 0.3, 0.77  # the middle 30% of a Gaussian span 0.77 σ
# In pixels, or as a part of the object's radius: how far its rim is sought, and the margin beyond that.
_LEAST_REACH, _LEAST_MARGIN, _MARGIN = 12, 2.0, 0.2
_MOST_POINTS_MISSED = 3
_LINK_IN_RADII, _SHORTEST_LINK = 4, 10.0
"""How far an object may lie from where it is expected: in its own radii, or in pixels."""


def with_threshold(shown: Map) -> Map:
    return shown.having(threshold=shown.settings.threshold or _automatic_threshold(shown))


def _automatic_threshold(shown: Map) -> float:
    """Above both the noise and a part of the tallest object. It is negative for objects that are dips."""
    relief = _smoothed(_relief(shown.values)[0])
    noise = _relief(np.where(np.isfinite(shown.values), relief, np.nan))[1]
    highest, deepest = float(relief.max()), float(-relief.min())
    if shown.settings.quantity == "amplitude" and deepest > highest / 2:
        return -max(_NOISE_LEVELS * noise, _PART_OF_DEPTH * deepest)
    sign = -1 if deepest > 2 * highest else 1
    return sign * max(_NOISE_LEVELS * noise, _PART_OF_PEAK * max(highest, deepest))


def label_objects(shown: Map) -> np.ndarray:
    """Each object's number from 1, in the order of `measure_objects`, and 0 for the background."""
    threshold = shown.settings.threshold or _automatic_threshold(shown)
    is_object = math.copysign(1, threshold) * _smoothed(_relief(shown.values)[0]) > abs(threshold)
    labels = ndimage.label(ndimage.binary_fill_holes(is_object))[0]
    is_large = np.bincount(labels.ravel()) >= _FEWEST_PIXELS
    is_large[0] = False
    return (np.cumsum(is_large) * is_large)[labels]


def measure_objects(shown: Map, threshold: float | None = None) -> np.recarray:
    """A record for each object in a map from `make_map`. Opaque objects are found in the amplitude's map.

    threshold: how far an object stands out of the background, in the map's unit; negative for dips.
    By default it sets itself. What the map cannot give, such as a volume without a wavelength, is NaN.
    """
    if not isinstance(shown, Map):
        raise InputError(f"measure_objects takes a map, not {type(shown).__name__}; call make_map first.")
    shown = shown.having(threshold=threshold) if threshold is not None else shown
    labels, relief = label_objects(shown), _relief(shown.values)[0]
    rows = np.zeros(labels.max(), OBJECTS).view(np.recarray)
    if not len(rows):
        return rows
    distances, places = ndimage.distance_transform_edt(labels == 0, return_indices=True)
    nearest, is_edge = labels[tuple(places)], np.ones(labels.shape, bool)
    is_edge[1:-1, 1:-1] = False
    nanometres, pixel = shown.path_in_a_unit, (shown.pixel or np.nan) * 1e6
    height = pixel * aspect_of(shown.pixel)
    for number, (row, box) in enumerate(zip(rows, ndimage.find_objects(labels), strict=True), 1):
        area = np.count_nonzero(labels[box] == number)
        radius = math.sqrt(area / math.pi)
        reach = _LEAST_REACH + math.ceil(radius)
        near = tuple(slice(max(0, side.start - reach), side.stop + reach) for side in box)
        inside, around = labels[near] == number, np.where(nearest[near] == number, distances[near], np.inf)
        extent, background = _extent(relief[near], around, radius, reach)
        heights = relief[near] - background
        y, x = ndimage.center_of_mass(abs(relief[near]) * inside)
        row.y_px, row.x_px, row.area_px = y + near[0].start, x + near[1].start, area
        row.peak_path_nm = heights[inside][abs(heights[inside]).argmax()] * nanometres
        row.optical_volume_um3 = heights[around <= extent].sum() * nanometres / 1e3 * pixel * height
        row.track, row.touches_edge = number, is_edge[near][inside].any()
    rows.x_um, rows.y_um, rows.area_um2 = rows.x_px * pixel, rows.y_px * height, rows.area_px * pixel * height
    rows.dry_mass_pg = rows.optical_volume_um3 / shown.settings.increment
    return rows


def _extent(relief: np.ndarray, distances: np.ndarray, radius: float, reach: int) -> tuple[float, float]:
    """How far an object extends beyond its outline, and the local background, which varies slowly.

    A faint object lies mostly below the threshold, so its rim is found from its own height.
    """
    steps = np.ceil(distances[distances <= reach]).astype(int)
    sign, counts = np.sign(relief[distances == 0].sum()), np.bincount(steps)
    profile = np.bincount(steps, sign * relief[distances <= reach]) / np.where(counts, counts, np.nan)
    profile -= np.nanmin(profile)
    rim = np.argmax(profile <= _PART_OF_PEAK * profile[0])
    margin = max(_LEAST_MARGIN, _MARGIN * (radius + rim))
    extent = float(rim - 1 + margin)
    ring = relief[(distances > extent) & (distances <= extent + 1.5 * margin)]
    return extent, float(np.median(ring)) if ring.size else 0.0


def _relief(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The values less the background, 0 where unknown, and the background's noise.

    Objects may cover most of the map, so both come from the narrowest range that holds a share of the values.
    """
    known = values[np.isfinite(values)]
    if not known.size:
        return np.zeros(values.shape), 0.0
    ordered = np.sort(known[:: 1 + known.size // 2**16])
    span = int(_BACKGROUND_SHARE * len(ordered))
    widths = ordered[span:] - ordered[: len(ordered) - span]
    start = widths.argmin()
    return np.nan_to_num(values - ordered[start + span // 2]), float(widths[start] / _ITS_WIDTH)


def _smoothed(relief: np.ndarray) -> np.ndarray:
    return ndimage.gaussian_filter(relief, 1.0)


def link(rows: np.recarray) -> None:
    """Fill in `track`, from 1, by linear assignment to predicted positions, for rows sorted by `index`."""
    places, radii = np.column_stack([rows.y_px, rows.x_px]), np.sqrt(rows.area_px / np.pi)
    times, velocities = rows["index"], np.zeros((len(rows), 2))
    ends, tracks = np.zeros(0, int), 0  # each live track's latest row
    for new in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(times)) + 1) if len(rows) else ():
        ends = ends[times[new[0]] - times[ends] <= _MOST_POINTS_MISSED + 1]
        elapsed = (times[new[0]] - times[ends])[:, None]
        misses = np.linalg.norm((places[ends] + velocities[ends] * elapsed)[:, None] - places[new], axis=2)
        reach = np.maximum(_LINK_IN_RADII * np.maximum(radii[ends, None], radii[new]), _SHORTEST_LINK)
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
