"""From stored masks, or the pictures that a modulator showed, to transmissions."""

from dataclasses import replace

import numpy as np

from pkviewer import memory
from pkviewer.engine.types import Complex, Real
from pkviewer.errors import InputError
from pkviewer.experiments import guesses
from pkviewer.experiments.reading import Reading
from pkviewer.optics.camera.panel import Panel
from pkviewer.optics.masks import Masks
from pkviewer.optics.validation import finite, size_text

_BYTES_PER_MASK_PIXEL = 48


def read_masks(reading: Reading, count: int, kept: list[int], panel: Panel | None = None) -> Masks | None:
    """The masks of the frames that are kept, at one pixel per cell. None if no file is named."""
    experiment = reading.experiment
    if "masks" not in reading.references:
        if experiment.mask_kind not in (None, "none", "defocus"):
            reading.required("masks", f'mask_kind = "{experiment.mask_kind}"')
        return None
    panel = panel or stated_panel(reading, count)
    stored = _cells(reading, "masks", count, kept, panel)
    are_pictures = reading.references["masks"].holds_pictures
    has_phase_keys = experiment.two_pi or experiment.mask_amplitudes
    if experiment.mask_kind in (None, "phase") and guesses.are_grey_levels(stored):
        stored = stored.astype(np.uint8 if stored.max() < 256 else np.uint16)
        if experiment.two_pi is None:
            reading.notes.append(
                "The masks are whole numbers in floating point, and were taken as grey levels."
            )
    kind = reading.value(
        "mask_kind", lambda: "phase" if has_phase_keys else guesses.mask_kind(stored, are_pictures)
    )
    if stored.dtype.kind == "c" and kind != "complex":
        raise InputError(f'The masks hold complex numbers, but mask_kind is "{kind}"; make it "complex".')

    def transmission(values: np.ndarray) -> Complex:
        if kind == "phase":
            values = np.exp(2j * np.pi / reading.value("two_pi", lambda: guesses.two_pi(stored)) * values)
        elif kind == "amplitude":
            values = _amplitudes(values, stored)
        return (np.conj(values) if experiment.conjugate_masks else values).astype(np.complex128, copy=False)

    has_amplitudes = "mask_amplitudes" in reading.references
    if stored.dtype == np.uint8 and not has_amplitudes:
        return _from_grey_levels(stored, transmission(np.arange(256.0)))
    memory.require(
        _BYTES_PER_MASK_PIXEL * stored.size, f"Preparing {len(stored)} masks", "crop them or use fewer"
    )
    masks = transmission(finite(stored, "masks"))
    if has_amplitudes:
        amplitudes = _cells(reading, "mask_amplitudes", count, kept, panel)
        masks *= _amplitudes(amplitudes, amplitudes)
    return Masks.from_array(masks)


def on_camera_grid(masks: Masks, shape: tuple[int, ...], step: float) -> Masks:
    """The masks at points `step` cells apart, middle on middle, and opaque beyond their edges."""
    rows, columns = (
        np.floor((np.arange(side) + 0.5 - side / 2) * step + cells / 2).clip(-1, cells).astype(int) + 1
        for side, cells in zip(shape, masks.shape, strict=True)
    )
    framed = masks.padded(((1, 1), (1, 1)))
    return Masks(np.ascontiguousarray(framed.values[:, rows[:, None], columns]), framed.levels)


def _from_grey_levels(pictures: np.ndarray, levels: Complex) -> Masks:
    """Only the levels that occur are listed, since the solvers choose their steps by them."""
    occurs = sum(np.bincount(picture.ravel(), minlength=256) for picture in pictures) > 0
    codes = (np.cumsum(occurs) - 1).astype(np.uint8)
    return Masks(np.ascontiguousarray(codes[pictures]), levels[occurs])


def _amplitudes(values: np.ndarray, stored: np.ndarray) -> Real:
    """Grey levels are scaled so that the brightest lets all the light through."""
    return values / max(1, stored.max()) if stored.dtype.kind in "iu" else values


def guessed_panel(reading: Reading, count: int) -> Panel:
    """The cells that the pictures show, unless mask_cell states others."""
    pictures, (top, left) = _cropped(reading, count)
    panel = Panel.guessed(pictures)
    if reading.experiment.mask_cell not in (None, panel.cell) or reading.has("mask_amplitudes"):
        return stated_panel(reading, count)
    corner = panel.corner[0] + top, panel.corner[1] + left
    return replace(panel, shape=reading.masks("masks", count).shape[1:], corner=corner)


def stated_panel(reading: Reading, count: int) -> Panel:
    (pictures, corner), cell = _cropped(reading, count), reading.value("mask_cell") or 1
    height, width = pictures.shape[1:]
    if height % cell or width % cell:
        raise InputError(
            f"Masks of {size_text((height, width))} do not divide into cells of {cell}; "
            "check mask_cell, or set mask_crop to whole cells."
        )
    for picture in pictures if cell > 1 else ():
        if (picture.reshape(height // cell, cell, -1, cell) != picture[::cell, None, ::cell, None]).any():
            raise InputError(
                f"The masks are not uniform over cells of {cell}×{cell} pixels; check mask_cell or mask_crop."
            )
    return Panel(reading.masks("masks", count).shape[1:], cell, corner, (height // cell, width // cell))


def _cropped(reading: Reading, count: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """The pictures within mask_crop, and where that begins."""
    pictures = reading.masks("masks", count)
    crop = reading.experiment.mask_crop or pictures.shape[1:]
    top, left = ((np.array(pictures.shape[1:]) - crop) // 2).tolist()
    if min(top, left) < 0:
        raise InputError(
            f"mask_crop is {size_text(crop)} but the masks are {size_text(pictures.shape[1:])}; crop less."
        )
    return pictures[:, top : top + crop[0], left : left + crop[1]], (top, left)


def _cells(reading: Reading, key: str, count: int, kept: list[int], panel: Panel) -> np.ndarray:
    pictures = reading.masks(key, count)
    if pictures.shape[1:] != panel.shape:
        raise InputError(
            f"{key} are {size_text(pictures.shape[1:])} but the masks are {size_text(panel.shape)}; "
            "give pictures of one size."
        )
    cells = pictures if panel.cells == panel.shape else panel.read(pictures)
    return cells[kept if len(cells) == count else [0] * len(kept)]
