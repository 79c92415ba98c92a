"""A first experiment for a folder or a file that was dropped on the window."""

import contextlib
import math
import os
import re
from pathlib import Path
from typing import Any

from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.kinds import BENCH_KINDS
from pkviewer.experiments.ordering import named_lengths
from pkviewer.experiments.references import Reference
from pkviewer.experiments.settings import Experiment
from pkviewer.files.arrays import list_arrays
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
        if "masks" not in keys and any(
            re.match(_NAMES["masks"], file.stem, re.I) for file in frames.series.left_out
        ):
            keys["masks"] = str(frames.path)
        if len(files := frames.series.files) == 1:
            if Request(str(files[0])).is_experiment:
                return read_experiment(files[0])
            keys |= _variables(files[0])
        kind = next((kind for key, kind in _KINDS.items() if key in keys), "") or _kind_of_frames(
            keys["frames"]
        )
    preset = BENCH_KINDS[kind].preset
    return Experiment.from_dict(Experiment.from_dict({**keys, **preset}).changed())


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
    is_bead = re.search(r"(?i)(?<![a-z])(psf|bead)(?![a-z])", frames.title)
    return (
        "z-stack"
        if is_bead
        else "planes"
        if named_lengths(frames) or len(frames.series.files) == 1
        else "masks"
    )
