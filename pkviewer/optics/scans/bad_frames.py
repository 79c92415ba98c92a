"""Frames of a scan that show nothing, because the light was off or the camera saturated."""

import statistics

import numpy as np

from pkviewer.engine.types import Work
from pkviewer.optics.scans.scan import Scan

_NEIGHBOURS = 6
_FLAT = 0.05
"""Of its neighbours' contrast. Frames that overlap never differ so much."""


def without_bad_frames(data: Scan) -> Work[Scan]:
    """The same measurements, or a copy that leaves the bad frames out and names them."""
    frames, rows = np.setdiff1d(np.arange(data.frame_count), list(data.blank_frames)), []
    for frame in frames:
        values = data.intensities[frame] if data.valid is None else data.intensities[frame][data.valid[frame]]
        top = values.max()
        rows.append((values.std(dtype=np.float64), top, np.count_nonzero(values == top) / values.size))
        yield
    contrasts, tops, shares = np.transpose(rows)
    is_saturated = (tops == tops.max()) & (shares > 0.5)
    is_blank = ~is_saturated & (contrasts < _FLAT * _usual_contrasts(data, frames, contrasts))
    if np.mean(is_saturated | is_blank) > 0.5 or not (is_saturated | is_blank).any():
        return data
    twin = data.leaving_out(frames[is_saturated | is_blank].tolist())
    assert isinstance(twin, Scan)
    for kind, chosen in (("blank", frames[is_blank]), ("saturated", frames[is_saturated])):
        if len(chosen):
            numbers = ", ".join(map(str, chosen + 1))
            twin.add_remark(f"Left out as {kind}: frame{'s' if len(chosen) > 1 else ''} {numbers}")
    return twin


def _usual_contrasts(data: Scan, frames: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """For each frame, the lower median over those of its neighbours that should be no brighter."""
    from scipy.spatial import KDTree  # slow to import

    places = data.layout.positions[frames]
    neighbours = KDTree(places).query(places, min(_NEIGHBOURS + 1, len(frames)))[1].reshape(len(frames), -1)
    angles = np.hypot(*places.T) if data.layout.is_spectrum else np.zeros(len(frames))
    peers = (
        others[(angles[others] >= angles[own]) & (others != own)] for own, others in enumerate(neighbours)
    )
    return np.array([statistics.median_low(contrasts[each]) if len(each) else 0 for each in peers])
