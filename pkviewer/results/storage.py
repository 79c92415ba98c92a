"""Results as HDF5, with all that is needed to look at one again or to continue it. See docs/results.md."""

import contextlib
import json
import math
import os
import platform
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np

import pkviewer
from pkviewer import memory
from pkviewer.analysis.map_settings import MapSettings
from pkviewer.engine.types import T, complete
from pkviewer.errors import InputError, TooLarge
from pkviewer.files.atomic import DeferredErrors, replacing
from pkviewer.files.paths import CannotRead, checked_path, open_file
from pkviewer.optics import validation
from pkviewer.optics.geometry import FarField, NearField, Optics
from pkviewer.optics.masks import Masks
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.model import Parameters
from pkviewer.optics.scans.leds import LedMicroscope
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.simulation import exact_intensities, simulation_bytes
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.result import Result
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.summary import HISTORY, Channel, history_of

if TYPE_CHECKING:
    from pkviewer.experiments.settings import Experiment

FORMAT = "pkviewer result"
FORMAT_VERSION = 3

# In HDF5's older layout only the values have checksums, and a damaged index or type misreads them silently.
_CHECKSUMMED_LAYOUT = ("v110", "v110")
_STORED_HISTORY = np.dtype(
    [(name, "S16" if name == "stage" else HISTORY[name]) for name in HISTORY.names or ()]
)


class Context(NamedTuple):
    """What the window needs beside a result, to go on where the user left off."""

    experiment: "Experiment | None" = None
    map_settings: MapSettings | None = None


def save(path: str | os.PathLike[str], result: Result) -> None:
    """Write a result. If that fails, any older file of that name is left intact."""
    write_result(path, result)


def write_result(
    path: str | os.PathLike[str],
    result: Result,
    extra: Mapping[str, Any] | None = None,
    context: Context | None = None,
) -> None:
    """`save`, with a Context, and a caller's own JSON values under "extra" in the record."""
    if not isinstance(result, Result):
        raise InputError(f"save takes a path and then a Result, not {type(result).__name__}.")
    with (
        replacing(checked_path(path)) as draft,
        DeferredErrors(draft) as stream,
        h5py.File(stream, "w", libver=_CHECKSUMMED_LAYOUT) as file,
    ):
        file.attrs["format"], file.attrs["format_version"] = np.bytes_(FORMAT), FORMAT_VERSION
        _write(file, "estimate", result.estimate)
        for channel in result.channels:
            _write(file, f"history/{channel.name}", channel.history.astype(_STORED_HISTORY))
            for name, value in channel.parameters.items():
                _write(file, f"parameters/{channel.name}/{name}", value)
        _write_measurements(file, result.measurements)
        record = _record(result) | {"contents": list(file), "extra": extra or {}}
        for name, settings in (context or Context())._asdict().items():
            record[name] = settings and settings.to_dict()
        # Not an attribute of variable length: HDF5 can loop for ever on a damaged heap of those.
        _write(file, "record", np.frombuffer(json.dumps(record).encode(), np.uint8))


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `save`, the window or a batch wrote."""
    return _reading(checked_path(path), _read_result)


def read_record(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A result's settings and outcome, without its arrays."""
    return _reading(checked_path(path), _read_record)


def read_context(path: str | os.PathLike[str]) -> Context:
    """A part that is not valid is left out, since the result is whole without it."""
    from pkviewer.experiments.settings import Experiment  # slow to import

    record, parts = read_record(path), dict[str, Any]()
    for name, settings in (("experiment", Experiment), ("map_settings", MapSettings)):
        with contextlib.suppress(InputError, KeyError, TypeError):
            parts[name] = settings.from_dict(record[name])
    return Context(**parts)


