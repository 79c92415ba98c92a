"""A result in formats that other programs read. See docs/results.md."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pkviewer import memory
from pkviewer.analysis.scales import Scale
from pkviewer.engine.types import Real
from pkviewer.errors import InputError, TooLarge
from pkviewer.files import pictures
from pkviewer.files.atomic import replacing_stream
from pkviewer.files.tables import write_csv
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.pixel_size import aspect_of
from pkviewer.results import figures
from pkviewer.solvers.result import Result
from pkviewer.solvers.summary import Row

_MOST_MAT_BYTES = 2**31 - 2**10
_CURVE_COLUMNS = ("channel", "passes", "seconds", "residual", "error", "stage")


def write_tiff(path: Path, result: Result, parts: tuple[str, ...]) -> None:
    """32-bit floats as an ImageJ hyperstack: a slice for each part, and a channel for each colour."""
    peak, single = float(np.abs(result.estimate).max()), np.finfo(np.float32)
    if "amplitude" in parts and peak and not float(single.tiny) <= peak <= float(single.max):
        raise InputError(f"An amplitude of {peak:.1e} is beyond a 32-bit TIFF's range; export .npy instead.")
    stack = np.array([np.moveaxis(np.atleast_3d(_values(result, part)), 2, 0) for part in parts], np.float32)
    colours = [f" {channel.name}" for channel in result.channels] if len(result.channels) > 1 else [""]
    metadata = {"axes": "ZCYX", "Labels": [part + colour for part in parts for colour in colours]}
    if len(colours) > 1:
        metadata["mode"] = "composite"
    write_for_imagej(path, stack, result.measurements.object_pixel, metadata)


def write_for_imagej(path: Path, stack: Real, pixel: float | None, metadata: dict[str, Any]) -> None:
    import tifffile

    stack, scale, resolution = stack.astype(np.float32, copy=False), Scale.of(pixel), None
    if pixel:
        metadata["unit"], resolution = scale.unit.replace("µ", "u"), (1 / scale.pixel, 1 / scale.height)
    with replacing_stream(path) as stream:
        tifffile.imwrite(stream, stack, imagej=True, resolution=resolution, metadata=metadata)


def write_png(
    path: Path,
    result: Result,
    part: str | None = None,
    levels: tuple[float, float] | None = None,
    bits: int = 8,
) -> None:
    """One part of the estimate, between black and white. At 8 bits a whole turn is in colours."""
    dtype = np.uint8 if bits == 8 else np.uint16
    model = figures.reference_object(result)
    part = part or pictures.default_part(model)
    if levels is None:
        is_picture = part != "phase" and _is_in_whole_steps(pictures.part_of(model, part), 2**bits - 1)
        levels = (0.0, 1.0) if is_picture else pictures.levels_for(result.estimate, part)
    picture = pictures.quantised(_values(result, part), levels, dtype)
    if levels == (-np.pi, np.pi) and part == "phase" and bits == 8 and picture.ndim == 2:
        picture = pictures.cyclic_colours()[picture]
        picture[~np.atleast_2d(result.known)] = 0
    pictures.write_png(path, picture)


def _is_in_whole_steps(values: Real, white: int) -> bool:
    """Whether these are an image's integer grey levels, which are exported without stretching."""
    steps = values * white
    return bool(
        steps.min() > -0.5 and 0.5 < steps.max() < white + 0.5 and np.abs(steps - steps.round()).max() < 0.01
    )


def _values(result: Result, part: str) -> Real:
    # A signed zero has a phase of ±π, so the unknown pixels are cleared afterwards.
    values = pictures.part_of(result.estimate, part).copy()
    values[~result.known] = 0
    return np.atleast_2d(values)


def write_field(path: Path, result: Result) -> None:
    if Path(path).suffix.lower() != ".mat":
        return _write_npy(path, result.estimate)
    pixel = result.measurements.object_pixel
    variables = {"field": result.estimate, "known": result.known, "pixel": pixel}
    if pixel and aspect_of(pixel) != 1:
        variables["pixel_height"] = pixel * aspect_of(pixel)
    variables |= {"mask": result.mask, "positions": _positions(result)}
    _write_mat(path, {name: value for name, value in variables.items() if value is not None})


def _write_npy(path: Path, array: Any) -> None:
    with replacing_stream(path) as stream:
        np.save(stream, array, allow_pickle=False)


def write_positions(path: Path, result: Result) -> None:
    write_csv(path, ("row (px)", "column (px)"), np.asarray(_positions(result)).tolist())


