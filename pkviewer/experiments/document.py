"""An experiment as a TOML file."""

import contextlib
import os
import re
import tomllib
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import tomli_w

from pkviewer.errors import InputError
from pkviewer.experiments.frame_keys import FORMAT_VERSION
from pkviewer.experiments.notation import WrittenSpec
from pkviewer.experiments.references import Reference, leaves_out_other_files, references_of
from pkviewer.experiments.settings import SPECS, Experiment, names_file
from pkviewer.files.atomic import write_bytes
from pkviewer.files.listing import HDF5_SUFFIXES
from pkviewer.files.paths import checked_path, open_file
from pkviewer.files.scan_files import kind_of_scan
from pkviewer.files.text import is_unicode, read_text
from pkviewer.files.units import format_length, parse_length
from pkviewer.settings import Spec

_QUOTED_VALUE = re.compile(r'^(\s*\w+\s*=\s*)"([^"\n]*)"(?=\s*(#.*)?$)', re.MULTILINE)
_QUOTED_OR_NO_BREAK_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")
_DELIBERATE_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")


def read_experiment(path: str | os.PathLike[str], **keys: Any) -> Experiment:
    """The settings in an experiment file, or for a CXI, NeXus or PtyLab file, with absolute paths."""
    path = checked_path(path)
    given = {key: _from_python(key, value) for key, value in keys.items()}
    if path.suffix.lower() in HDF5_SUFFIXES:
        open_file(path).close()
        if kind_of_scan(path) is None:
            raise InputError(
                f"{path.name} is not a CXI, NeXus or PtyLab file of ptychography; "
                "write an experiment file for it."
            )
        return _completed(Experiment.from_dict({"frames": str(path.absolute())} | given))
    try:
        text = read_text(path)
    except InputError as error:
        if path.suffix.lower() == ".toml" or not os.access(path, os.R_OK):
            raise
        raise InputError(
            f'{path.name} is not an experiment file; write one (.toml) with frames = "{path.name}", '
            "or save one from the window's Import dialog."
        ) from error
    try:
        return _from_text(text, path, given)
    except InputError as error:
        if is_unicode(path):
            raise
        raise InputError(
            f"{error} It is not UTF-8, so its letters may be misread; save it as UTF-8."
        ) from error


def _from_text(text: str, path: Path, given: dict[str, Any]) -> Experiment:
    values, folder = _parse_toml(text, path.name), path.resolve().parent
    try:
        _check_version(values.setdefault("format_version", None))
        experiment = Experiment.from_dict({key: _from_file(key, value) for key, value in values.items()})
        values = experiment.to_dict()
        paths = {key: _absolute(value, folder) for key, value in values.items() if names_file(key, value)}
        experiment = _completed(Experiment.from_dict(values | paths | given))
        if not is_unicode(path):
            references_of(experiment)  # a name that is missing may only be misread
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error
    return _from_version_1(experiment) if experiment.format_version == 1 else experiment


def _completed(experiment: Experiment) -> Experiment:
    """With `mask_kind` filled in, if the other keys or the frames' file determine it."""
    if experiment.mask_kind is None and experiment.masks is None:
        kind = "scan" if experiment.positions else None
        if experiment.directions or experiment.led_pitch:
            kind = "leds"
        with contextlib.suppress(InputError):  # preparing will say what is wrong
            frames = Reference.parse("frames", experiment.frames or "")
            if not (kind or (frames.variable and experiment.propagation == "near")):
                kind = kind_of_scan(frames.path)
        experiment = replace(experiment, mask_kind=kind)
    _check_effects(experiment)
    return experiment


def _from_version_1(experiment: Experiment) -> Experiment:
    """Version 1 guessed no crop or dark level for a z-stack, and took every file of a folder for a frame."""
    experiment = replace(experiment, format_version=2)
    if experiment.mask_kind == "defocus":
        experiment = replace(experiment, crop=experiment.crop or "whole", dark=experiment.dark or 0.0)
    with contextlib.suppress(InputError, KeyError):
        if isinstance(experiment.leave_out, tuple) and leaves_out_other_files(
            references_of(experiment)["frames"], experiment.leave_out
        ):
            return replace(experiment, frame_order="digits")
    return experiment


