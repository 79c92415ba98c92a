"""An experiment as a TOML file."""

import contextlib
import json
import os
import re
import tomllib
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import tomli_w

from pkviewer.errors import InputError
from pkviewer.experiments.notation import WrittenSpec
from pkviewer.experiments.references import Reference
from pkviewer.experiments.settings import SPECS, Experiment, names_file
from pkviewer.files.atomic import replacing
from pkviewer.files.paths import checked_path
from pkviewer.files.text import read_text
from pkviewer.files.units import format_length, parse_length
from pkviewer.settings import Spec

FORMAT_VERSION = 1

_QUOTED_VALUE = re.compile(r'^(\s*\w+\s*=\s*)"([^"\n]*)"(?=\s*(#.*)?$)', re.MULTILINE)
_QUOTED_OR_NO_BREAK_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\xa0""")
_DELIBERATE_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")


def read_experiment(path: str | os.PathLike[str]) -> Experiment:
    """The file's settings, with its paths made absolute."""
    path = checked_path(path)
    values = _parsed(read_text(path), path.name)
    try:
        _check_version(values.pop("format_version", 1))
        experiment = Experiment.from_dict({key: _from_file(key, value) for key, value in values.items()})
        _check_effects(experiment)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error
    folder = path.resolve().parent
    paths: dict[str, Any] = {key: _absolute(text, folder) for key, text in experiment.references().items()}
    return replace(experiment, **paths)


def write_experiment(path: str | os.PathLike[str], experiment: Experiment) -> None:
    """Only what differs from the defaults, with paths relative to the file."""
    folder = Path(path).resolve().parent
    values: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for key, value in experiment.changed().items():
        is_path = names_file(key, value)
        values[key] = (
            _relative(Reference.parse(key, value), folder) if is_path else _stored(SPECS[key], value)
        )
    try:
        content = tomli_w.dumps(values).encode()
    except UnicodeEncodeError as error:
        raise InputError("A file's name is not valid Unicode, so it cannot be saved; rename it.") from error
    with replacing(path) as draft:
        draft.write_bytes(content)


def line_of(key: str, value: Any) -> str:
    """One setting as an experiment file would have it."""
    return f"{key} = {json.dumps(_stored(SPECS[key], value), ensure_ascii=False)}"


def _parsed(text: str, name: str) -> dict[str, Any]:
    # Pasted text brings no-break spaces, which nobody could see in a message. Quoted names keep theirs.
    text = _QUOTED_OR_NO_BREAK_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(_QUOTED_VALUE.sub(_with_literal_backslashes, text))
    except RecursionError as error:
        raise InputError(f"{name} nests its lists too deeply to be an experiment file; check it.") from error
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.strip().rpartition("\n")[2]
        raise InputError(
            f"{name} cannot be read at {line.strip()[:80]!r}: {error}; write each key once, as in "
            'wavelength = "532 nm", dark = 99.5 or crop = [96, 128], with straight quotation marks.'
        ) from error


def _with_literal_backslashes(line: re.Match[str]) -> str:
    r"""TOML would read the pasted path "data\new" as holding a newline."""
    if "\\" not in _DELIBERATE_ESCAPE.sub("", line[2]):
        return line[0]
    return line[1] + '"' + line[2].replace("\\", "\\\\") + '"'


def _check_version(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format_version must be a whole number from 1, not {version!r}.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version is {version}, but this pkviewer reads up to {FORMAT_VERSION}; update pkviewer."
        )


def _from_file(key: str, value: Any) -> Any:
    if isinstance(value, dict):
        raise InputError(f"[{key}] is a section, but an experiment file has none; remove that line.")
    if key not in SPECS:
        return value
    if SPECS[key].choices and isinstance(value, str):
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
    return str(folder / os.path.expanduser(text.replace("\\", "/")))  # noqa: PTH111 (never raises)


def _relative(reference: Reference, folder: Path) -> str:
    path = reference.path.parent.resolve() / reference.path.name
    with contextlib.suppress(ValueError):  # it is on another drive
        path = Path(os.path.relpath(path, folder))
    text = path.as_posix()
    if reference.name:
        text += ("/" if reference.path.is_dir() else ":") + reference.name
    # A bare number would be read back as a dark level, and a tilde as the home folder.
    return f"./{text}" if re.match(r"~|[-+\d.,eE]*\d[.,]?$", text) else text


def _stored(spec: Spec, value: Any) -> Any:
    if isinstance(value, tuple):
        return [_stored(spec, item) for item in value]
    if spec.is_length:
        return format_length(value)
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value
