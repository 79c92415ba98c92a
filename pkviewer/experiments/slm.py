"""For a modulator: masks to show, a look-up table for its response, and the picture that flattens a beam."""

import itertools
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy

from pkviewer.engine.types import Real
from pkviewer.errors import InputError
from pkviewer.experiments.document import write_experiment
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.files import atomic
from pkviewer.files.pictures import write_png
from pkviewer.files.tables import write_csv
from pkviewer.optics.camera.panel import Panel
from pkviewer.optics.camera.search import FEWEST_CELLS
from pkviewer.optics.masks import Masks
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.randomness import Stream, generator
from pkviewer.optics.settings import MAX_SEED
from pkviewer.optics.terms.response import response_of
from pkviewer.settings import Settings, setting
from pkviewer.solvers.result import Result

EXPERIMENT_NAME = "experiment.toml"
_GREY_LEVELS = 256
_LEVELS_FOR_SLOPE = 64
_NEXT_STEPS = (
    f"Save a camera frame for each in frames/, numbered in the same order. Then open {EXPERIMENT_NAME}."
)
_CONTENTS = {
    ("phase",): "phase/ holds the masks for a phase SLM, on which grey level 256 would be 2π.",
    ("amplitude",): "amplitude/ holds the masks for a DMD: white lets light through.",
    ("phase", "amplitude"): "These masks need both amplitude and phase, which one SLM or DMD cannot show.",
}


@dataclass(frozen=True)
class MaskDesign(Settings):
    kind: str = setting(
        "phase", "Modulator", "A phase SLM gets random grey levels, and a DMD random black and white.",
        choices={"phase": "Phase SLM", "amplitude": "DMD"},
    )  # fmt: skip
    width: int = setting(1920, "Width", "The modulator's width in pixels.", low=8, high=16384)
    height: int = setting(1080, "Height", "The modulator's height in pixels.", low=8, high=16384)
    cell: int = setting(
        8, "Cell", "The side, in pixels, of the uniform squares. Each gives one pixel of the wavefront, and "
        "larger ones suffer less from crosstalk.", low=1, high=4096,
    )  # fmt: skip
    two_pi: int = setting(
        256, "Level of 2π", "The grey level that delays light by one wave. Above 256, pictures have 16 bits.",
        low=16, high=65536, applies=lambda design: design.kind == "phase",
    )  # fmt: skip
    count: int = setting(
        12, "Masks", "How many to make. Twelve suit an SLM, and sixteen a DMD.", low=3, high=1000
    )
    seed: int = setting(0, "Seed", "The same seed gives the same masks.", low=0, high=MAX_SEED, advanced=True)


def export_masks(folder: str | os.PathLike[str], design: MaskDesign) -> str:
    """Write masks/, an empty frames/ and experiment.toml. Returns what the user should do next.

    Nothing is overwritten: frames that were measured with earlier masks would be useless without them.
    """
    folder, is_phase = Path(folder), design.kind == "phase"
    cells = math.ceil(design.height / design.cell), math.ceil(design.width / design.cell)
    if min(cells) < FEWEST_CELLS:
        raise InputError(
            f"Cells of {design.cell} leave fewer than {FEWEST_CELLS} across; choose smaller ones."
        )
    rng = generator(design.seed, Stream.MASKS)
    _make_folders(folder, ["masks"])
    for index in range(design.count):
        levels = rng.integers(design.two_pi if is_phase else 2, size=cells, dtype=np.uint16)
        levels = _as_grey(levels if is_phase else levels * (_GREY_LEVELS - 1))
        picture = levels.repeat(design.cell, 0).repeat(design.cell, 1)
        write_png(
            folder / "masks" / _mask_name(index, design.count), picture[: design.height, : design.width]
        )
    experiment = Experiment(
        frames=str(folder / "frames"),
        masks=str(folder / "masks"),
        mask_kind=design.kind,
        two_pi=design.two_pi if is_phase else None,
    )
    write_experiment(folder / EXPERIMENT_NAME, experiment)
    return f"Show each picture in masks/ at its own size. {_NEXT_STEPS}"


def export_simulated_masks(folder: str | os.PathLike[str], data: Measurements) -> str:
    """Like `export_masks`, for the masks of a simulation: 8-bit pictures in phase/, amplitude/ or both."""
    folder, masks = Path(folder), data.mask_stack
    if masks is None:
        raise InputError("These measurements have no masks to export; choose a kind of mask first.")
    parts, strongest = _modulated_parts(masks), np.sqrt(masks.powers.max())
    _make_folders(folder, parts)
    for index, part in itertools.product(range(len(masks)), parts):
        if part == "phase":
            levels = np.rint(np.angle(masks[index]) * _GREY_LEVELS / (2 * np.pi)) % _GREY_LEVELS
        else:
            levels = np.rint(np.abs(masks[index]) * (_GREY_LEVELS - 1) / strongest)
        write_png(folder / part / _mask_name(index, len(masks)), levels.astype(np.uint8))
    optics = {"propagation": data.optics.kind, **vars(data.optics)}
    optics["camera_pixel" if data.optics.is_near_field else "mask_pixel"] = optics.pop("pixel")
    experiment = Experiment(
        frames=str(folder / "frames"),
        masks=str(folder / parts[0]),
        mask_kind=parts[0],
        two_pi=_GREY_LEVELS,
        mask_amplitudes=str(folder / "amplitude") if len(parts) == 2 else None,
        **{key: value for key, value in optics.items() if key in SPECS},
    )
    write_experiment(folder / EXPERIMENT_NAME, experiment)
    return f"{_CONTENTS[parts]} {_NEXT_STEPS}"


