"""An estimate or a frame, made ready to draw. There is no Qt here, so that workers can do it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pkviewer.analysis.map_settings import DIM
from pkviewer.files.pictures import colours_for, default_part, part_of, shown_levels, thinned
from pkviewer.gui.state.picture import Picture, decades_of, make_picture, phase_picture
from pkviewer.gui.state.subject import Subject

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result
    from pkviewer.solvers.run import Run

_DECADES_OF_ERROR = 4


class Glimpse(NamedTuple):
    """Every step-th pixel of an estimate, with those that are known, and a scan's whole mask."""

    field: np.ndarray
    known: np.ndarray
    mask: np.ndarray | None
    step: int = 1

    @classmethod
    def of_result(cls, result: "Result") -> "Glimpse":
        return cls(result.estimate, result.known, result.mask)

    @classmethod
    def of_run(cls, run: "Run", step: int) -> "Glimpse":
        mask = run.mask()
        known = run.data.known_with({} if mask is None else {"mask": mask})
        return cls(run.estimate(step=step), known[(slice(None, None, step),) * known.ndim], mask, step)


@dataclass(frozen=True)
class Look:
    """How the user wants it shown. What is None is chosen to suit the picture."""

    part: str | None = None
    black: float | None = None
    white: float | None = None
    brightness: float = 1.0
    by_channel: bool = False


@dataclass(frozen=True, eq=False)
class Scene:
    look: Look
    part: str
    field: np.ndarray | None
    """The estimate, thinned as its pictures are."""
    original: Picture | None = None
    estimate: Picture | None = None
    beside: Picture | None = None
    """The error or, with no true object, the estimate's other part."""
    channels: tuple[Picture, ...] = ()
    mask: Picture | None = None
    modes: int = 0


def render(subject: Subject, glimpse: Glimpse | None, look: Look, with_original: bool = True) -> Scene:
    truth = model = subject.original
    if truth is None and glimpse:  # what nothing lit must not set the levels
        model = (
            glimpse.field if glimpse.known.all() or not glimpse.known.any() else glimpse.field[glimpse.known]
        )
    if model is None:
        return Scene(look, look.part or "amplitude", None)
    part = look.part or ("amplitude" if truth is None else default_part(truth))
    levels = _levels(model, part, look)
    colours = colours_for(part, levels)
    original = None
    if truth is not None and with_original and not look.by_channel:
        original = make_picture(part_of(truth, part), levels, colours)
    if glimpse is None:
        return Scene(look, part, None, original=original)

    field, known, mask, step = glimpse
    values = part_of(field, part)
    if look.by_channel and field.ndim == 3:
        tints = [colours] * 3 if part == "phase" else "RGB"
        channels = (make_picture(values[..., c], levels, tints[c], step=step, known=known) for c in range(3))
        return Scene(look, part, field, channels=tuple(channels))
    estimate = make_picture(values, levels, colours, step=step, known=known)
    if truth is None:
        other = "amplitude" if part == "phase" else "phase"
        levels = _levels(model, other, Look())
        beside = make_picture(
            part_of(field, other), levels, colours_for(other, levels), step=step, known=known
        )
    else:
        error = np.abs(field - truth[(slice(None, None, step),) * known.ndim])
        if error.ndim == 3:
            error = np.maximum(np.maximum(error[..., 0], error[..., 1]), error[..., 2])
        # The top stays at the object's own size, so that the map darkens as the error falls.
        top = decades_of(np.abs(thinned(truth, 2**15)), 1)[1]
        decades = min(decades_of(error, _DECADES_OF_ERROR)[0], top / 100), top
        beside = make_picture(error, decades, "inferno", logarithmic=True, step=step, known=known)
    scene = Scene(look, part, field, original, estimate, beside)
    return scene if mask is None else replace(scene, mask=_mask_picture(mask, part), modes=len(mask))


def frame_picture(
    subject: Subject, frame: int, values: np.ndarray | None = None, like: Picture | None = None
) -> Picture:
    """A measured frame, or `values` on the same scale as one. The far field is centred and logarithmic."""
    data, valid = subject.measurements, None
    if values is None:
        values = data.intensities[frame]
        valid = data.valid[frame] if data.valid is not None and data.valid[frame].any() else None
    levels = like.levels if like else None
    if subject.shows_pictures:
        return make_picture(values, levels, known=valid)
    values, known = np.fft.fftshift(values, axes=(0, 1)), None if valid is None else np.fft.fftshift(valid)
    return make_picture(values, levels, "inferno", logarithmic=True, known=known)


def _mask_picture(mask: np.ndarray, part: str) -> Picture:
    """The amplitude of all the modes, or the phase of the first where there is light."""
    amplitude = np.linalg.norm(mask, axis=0)
    if part == "phase":
        return phase_picture(mask[0], amplitude > DIM * amplitude.max())
    return make_picture(amplitude if part == "amplitude" else mask[0].real)


def _levels(model: np.ndarray, part: str, look: Look) -> tuple[float, float]:
    low, high = shown_levels(thinned(model, 2**15), part)
    low, high = (low if look.black is None else look.black), (high if look.white is None else look.white)
    if high <= low:
        high = low + (abs(low) or 1.0)
    pivot = min(max(0.0, low), high)  # signed values are stretched about zero
    return pivot + (low - pivot) / look.brightness, pivot + (high - pivot) / look.brightness
