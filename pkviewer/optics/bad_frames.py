"""Frames that cannot be measurements of the object: blank, saturated, or unlike their repeats."""

import statistics
from typing import NamedTuple

import numpy as np

from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.modality import Modality
from pkviewer.optics.repeats import compare_repeats

_MOST_SPREAD = 0.3
"""Repeats that differ by more, as a fraction of their contrast, do not show one object."""
_MOST_NAMED = 8
_NEIGHBOURS, _LEAST_CONTRAST = 6, 0.05


class Screening(NamedTuple):
    data: Measurements
    is_one_object: bool = True
    """False if most repeats differ, as the frames of a time series do."""


def screen(data: Measurements) -> Screening:
    """Leave bad frames out, and name them in `left_out`."""
    if data.simulation:  # even one that counted no photon has a true object to be judged against
        return Screening(data)
    frames = data.intensities[None] if data.matrix is not None else data.intensities
    measured = sorted(set(range(len(frames))) - data.blank_frames)
    flat = {index: level for index in measured if (level := _only_value(frames[index])) is not None}
    if len(flat) == len(measured) and max(flat.values()) <= 0 and (data.truth is None or data.truth.any()):
        raise InputError("The frames hold no light; check the shutter, the exposure and the dark level.")
    faults = {}
    if 0 < len(flat) < len(measured):  # a point's far field is flat in every frame
        top = max(frames[index].max() for index in measured)
        faults["blank"] = [index for index, level in flat.items() if level <= 0]
        faults["saturated"] = [index for index, level in flat.items() if level >= top]
    if data.positions is not None:
        faults = _faults_of_a_scan(data, measured)
    bad = {index for each in faults.values() for index in each}
    if data.modality is Modality.PLANES:
        groups = list(compare_repeats(data, bad))
        if any(group.spread > _MOST_SPREAD for group in groups):
            return Screening(data, is_one_object=False)
        unlike = [] if data.keeps_unlike_repeats else [index for each in groups for index in each.outliers]
        faults["unlike the repeats"] = unlike
        bad |= set(unlike)
    if not bad:
        return Screening(data)
    whole, data = data, data.leaving_out(bad)
    data.left_out = "Left out: " + "; ".join(f"{_named(each)}, {why}" for why, each in faults.items() if each)
    if data.scan is None and (lost := np.count_nonzero(whole.known & ~data.known)):
        data.left_out += f"; no other mask lights {lost:,} of the object's pixels, which are unknown"
    return Screening(data)


def _faults_of_a_scan(data: Measurements, measured: list[int]) -> dict[str, list[int]]:
    """Frames that overlap have a similar contrast, so a blank one shows even through the camera's noise."""
    from scipy.spatial import KDTree  # slow to import

    assert data.positions is not None
    places, step = data.positions[measured], 1 + min(data.intensities.shape[1:]) // 128
    frames = (data.intensities[index, ::step, ::step] for index in measured)
    contrasts, medians, tops = np.transpose([(each.std(), np.median(each), each.max()) for each in frames])
    neighbours = KDTree(places).query(places, range(2, min(_NEIGHBOURS + 2, len(places) + 1)) or [1])[1]
    # An LED's frame may well be far dimmer than one nearer the axis.
    angles = np.hypot(*places.T) * (data.modality is Modality.FOURIER_PTYCHOGRAPHY)
    peers = (
        contrasts[others[angles[others] >= angle]] for others, angle in zip(neighbours, angles, strict=True)
    )
    usual = np.array([statistics.median_low(each) if len(each) else 0 for each in peers])
    is_saturated = medians == tops.max()
    found = {"blank": (contrasts < _LEAST_CONTRAST * usual) & ~is_saturated, "saturated": is_saturated}
    return {why: np.array(measured)[each].tolist() for why, each in found.items() if each.mean() <= 0.5}


def _only_value(frame: Real) -> float | None:
    value = frame.flat[0]
    return float(value) if np.all(frame[::16] == value) and np.all(frame == value) else None


def _named(frames: list[int]) -> str:
    numbers = ", ".join(str(index + 1) for index in frames[:_MOST_NAMED])
    if len(frames) > _MOST_NAMED:
        numbers += f" and {len(frames) - _MOST_NAMED} more"
    return f"frame {numbers}" if len(frames) == 1 else f"frames {numbers}"
