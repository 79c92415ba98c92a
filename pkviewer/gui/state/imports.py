"""Every import gets an experiment file, so that it can be opened again after a restart, or by a command."""

import contextlib
import hashlib
import os
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.folders import state_folder
from pkviewer.gui.state.subject import Subject

if TYPE_CHECKING:
    from pkviewer.experiments.preparation import Prepared
    from pkviewer.experiments.settings import Experiment

_GENERIC_NAMES = ("frames", "images", "data", "stack")
"""Frames with such a name are titled after their folder."""


@dataclass(frozen=True)
class Imported:
    experiment: "Experiment"
    prepared: "Prepared"
    path: Path | None
    """The file that holds these very settings, if there is one."""
    is_to_run: bool = False
    constraint: str = "none"

    def subject(self) -> Subject:
        path, data = self.path or _keep(self.experiment), self.prepared.measurements
        request = Request(str(path)) if path else None
        title = title_of(request) if request else _place_of_frames(self.experiment).stem
        return Subject(
            title, request, data=data, notes=self.prepared.notes_with_guesses, experiment=self.experiment
        )


def is_kept(path: str | Path) -> bool:
    """Whether it is one of these files, and not the user's own."""
    return os.path.realpath(Path(path).parent.parent) == os.path.realpath(_folder())


def title_of(request: Request) -> str:
    return Path(request.name).stem if is_kept(request.name) else request.title


def describe(path: str) -> str:
    """For a menu. The time tells several imports of the same frames apart."""
    with contextlib.suppress(OSError):
        when = time.localtime(Path(path).stat().st_mtime)
        return f"{Path(path).stem}, imported {time.strftime('%d %b %H:%M', when)}"
    return Path(path).stem


def proposed_stem(experiment: "Experiment", file: str | Path | None) -> Path:
    """Where its results would be saved, less their suffix. Never among the frames: a map would become one."""
    if file and not is_kept(file):
        return Path(file).absolute().with_suffix("")
    place = _place_of_frames(experiment)
    return place if os.path.isdir(place) else place.with_suffix("")  # noqa: PTH112 (never raises)


def _place_of_frames(experiment: "Experiment") -> Path:
    """Their file or folder, without any pattern or variable."""
    from pkviewer.experiments.references import Reference

    with contextlib.suppress(InputError):
        return Reference.parse("frames", experiment.frames or "").path.absolute()
    return Path("experiment")


def with_frames(setup: "Experiment", names: Sequence[str]) -> list[str]:
    """Experiment files that read these inputs as frames taken with the setup. Experiments stay as they are.

    Where the setup reads a folder, each folder is one measurement. Otherwise each file is.
    """
    from pkviewer.experiments.references import Reference
    from pkviewer.files.listing import INPUT_SUFFIXES, find_inputs

    own, made = Reference.parse("frames", setup.frames or ""), []
    others = {Reference.parse(key, text).path for key, text in setup.references().items() if key != "frames"}
    for name in names:
        path = Path(name).absolute()
        if Request(name).sample is not None or Request(name).is_experiment:
            made.append(name)
            continue
        if not own.path.is_dir():
            places = find_inputs(path, INPUT_SUFFIXES) if path.is_dir() else [path]
        elif not path.is_dir():
            places = [path.parent]
        else:
            places = [path] if find_inputs(path, INPUT_SUFFIXES) else sorted(path.glob("[!.]*/"))
        for place in (place for place in places if place not in others):
            if (
                file := _keep(replace(setup, frames=own.text(place)), (setup, place.parent, place.suffix))
            ) is None:
                raise InputError(f"No experiment file could be written in {_folder()}; check that folder.")
            made.append(str(file))
    return made


def _keep(experiment: "Experiment", group: object = None) -> Path | None:
    """Those of one `group` share a folder. None if it cannot be written."""
    from pkviewer.experiments.document import write_experiment

    digest = hashlib.sha256(os.fsencode(repr((group or experiment, Path.cwd())))).hexdigest()[:12]
    stem = proposed_stem(experiment, None)
    if stem.name.lower() in _GENERIC_NAMES and group is None:
        stem = stem.parent
    name = re.sub(r"[\\/:*?]", "", stem.name) or "frames"
    path = _folder() / digest / f"{name}.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_experiment(path, experiment)
    except (InputError, OSError):
        return None
    return path


def _folder() -> Path:
    return state_folder() / "imports"
