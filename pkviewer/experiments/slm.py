"""For a modulator: the simulator's masks as pictures, and a look-up table that corrects its response."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from pkviewer.errors import InputError
from pkviewer.experiments.document import write_experiment
from pkviewer.experiments.settings import Experiment
from pkviewer.files import atomic
from pkviewer.files.pictures import write_png
from pkviewer.files.tables import write_csv
from pkviewer.optics.geometry import Optics
from pkviewer.optics.masks import Masks
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.terms.response import response_of
from pkviewer.solvers.result import Result

EXPERIMENT_NAME = "experiment.toml"
_GREY_LEVELS = 256
_ENDING = 64
_NOTES = {
    ("phase",): "phase/ holds 8-bit pictures for a phase SLM, in which grey level 256 would be 2π.",
    (
        "amplitude",
    ): "amplitude/ holds 8-bit pictures for a DMD or an amplitude SLM: white lets light through.",
    ("phase", "amplitude"): (
        "These masks need both amplitude and phase, so one phase SLM or one DMD cannot show them; for those, "
        "simulate phase-only or complementary masks. phase/ and amplitude/ hold the two parts at 8 bits."
    ),
}


def export_masks(folder: str | os.PathLike[str], data: Measurements) -> tuple[str, ...]:
    """Write the pictures, an empty frames/ and experiment.toml. Returns notes for the user.

    Nothing is overwritten: frames that were measured with earlier masks would be useless without them.
    """
    folder, masks = Path(folder), data.mask_stack
    if masks is None:
        raise InputError("These measurements have no masks to export; choose a kind of mask first.")
    parts = _parts(masks)
    _make_folders(folder, [*parts, "frames"])
    strongest = np.sqrt(masks.powers.max())
    for index in range(len(masks)):
        mask = masks[index]
        for part in parts:
            if part == "phase":
                levels = np.rint(np.angle(mask) * _GREY_LEVELS / (2 * np.pi)) % _GREY_LEVELS
            else:
                levels = np.rint(np.abs(mask) * (_GREY_LEVELS - 1) / strongest)
            number = str(index + 1).zfill(len(str(len(masks))))
            write_png(folder / part / f"mask_{number}.png", levels.astype(np.uint8))
    experiment = Experiment(
        frames=str(folder / "frames"),
        centre="middle",
        masks=str(folder / parts[0]),
        mask_kind=parts[0],
        two_pi=_GREY_LEVELS,
        mask_amplitudes=str(folder / "amplitude") if len(parts) == 2 else None,
        **_optics_keys(data.optics),
    )
    write_experiment(folder / EXPERIMENT_NAME, experiment)
    lengths = "the lengths" if data.optics.is_near_field else "the wavelength, focal length and pixels"
    return (
        _NOTES[parts],
        f"Save a camera frame for each mask in frames/, numbered in the same order. Then open "
        f"{EXPERIMENT_NAME} with File ▸ Import measurements, and give {lengths} of your bench.",
    )


def export_lookup_table(path: str | os.PathLike[str], result: Result) -> None:
    """For each grey level of a mask, the level to show in its place, so that the phase is as it was meant."""
    if "response" not in result.calibration:
        raise InputError(
            "This run found no fault in the modulator's response, so there is nothing to correct."
        )
    response, turn = response_of(result.calibration), result.measurements.two_pi_level
    levels = np.arange(max(_GREY_LEVELS, 2 ** math.ceil(math.log2(turn))))
    nominal, phase = response.nominal, response.phase
    if result.measurements.conjugate_masks:  # level 1 lies at the curve's far end, and level 0 a turn away
        nominal, phase = 2 * np.pi - nominal[:0:-1], 2 * phase[-1] - phase[-2] - phase[:0:-1]
        nominal, phase = np.r_[0, nominal], np.r_[0, phase]
    # Beyond the levels that the masks used, the curve goes on as it ended.
    slope = np.polyfit(nominal[-_ENDING:], phase[-_ENDING:], 1)[0]
    meant = 2 * np.pi * levels / turn
    reached = np.interp(meant, nominal, phase) + slope * np.maximum(meant - nominal[-1], 0)
    # The first turn is enough. Where the modulator falls short of one, the nearer end stands in.
    usable = reached[np.maximum.accumulate(reached) < 2 * np.pi]
    shown = np.array([np.cos(usable - each).argmax() for each in meant])
    header = ["level", "corrected level", "phase meant (rad)", "phase reached (rad)"]
    columns = levels, shown, (meant % (2 * np.pi)).round(4), reached[shown].round(4)
    write_csv(path, header, zip(*(column.tolist() for column in columns), strict=True))


def _parts(masks: Masks) -> tuple[str, ...]:
    values = masks.values if masks.levels is None else masks.levels
    if np.allclose(masks.powers, masks.powers.max(), atol=0):
        return ("phase",)
    return ("phase", "amplitude") if values.imag.any() or values.real.min() < 0 else ("amplitude",)


def _make_folders(folder: Path, names: list[str]) -> None:
    try:
        for name in (EXPERIMENT_NAME, "frames", "phase", "amplitude"):
            if (folder / name).exists():
                raise InputError(f"{folder} already holds {name}; export to an empty folder.")
        for name in names:
            (folder / name).mkdir(parents=True)
    except OSError as error:
        raise atomic.explain(error, folder / EXPERIMENT_NAME) from error


def _optics_keys(optics: Optics) -> dict[str, Any]:
    keys = {"propagation": optics.kind, **vars(optics)}
    keys.pop("pixel_aspect", None)
    keys["camera_pixel" if optics.is_near_field else "mask_pixel"] = keys.pop("pixel")
    return keys