def is_result(path: str | os.PathLike[str]) -> bool:
    try:
        with _opened(Path(path)) as file:
            # A later version may be laid out differently, and must still be refused by its number.
            return "format_version" in file.attrs and ("record" in file or _is_marked(file))
    except Exception:  # whatever it is, the reader of images will say what is wrong with it
        return False


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Through Python's file object, so that HDF5 takes no lock and follows no link to another file.

    By name, it would refuse a file that the user's script has open with other locking.
    """
    with open_file(path) as stream, h5py.File(stream, "r") as file:
        yield file


def _is_marked(file: h5py.File) -> bool:
    return file.attrs.get_id("format").dtype.kind == "S" and file.attrs["format"] == FORMAT.encode()


def _record(result: Result) -> dict[str, Any]:
    data = result.measurements
    return {
        "source": result.source,
        "outcome": result.outcome.value,
        "verified": result.verified,
        "settings": result.settings.to_dict(),
        "simulation": data.simulation and data.simulation.to_dict(),
        "optics": {"kind": data.optics.kind, **vars(data.optics)},
        "measurements": data.description,
        "camera": data.camera and data.camera.to_dict(),
        "earlier_legs": result.earlier_legs,
        "noise_levels": data.noise_levels,
        "channels": [
            {name: value for name, value in vars(channel).items() if name != "history"}
            | {"parameters": list(channel.parameters)}
            for channel in result.channels
        ],
        "versions": {"pkviewer": pkviewer.__version__, "python": platform.python_version(), **_libraries()},
    }


def _libraries() -> dict[str, str]:
    versions = {}
    for name in ("numpy", "numba", "pyFFTW", "h5py"):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "unknown"
    return versions


def _write_measurements(file: h5py.File, data: Measurements) -> None:
    masks = data.mask_stack
    arrays = {
        "truth": data.truth,
        "intensities": None if data.is_exact else data.intensities,
        "valid": data.valid,
        "matrix": data.matrix,
        "camera": data.camera.intensities if data.camera else None,
        "masks": data.masks if masks is None else masks.values,
        "positions": None if data.optics.kind == "leds" else data.positions,
        "mask_levels": None if masks is None else masks.levels,
    }
    for name, array in arrays.items():
        if array is not None:
            _write(file, name, array if name.startswith("mask") else _narrowed(array))


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Camera counts in the narrowest type that holds them exactly."""
    if array.dtype == np.float64:
        for dtype in (np.uint16, np.float32):
            with np.errstate(invalid="ignore", over="ignore"):
                if all(np.array_equal(part.astype(dtype), part) for part in (array.flat[:4096], array)):
                    return array.astype(dtype)
    return array


def _write(file: h5py.File, name: str, array: np.ndarray) -> None:
    # Full-precision numbers hardly compress, and take long to try.
    packing = {"compression": "gzip", "compression_opts": 1} if array.dtype.kind in "bu" else {}
    if array.size and array.ndim:
        packing["fletcher32"] = True
    if array.nbytes < 2**24 or array.flags.c_contiguous:
        file.create_dataset(name, data=array, **packing)
    else:  # a frame at a time, to spare a contiguous copy of them all
        dataset = file.create_dataset(name, array.shape, array.dtype, **packing, chunks=(1, *array.shape[1:]))
        for index, frame in enumerate(array):
            dataset[index] = frame


def _reading(path: Path, read: Callable[[h5py.File], T]) -> T:
    try:
        with _opened(path) as file:
            version = _version(file)
            if version is not None and version <= FORMAT_VERSION:
                return read(file)
    except (MemoryError, TooLarge, CannotRead):
        raise
    except Exception as error:  # damage surfaces from h5py, json and our own checks as almost anything
        raise InputError(
            f"{path.name} is damaged or is not a pkviewer result; use another copy, or run it again."
        ) from error
    if version is None:
        raise InputError(f"{path.name} is HDF5 but not a pkviewer result; open it as an image instead.")
    raise InputError(
        f"{path.name} has format version {version}, but this pkviewer reads up to version {FORMAT_VERSION}; "
        "update pkviewer."
    )


def _version(file: h5py.File) -> int | None:
    if "format_version" not in file.attrs:
        return None
    if file.attrs.get_id("format_version").dtype.kind not in "iuf":
        raise ValueError("the version is not a number")
    return int(file.attrs["format_version"])


def _read(file: h5py.Group, name: str) -> Any:
    """A dataset that is stored in this very file, or None."""
    link = file.get(name, getlink=True)
    if link is None:
        return None
    if not isinstance(link, h5py.HardLink):
        raise ValueError(f"{name} is a link")
    dataset = file[name]
    if isinstance(dataset, h5py.Group):
        return dataset
    if dataset.is_virtual or dataset.external or dataset.dtype.hasobject:
        raise ValueError(f"{name} is not stored plainly")
    memory.require(
        2 * math.prod(dataset.shape) * dataset.dtype.itemsize, "The result", "use a larger machine"
    )
    return dataset[()]


