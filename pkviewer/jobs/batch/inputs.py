"""From the files and folders that were named to the inputs of a batch."""

import contextlib
import glob
import hashlib
import itertools
import os
from collections.abc import Generator, Iterable, Sequence
from pathlib import Path

from pkviewer import experiments
from pkviewer.errors import InputError
from pkviewer.experiments.document import read_experiment
from pkviewer.experiments.references import references_of
from pkviewer.files.listing import INPUT_SUFFIXES, find_inputs, natural_key
from pkviewer.files.paths import open_file, unreadable
from pkviewer.files.request import Request
from pkviewer.jobs.batch.folder import REPORT, SUMMARY, is_output
from pkviewer.samples import SAMPLES

SUFFIXES = INPUT_SUFFIXES | {".toml"}

_SYSTEM_FILES = ("thumbs.db", "desktop.ini", ".ds_store")
_CHUNK = 2**22


def gathering(names: Iterable[str], folder: Path) -> Generator[None, None, list[str]]:
    """Each input once, in order. A folder gives its own files, less those that its experiments read."""
    found: dict[Path | str, str] = {}
    named: set[Path] = set()
    for name in (match for pattern in names for match in _matches(pattern)):
        if Request(name).sample is not None:
            found[name] = name
            continue
        is_folder = Path(name).is_dir()
        for path in find_inputs(name, SUFFIXES) if is_folder else [Path(name)]:
            yield
            place = place_of(path)
            # A shell's * also matches system files, and the last run's outputs.
            if _is_system_file(path) or (
                (is_folder or place.parent == _resolved(folder)) and is_output(path)
            ):
                continue
            found.setdefault(place, str(path))
            if not is_folder:
                named.add(place)
    parts = {part for name in found.values() for part in _parts_of(name, folder)}
    for name in (SUMMARY, REPORT):
        if (place := _resolved(folder) / name) in found or place in parts:
            raise InputError(f"{folder / name} is an input and would be overwritten; choose another folder.")
    inputs = [name for place, name in found.items() if place in named or place not in parts]
    if not inputs:
        raise InputError(
            "There are no images or experiment files there (subfolders are not searched); name some."
        )
    return inputs


def titles_of(names: Sequence[str]) -> list[str]:
    """The paths, less the folder that they share."""
    paths = {name: Path(name).absolute().parts for name in names if Request(name).sample is None}
    levels = zip(*(parts[:-1] for parts in paths.values()), strict=False)
    shared = len(list(itertools.takewhile(lambda level: len(set(level)) == 1, levels)))
    return [str(Path(*paths[name][shared:])) if name in paths else name for name in names]


def place_of(path: Path) -> Path:
    """One spelling for each file. A link keeps its own name."""
    return _resolved(path.parent) / path.name


def digesting(request: Request) -> Generator[None, None, str]:
    """A fingerprint of every byte that the input reads."""
    if request.sample is not None:
        return request.name
    files = experiments.experiment_inputs(request.name) if request.is_experiment else [Path(request.name)]
    return (yield from digest_of(files))


def digest_of(files: Iterable[Path]) -> Generator[None, None, str]:
    digest = hashlib.sha256()
    for path in files:
        try:
            with open_file(path) as file:
                while chunk := file.read(_CHUNK):
                    digest.update(chunk)
                    yield
        except OSError as error:
            raise unreadable(path, error) from error
    return digest.hexdigest()


def _matches(name: str) -> list[str]:
    """Windows' shells leave wildcards to the program."""
    sample = Request(name).sample
    if sample in SAMPLES or os.path.lexists(name):
        return [name]
    if sample is not None:
        raise InputError(f"There is no sample called {sample!r}; choose one of {', '.join(SAMPLES)}.")
    if not (matches := glob.glob(name)):  # noqa: PTH207  # Path.glob takes no absolute pattern
        raise InputError(f"{name} does not exist; check the name and the folder.")
    return sorted(matches, key=natural_key)


def _parts_of(name: str, folder: Path) -> list[Path]:
    """The frames and masks of an experiment."""
    references, files = [], []
    if Request(name).is_experiment:
        with contextlib.suppress(InputError):  # its job will say what is wrong
            references = list(references_of(read_experiment(name)).values())
            files = list(map(place_of, experiments.experiment_inputs(name)[1:]))
    if any(_resolved(reference.path) == _resolved(folder) for reference in references):
        raise InputError(f"{name} reads the pictures in {folder}; choose another folder for the results.")
    return files


def _is_system_file(path: Path) -> bool:
    return path.name.lower() in _SYSTEM_FILES or path.name.startswith(("._", ".pkviewer-"))


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))