def write_experiment(path: str | os.PathLike[str], experiment: Experiment) -> None:
    """Only what differs from the defaults, with paths relative to the file."""
    folder = Path(path).resolve().parent
    values: dict[str, Any] = {"format_version": FORMAT_VERSION} if experiment.format_version else {}
    for key, value in experiment.changed().items():
        if value is None:
            continue
        is_path = names_file(key, value)
        values[key] = (
            _relative(Reference.parse(key, value), folder) if is_path else _stored(SPECS[key], value)
        )
    try:
        content = tomli_w.dumps(values).encode()
    except UnicodeEncodeError as error:
        raise InputError("A file's name is not valid Unicode, so it cannot be saved; rename it.") from error
    write_bytes(path, content)


def _check_version(version: object) -> None:
    if version is None:
        return
    if type(version) is not int or version < 1:
        raise InputError(f"format_version must be a whole number from 1, not {version!r}.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version is {version}, but this pkviewer reads up to {FORMAT_VERSION}; update pkviewer."
        )


def _from_python(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        if value.ndim > 1:
            raise InputError(f"{key} cannot be an array here; name its file, or give it to Measurements.")
        return value.tolist()
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    return _from_file(key, value) if isinstance(value, str) else value


def _from_file(key: str, value: Any) -> Any:
    if isinstance(value, dict):
        raise InputError(f"[{key}] is a section, but an experiment file has none; remove that line.")
    if key not in SPECS:
        return value
    if isinstance(value, str) and (SPECS[key].choices or value.strip().lower() in SPECS[key].words):
        return value.strip().lower()
    if not SPECS[key].is_length:
        return value
    if isinstance(value, list):
        return [_from_file(key, item) for item in value]
    if isinstance(value, str) and isinstance(SPECS[key], WrittenSpec):
        return value  # several lengths in one text, as they are typed in the dialog
    try:
        return parse_length(str(value))
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def _check_effects(experiment: Experiment) -> None:
    """A key that would be ignored usually means that another was forgotten."""
    defaults, effective = Experiment(), experiment.changed()
    for key in SPECS:
        if getattr(experiment, key) != getattr(defaults, key) and key not in effective:
            kind = experiment.mask_kind
            masks = f'mask_kind = "{kind}"' if kind else "masks" if experiment.masks else "no masks"
            raise InputError(
                f'{key} has no effect with propagation = "{experiment.propagation}" and {masks}; '
                "change those, or remove it."
            )


def _absolute(text: str, folder: Path) -> str:
    if PureWindowsPath(text).drive:
        return text  # on another system it is reported as missing, as it was written
    # On Windows a path would reverse the slashes of "scan.h5:entry/data".
    file, colon, variable = text.replace("\\", "/").partition(":")
    while file.startswith("../"):  # the folder is resolved, so its parent is no link's
        folder, file = folder.parent, file[3:]
    return f"{folder / os.path.expanduser(file)}{colon}{variable}"  # noqa: PTH111 (never raises)


def _relative(reference: Reference, folder: Path) -> str:
    path = reference.path.parent.resolve() / reference.path.name
    with contextlib.suppress(ValueError):  # it is on another drive
        path = Path(os.path.relpath(path, folder))
    text = reference.text(path)
    # A bare number would be read back as a dark level, and a tilde as the home folder.
    return f"./{text}" if re.match(r"~|[-+\d.,eE]*\d[.,]?$", text) else text


def _stored(spec: Spec, value: Any) -> Any:
    if isinstance(value, tuple):
        return [_stored(spec, item) for item in value]
    if spec.is_length:
        return format_length(value)
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _parse_toml(text: str, name: str) -> dict[str, Any]:
    """TOML as people type and paste it, with a message for each common mistake."""
    # Pasted text brings no-break spaces, which nobody could see in a message. Quoted names keep theirs.
    text = _QUOTED_OR_NO_BREAK_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(_QUOTED_VALUE.sub(_with_literal_backslashes, text))
    except RecursionError as error:
        raise InputError(f"{name} nests its lists too deeply to be an experiment file; check it.") from error
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.strip().rpartition("\n")[2]
        if re.search(r"=\s*(True|False|TRUE|FALSE|(?i:yes|no|on|off))\b", line):
            raise InputError(
                f"{name} cannot be read at {line.strip()[:80]!r}; write true or false, in lower case."
            ) from error
        raise InputError(
            f"{name} cannot be read at {line.strip()[:80]!r}: {error}; write each key once, as in "
            'wavelength = "532 nm", dark = 99.5 or crop = [96, 128], with straight quotation marks.'
        ) from error


def _with_literal_backslashes(line: re.Match[str]) -> str:
    r"""TOML would read the pasted path "data\new" as holding a newline."""
    if "\\" not in _DELIBERATE_ESCAPE.sub("", line[2]):
        return line[0]
    return line[1] + '"' + line[2].replace("\\", "\\\\") + '"'