def _read_record(file: h5py.File) -> dict[str, Any]:
    return json.loads(_read(file, "record").tobytes())


def _read_result(file: h5py.File) -> Result:
    record, histories = _read_record(file), _read(file, "history")
    if not set(record["contents"]) <= set(file):
        raise ValueError("a dataset is missing")
    data = _read_measurements(file, record)
    channels = tuple(
        Channel(
            **fields | {"outcome": Outcome(fields["outcome"]), "parameters": _read_parameters(file, fields)},
            history=history_of(_read(histories, fields["name"]).astype(HISTORY).tolist()),
        )
        for fields in record["channels"]
    )
    estimate = _read(file, "estimate").astype(np.complex128, copy=False)
    if estimate.shape != data.object_shape or len(channels) != data.channel_count:
        raise ValueError("the estimate does not belong to the measurements")
    legs = tuple((method, passes) for method, passes in record.get("earlier_legs", ()))
    return Result(
        estimate, channels, data, SolverSettings.from_dict(record["settings"]), record["source"], legs
    )


def _read_parameters(file: h5py.File, channel: dict[str, Any]) -> Parameters:
    names = channel.get("parameters", ())
    group = names and _read(_read(file, "parameters"), channel["name"])
    return {name: np.asarray_chkfinite(_read(group, name) + 0) for name in names}


def _read_measurements(file: h5py.File, record: dict[str, Any]) -> Measurements:
    names = ("truth", "intensities", "valid", "matrix", "masks", "mask_levels")
    truth, intensities, valid, matrix, values, levels = (_read(file, name) for name in names)
    simulation = record["simulation"] and SimulationSettings.from_dict(record["simulation"])
    if matrix is not None:
        data = Measurements.from_matrix(matrix, intensities, valid, truth=truth)
    elif (optics := _read_optics(record)).kind == "leds" or "positions" in file:
        data = Measurements(
            intensities, values, valid, optics, truth=truth, positions=_read(file, "positions")
        )
    else:
        masks = None if values is None else _checked_masks(values, levels)
        if intensities is None:
            truth = validation.checked_object(truth)
            # The compiled loops trust these shapes.
            if masks and masks.values.shape != (simulation.patterns, *truth.shape[:2]):
                raise ValueError("the masks do not belong to the object")
            memory.require(
                simulation_bytes(truth.shape, simulation, optics), "The result", "use a larger machine"
            )
            intensities = complete(exact_intensities(truth, masks, simulation.patterns, optics))
        data = Measurements(intensities, masks, valid, optics, truth=truth)
    data.simulation, data.noise_levels = simulation, tuple(record["noise_levels"])
    data.description = record.get("measurements") or {"is_z_stack": _is_z_stack_of_version_1(data)}
    if record.get("camera"):
        from pkviewer.optics.camera.frames import CameraFrames  # SciPy is slow to import

        data.camera = CameraFrames.from_dict(_read(file, "camera"), record["camera"])
    if "intensities" not in file:
        data.mark_as_exact()
    return data


def _read_optics(record: dict[str, Any]) -> Optics:
    fields = dict(record["optics"])
    classes = {optics.kind: optics for optics in (FarField, NearField, LedMicroscope)}
    return classes[fields.pop("kind")](**fields)


def _is_z_stack_of_version_1(data: Measurements) -> bool:
    """Version 1 did not record it, but only masks of defocus are symmetric about the axis."""
    masks = data.mask_stack
    if masks is None or data.optics.is_near_field or masks.lit.all():
        return bool(data.simulation and data.simulation.mask == "defocus")
    top, left = (1 - side % 2 for side in masks.shape)
    about_axis = (masks[frame, top:, left:] for frame in range(len(masks)))
    return all(np.allclose(mask, mask[::-1, ::-1]) for mask in about_axis)


def _checked_masks(values: np.ndarray, levels: np.ndarray | None) -> Masks:
    if values.ndim != 3:
        raise ValueError("the masks are not a stack")
    if levels is None:
        return Masks(values.astype(np.complex128, copy=False))
    if values.dtype != np.uint8 or levels.ndim != 1 or values.max() >= len(levels):
        raise ValueError("the masks' codes do not fit their levels")
    return Masks(values, levels.astype(np.complex128))
