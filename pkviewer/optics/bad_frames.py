"""Frames that cannot be measurements of the object: blank, saturated, or unlike their repeats."""

import statistics
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pkviewer.engine.binning import binned
from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.modality import Modality

_BIN = 4
_MOST_DIFFERENCE = 0.1
"""Between repeats, beyond their noise: a fraction of the variance of the picture that they share."""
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
        unlike = _unlike_their_repeats(data, [index for index in measured if index not in bad])
        if unlike is None:
            return Screening(data, is_one_object=False)
        faults["unlike the repeats"] = unlike
        bad |= set(unlike)
    if not bad:
        return Screening(data)
    data = data.leaving_out(bad)
    data.left_out = "Left out: " + "; ".join(f"{_named(each)}, {why}" for why, each in faults.items() if each)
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


def _unlike_their_repeats(data: Measurements, measured: list[int]) -> list[int] | None:
    """None if they are too many to be the exceptions."""
    repeats, unlike = defaultdict(list), []
    for index in measured:
        repeats[data.optics.distance(index)].append(index)
    for group in repeats.values():
        if len(group) < 2 or min(data.plane_shape) < 4 * _BIN:
            continue
        frames = data.intensities[group].astype(np.float32)
        if data.valid is not None:
            frames = np.where(data.valid[group].all(axis=0), frames, frames.mean(axis=(1, 2), keepdims=True))
        frames /= np.maximum(frames.mean(axis=(1, 2), keepdims=True), 1e-30)
        usual = np.median(frames, axis=0)
        limit = _MOST_DIFFERENCE * binned(usual, _BIN).var()
        # Binning divides the variance of noise by its area. Three times that allows for a camera's blur.
        excess = [binned(frame - usual, _BIN).var() - 3 * (frame - usual).var() / _BIN**2 for frame in frames]
        odd = [index for index, each in zip(group, excess, strict=True) if each > limit + 1e-10]
        if 2 * len(odd) >= len(group):
            return None
        unlike += odd
    return unlike


def _named(frames: list[int]) -> str:
    numbers = ", ".join(str(index + 1) for index in frames[:_MOST_NAMED])
    if len(frames) > _MOST_NAMED:
        numbers += f" and {len(frames) - _MOST_NAMED} more"
    return f"frame {numbers}" if len(frames) == 1 else f"frames {numbers}"
