"""Gauge fixing: choices among fits that predict the same frames."""

import math

import numpy as np

from pkviewer.engine.types import Complex, Real
from pkviewer.optics.part import power
from pkviewer.optics.scans.model import ScanModel
from pkviewer.optics.scans.window import REACH, Window

_NEW_MODE = 0.2
_RIM_BLUR = 5
_LEAST_AGREEMENT = 0.5


def centre_mask(model: ScanModel, x: Complex, like: Complex) -> None:
    """The far field does not show a shift of probe and object together, so both may drift."""
    if "mask" in model.free and not (model.layout.optics.is_near_field or model.layout.is_spectrum):
        shift = np.round(_centroid(like) - _centroid(model.mask)).astype(int)
        model.mask[:], x[:] = np.roll(model.mask, shift, (1, 2)), np.roll(x, shift, (0, 1))
        model.forget_coverage()


def _centroid(mask: Complex) -> Real:
    dose = np.nan_to_num(power(mask).sum(axis=0))
    return np.sum(np.indices(dose.shape) * dose, axis=(1, 2)) / (dose.sum() or 1)


def fill_unlit_border(x: Complex, coverage: Real, least: float) -> None:
    """Where the dose is below this fraction of the highest, a fit holds only noise: fill in from nearby."""
    from scipy.ndimage import distance_transform_edt, uniform_filter  # slow to import

    is_dim = coverage < least * coverage.max()
    nearest = distance_transform_edt(is_dim, return_distances=False, return_indices=True)
    x[is_dim] = uniform_filter(x[*nearest], _RIM_BLUR)[is_dim]


def with_modes_at_most(model: ScanModel, count: int | None) -> ScanModel:
    count = min(count or len(model.mask), model.layout.most_modes)
    if count >= len(model.mask):
        return model
    return model.changed({*model.free, "mask"}, mask=model.mask[:count])


def with_another_mode(model: ScanModel) -> ScanModel:
    """The new one is the first, tilted: that is what a source of some width adds."""
    mask, first = model.mask, model.mask[0]
    places = np.indices(first.shape)[(len(mask) - 1) % 2]
    mode = first * (places - np.sum(places * power(first)) / np.sum(power(first)))
    mode *= _NEW_MODE * math.sqrt(power(first).sum() / (power(mode).sum() or 1))
    modes = np.concatenate([mask, mode[None]], dtype=mask.dtype) / math.hypot(1, _NEW_MODE)
    return model.changed({*model.free, "mask"}, mask=modes)


def snap_to_pixels(model: ScanModel, x: Complex) -> None:
    """Where the positions share a part of a pixel, shift the object by it, to spare interpolation."""
    common = np.exp(2j * np.pi * (model.positions - model.layout.origin)[model.is_measured]).mean(axis=0)
    offset = np.angle(common) / (2 * np.pi) * (np.abs(common) > _LEAST_AGREEMENT)
    window = Window(x.shape, x.dtype)
    window.move_to(*(offset + REACH + 1))
    x[:] = window.values(np.pad(x, REACH + 1, mode="edge"))
    model.positions -= offset


def unseen_ramp(model: ScanModel) -> float:
    """The likely relative error from a ramp of the object's amplitude, which probe and gains can hide.

    Gains that vary at random have a trend over the scan by chance, and a fit may give it to the object.
    """
    gains, positions = model.parameters["gains"][model.is_measured], model.positions[model.is_measured]
    pixels = np.nonzero(model.layout.known(model.coverage()))
    leverage = np.sum(np.var(pixels, axis=1) / np.maximum(positions.var(axis=0), 1))
    return float(gains.std() / 2 * math.sqrt(leverage / len(gains)))