def _modulated_parts(masks: Masks) -> tuple[str, ...]:
    if np.allclose(masks.powers, masks.powers.max(), atol=0):
        return ("phase",)
    values = masks.values if masks.levels is None else masks.levels
    return ("phase", "amplitude") if values.imag.any() or values.real.min() < 0 else ("amplitude",)


def _mask_name(index: int, count: int) -> str:
    return f"mask_{index + 1:0{len(str(count))}}.png"


def can_flatten(result: Result) -> bool:
    """Whether it is the field on a phase modulator whose pictures were read."""
    data = result.measurements
    if data.mask_stack is None or data.panel is None:
        return False
    values = data.mask_stack.sample[data.mask_stack.sample != 0]
    return bool(np.allclose(abs(values), 1) and len(np.unique(np.angle(values).round(2))) > 2)


def export_flattening(path: str | os.PathLike[str], result: Result) -> None:
    """The picture, of the masks' size, with which the modulator cancels the phase that was measured."""
    if not can_flatten(result):
        raise InputError("Flattening a wavefront needs a run on a phase SLM's own pictures.")
    if not result.success:
        raise InputError("The wavefront was not recovered, so it cannot be flattened.")
    data = result.measurements
    panel, turn = Panel(**data.panel or {}), data.two_pi_level
    # The field is interpolated, and not its phase, which would have to be unwrapped.
    first = (0.5 - np.array(panel.corner)) / panel.cell - 0.5
    field = scipy.ndimage.affine_transform(
        result.estimate, [1 / panel.cell] * 2, first, tuple(panel.shape), mode="nearest"
    )
    phase = np.angle(field) * (1 if data.conjugate_masks else -1)
    levels = (np.rint(phase / (2 * np.pi) % 1 * turn) % math.ceil(turn)).astype(int)
    if "response" in result.calibration:
        levels = _lookup_table(result)[0][levels]
    write_png(path, _as_grey(levels))


def export_lookup_table(path: str | os.PathLike[str], result: Result) -> None:
    """For each grey level of a mask, the level to show in its place, so that the phase is as it was meant."""
    if "response" not in result.calibration:
        raise InputError(
            "This run found no error in the modulator's response, so there is nothing to correct."
        )
    shown, meant, reached = _lookup_table(result)
    header = ["level", "corrected level", "phase meant (rad)", "phase reached (rad)"]
    columns = np.arange(len(shown)), shown, (meant % (2 * np.pi)).round(4), reached.round(4)
    write_csv(path, header, zip(*(column.tolist() for column in columns), strict=True))


def _lookup_table(result: Result) -> tuple[np.ndarray, Real, Real]:
    """For each level: the one to show, the phase that is meant, and the phase that is then reached."""
    response, turn = response_of(result.calibration), result.measurements.two_pi_level
    levels = np.arange(max(_GREY_LEVELS, 2 ** math.ceil(math.log2(turn))))
    nominal, phase = response.nominal, response.phase
    if result.measurements.conjugate_masks:  # level 1 lies at the curve's far end, and level 0 a turn away
        nominal, phase = 2 * np.pi - nominal[:0:-1], 2 * phase[-1] - phase[-2] - phase[:0:-1]
        nominal, phase = np.r_[0, nominal], np.r_[0, phase]
    # Beyond the levels that the masks used, the curve is extrapolated linearly.
    slope = np.polyfit(nominal[-_LEVELS_FOR_SLOPE:], phase[-_LEVELS_FOR_SLOPE:], 1)[0]
    meant = 2 * np.pi * levels / turn
    reached = np.interp(meant, nominal, phase) + slope * np.maximum(meant - nominal[-1], 0)
    # The first turn is enough. Where the modulator falls short of one, the nearer end is used.
    usable = reached[np.maximum.accumulate(reached) < 2 * np.pi]
    shown = np.array([np.cos(usable - each).argmax() for each in meant])
    return shown, meant, reached[shown]


def _as_grey(levels: np.ndarray) -> np.ndarray:
    return levels.astype(np.uint8 if levels.max() < _GREY_LEVELS else np.uint16)


def _make_folders(folder: Path, names: Sequence[str]) -> None:
    """And frames/."""
    for name in (EXPERIMENT_NAME, "frames", *names):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder} already holds {name}; export to an empty folder.")
    for name in ("frames", *names):
        atomic.make_folder(folder / name)
