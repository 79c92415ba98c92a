"""Every import gets an experiment file, so that it can be opened again after a restart, or by a command."""

import contextlib
import hashlib
import os
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.folders import state_folder
from pkviewer.gui.state.subject import Subject

if TYPE_CHECKING:
    from pkviewer.experiments.preparation import Prepared
    from pkviewer.experiments.settings import Experiment


@dataclass(frozen=True)
class Imported:
    experiment: "Experiment"
    prepared: "Prepared"
    path: Path | None
    """The file that holds these very settings, if there is one."""
    is_to_run: bool = False

    def subject(self) -> Subject:
        path, data = self.path or _keep(self.experiment), self.prepared.measurements
        request = Request(str(path)) if path else None
        title = title_of(request) if request else _place_of_frames(self.experiment).stem
        return Subject(
            title, request, data=data, notes=self.prepared.notes_with_guesses, experiment=self.experiment
        )


def is_kept(path: str | Path) -> bool:
    """Whether it is one of these files, and not the user's own."""
    return Path(path).parent.parent == _folder()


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


def _keep(experiment: "Experiment") -> Path | None:
    """None if it cannot be written, which is no reason to refuse the frames."""
    from pkviewer.experiments.document import write_experiment

    digest = hashlib.sha256(os.fsencode(repr((experiment, Path.cwd())))).hexdigest()[:12]
    name = re.sub(r"[\\/:*?]", "", proposed_stem(experiment, None).name) or "frames"
    path = _folder() / digest / f"{name}.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_experiment(path, experiment)
    except (InputError, OSError):
        return None
    return path


def _folder() -> Path:
    return state_folder() / "imports"
