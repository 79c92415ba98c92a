"""A first experiment for a folder or a file that was dropped on the window."""

import contextlib
import itertools
import math
import os
import re
import statistics
from pathlib import Path
from typing import Any

from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.kinds import SETUP_KINDS
from pkviewer.experiments.references import Reference, named_lengths
from pkviewer.experiments.settings import Experiment
from pkviewer.files.arrays import list_arrays, load_frames
from pkviewer.files.listing import find_inputs
from pkviewer.files.request import Request

_NAMES = {
    "masks": r"masks?|slm|dmd",
    "positions": r"(scan_?)?pos(itions?)?|translations?|encoder",
    "directions": r"(led_?)?(directions|sines)",
    "probe": r"probe(_?guess)?",
    "frames": r"frames?|shots?|images?|camera|intensit(y|ies)|data|input_?data",
}
_KINDS = {"masks": "masks", "positions": "scan", "directions": "leds"}
_FEWEST_POINTS = 3
_VIDEOS = (".avi", ".mp4", ".mov", ".mkv")


def suggest(path: str | os.PathLike[str]) -> Experiment:
    """Judged by names and headers alone. What is unclear is left for preparing to ask about."""
    path = Path(path).absolute()
    keys: dict[str, Any] = {"frames": str(path)}
    kind = "masks"
    with contextlib.suppress(InputError, OSError):
        own = find_inputs(path, {".toml"}) if path.is_dir() else [path]
        if len(own) == 1 and Request(str(own[0])).is_experiment:
            return read_experiment(own[0])
        for place in sorted(path.iterdir()) if path.is_dir() else ():
            if (key := _key_named(place.stem)) and (key != "frames" or place.is_dir()):
                keys[key] = str(place)
        frames = Reference.parse("frames", keys["frames"])
        if _is_folder_of_folders(frames.path):
            keys["series"], kind = "folders", _kind_named(keys) or "planes"
            return _with_preset(keys, kind)
        if "masks" not in keys and any(
            re.match(_NAMES["masks"], file.stem, re.I) for file in frames.series.left_out
        ):
            keys["masks"] = str(frames.path)
        if len(files := frames.series.files) == 1:
            if Request(str(files[0])).is_experiment:
                return read_experiment(files[0])
            keys |= _variables(files[0])
        if not _kind_named(keys) and (series := _series_in(files)):
            return _with_preset(keys | {"series": series}, "planes")
        kind = _kind_named(keys) or _kind_of_frames(keys["frames"])
    return _with_preset(keys, kind)


def _with_preset(keys: dict[str, Any], kind: str) -> Experiment:
    return Experiment.from_dict(Experiment.from_dict({**keys, **SETUP_KINDS[kind].preset}).changed())


def _kind_named(keys: dict[str, Any]) -> str:
    return next((kind for key, kind in _KINDS.items() if key in keys), "")


def _is_folder_of_folders(path: Path) -> bool:
    """Numbered subfolders, and hardly any frames of its own."""
    numbered = [folder for folder in path.glob("*[0-9]*") if folder.is_dir()]
    return len(numbered) >= _FEWEST_POINTS and len(find_inputs(path)) < len(numbered)


def _series_in(files: list[Path]) -> int | str | None:
    """A hyperstack, a video, a name such as lapse.tif, or times in the names: t001.png or t1_z1.tif."""
    is_one_tiff = len(files) == 1 and files[0].suffix.lower() in (".tif", ".tiff")
    if is_one_tiff and (slices := load_frames(files[0], None, None, slice(1)).metadata.slices_per_time):
        return slices
    times = [re.search(r"(?i)(?<![a-z])t(ime)?[-_ ]?\d+", file.stem) for file in files]
    sizes = [len(list(group)) for _, group in itertools.groupby(time and time[0] for time in times)]
    if all(times) and len(sizes) >= _FEWEST_POINTS:
        return size if (size := statistics.mode(sizes)) > 1 else "frames"
    name = files[0].name if len(files) == 1 else f"{files[0].parent.name} {files[0].name}"
    is_named = re.search(r"(?i)lapse|time[-_ ]?series|movie|video", name)
    return "frames" if is_named or name.lower().endswith(_VIDEOS) else None


def _key_named(name: str) -> str | None:
    return next((key for key, pattern in _NAMES.items() if re.fullmatch(pattern, name, re.IGNORECASE)), None)


def _variables(file: Path) -> dict[str, str]:
    headers = list_arrays(file)
    keys = {
        key: f"{file}:{each.name}" for each in headers if (key := _key_named(each.name)) and len(headers) > 1
    }
    stacks = [each for each in headers if len(each.shape) > 2]
    if "frames" not in keys:
        keys["frames"] = f"{file}:{stacks[0].name}" if len(stacks) == 1 < len(headers) else str(file)
    return keys


def _kind_of_frames(text: str) -> str:
    frames = Reference.parse("frames", text)
    header = frames.header()
    if header and len(frames.series.files) == 1 and math.prod(header.shape[:-2]) == 1:
        return "hologram"
    if re.search(r"(?i)(?<![a-z])(psf|bead)(?![a-z])", frames.title):
        return "z-stack"
    return "planes" if named_lengths(frames) or len(frames.series.files) == 1 else "masks"