def _positions(result: Result) -> Any:
    """As they were fitted, or else as they were given."""
    return result.calibration.get("positions", result.measurements.positions)


def _is_scan(result: Result) -> bool:
    return result.mask is not None


def write_measurements(path: Path, result: Result) -> None:
    data = result.measurements
    variables = _variables_of(data)
    if Path(path).suffix.lower() == ".mat":
        if data.matrix is None:  # by MATLAB's convention, the frame axis is last
            for name in variables.keys() & {"intensities", "masks", "valid"}:
                variables[name] = np.moveaxis(variables[name], 0, -1)
        _write_mat(path, variables)
        return
    with replacing_stream(path) as stream:
        np.savez(stream, **variables)


def _variables_of(data: Measurements) -> dict[str, Any]:
    variables: dict[str, Any] = {"intensities": data.intensities, "valid": data.valid}
    if data.matrix is not None:
        variables["matrix"] = data.matrix
    else:
        if data.mask_stack is not None:
            memory.require(32 * data.mask_stack.values.size, "Exporting the masks", "save the result instead")
        variables |= {
            "masks": data.masks,
            "positions": data.positions,
            "propagation": data.optics.kind,
            **dataclasses.asdict(data.optics),
        }
    return {name: value for name, value in variables.items() if value is not None}


def _write_mat(path: Path, variables: Mapping[str, Any]) -> None:
    from scipy.io import savemat

    for name, value in variables.items():
        if np.asarray(value).nbytes > _MOST_MAT_BYTES:
            raise TooLarge(
                f"The {name} would pass a .mat variable's limit of 2 GB; export for NumPy instead."
            )
    with replacing_stream(path) as stream:
        savemat(stream, variables, oned_as="column")


def write_curves(path: Path, result: Result) -> None:
    rows = ((channel.name, *row) for channel in result.channels for row in channel.history.tolist())
    write_csv(path, _CURVE_COLUMNS, rows)


def write_all_curves(path: Path, runs: Mapping[str, Mapping[str, Sequence[Row]]]) -> None:
    """`runs` holds each channel's rows, by the run's label and the channel's name."""
    rows = (
        (label, name, *row)
        for label, channels in runs.items()
        for name, history in channels.items()
        for row in history
    )
    write_csv(path, ("run", *_CURVE_COLUMNS), rows)


@dataclass(frozen=True)
class Export:
    title: str
    suffixes: tuple[str, ...]
    """The first is the one to suggest."""
    write: Callable[..., None]
    """Of a path and a result."""
    applies: Callable[[Result], bool] = lambda result: True


_TIFF = (".tif", ".tiff")
EXPORTS = {
    "png": Export("Picture (8-bit PNG)", (".png",), write_png),
    "png16": Export("Picture (16-bit PNG)", (".png",), partial(write_png, bits=16)),
    "tiff": Export("Amplitude and phase (TIFF)", _TIFF, partial(write_tiff, parts=("amplitude", "phase"))),
    "amplitude": Export("Amplitude (float TIFF)", _TIFF, partial(write_tiff, parts=("amplitude",))),
    "phase": Export("Phase (float TIFF)", _TIFF, partial(write_tiff, parts=("phase",))),
    "field": Export("Complex field", (".npy", ".mat"), write_field),
    "measurements": Export("Measurements and masks", (".npz", ".mat"), write_measurements),
    "curves": Export("Curves (CSV)", (".csv",), write_curves),
    "mask": Export("Probe or pupil", (".npy",), lambda path, result: _write_npy(path, result.mask), _is_scan),
    "positions": Export("Scan positions (CSV)", (".csv",), write_positions, _is_scan),
    "figure": Export("Figure with picture and curves", figures.FIGURE_SUFFIXES, figures.write_figure),
}  # fmt: skip
"""In the menu's order. Where several share a suffix, `export` takes the first."""


def export(path: str | os.PathLike[str], result: Result) -> None:
    """Write whatever the suffix stands for."""
    check_suffix(path).write(Path(path), result)


def check_suffix(path: str | os.PathLike[str]) -> Export:
    """The export that this name asks for. Call it before a long run, to refuse an unknown suffix at once."""
    for kind in EXPORTS.values():
        if Path(path).suffix.lower() in kind.suffixes:
            return kind
    known = dict.fromkeys(suffix for kind in EXPORTS.values() for suffix in kind.suffixes)
    raise InputError(
        f"Cannot tell what to export as {Path(path).name}; end it with one of {', '.join(known)}."
    )
