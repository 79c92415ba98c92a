"""Preparing an experiment that is still being typed. There is no Qt here: it runs on a worker thread."""

import contextlib
import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pkviewer.errors import InputError, TooLarge
from pkviewer.experiments.distances import frame_distances
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.kinds import kind_of
from pkviewer.experiments.preparation import Prepared, preparing
from pkviewer.experiments.reading import Reading
from pkviewer.experiments.references import ArrayCache, Reference
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.experiments.suggestion import suggest


@dataclass(frozen=True)
class Attempt:
    experiment: Experiment
    prepared: Prepared | None = None
    problem: InputError | None = None
    frames: Frames | None = None
    """With a problem, the frames alone, to look at meanwhile."""
    guesses: Mapping[str, Any] = field(default_factory=dict)
    frame_names: Sequence[str] = ()
    sources: Mapping[str, str] = field(default_factory=dict)
    """For each of `guesses` that was read from a file, where."""

    @property
    def as_guessed(self) -> Experiment:
        return replace(self.experiment, **self.guesses)

    @property
    def has_found_camera(self) -> bool:
        data = self.prepared and self.prepared.measurements
        return bool(data and data.camera and len(data.unmatched_frames) < data.frame_count)


def attempting(experiment: Experiment, cache: ArrayCache) -> Generator[float | None, None, Attempt]:
    try:
        prepared = yield from preparing(experiment, cache)
    except InputError as problem:
        if not isinstance(problem, TooLarge):
            with contextlib.suppress(InputError):
                return _frames_alone(Reading(experiment, cache), Attempt(experiment, None, problem))
        return Attempt(experiment, None, problem)
    return Attempt(experiment, prepared, None, None, prepared.guesses, prepared.frame_names, prepared.sources)


def _frames_alone(reading: Reading, failed: Attempt) -> Attempt:
    """With their order, and the distances that their names offer, so that nobody begins to type those."""
    frames = Frames(reading)
    if SPECS["distance_step"].applies(failed.experiment):
        with contextlib.suppress(InputError):
            frame_distances(reading, frames.count)
    names = reading.frame_names(frames.kept)
    return replace(failed, frames=frames, guesses=reading.guessed, frame_names=names, sources=reading.sources)


def suggestion_for(path: Path) -> tuple[Experiment, str]:
    """A first experiment and its kind of setup. One hologram has the keys of planes, but a single frame."""
    kind = kind_of(experiment := suggest(path))
    with contextlib.suppress(InputError):
        header = Reference.parse("frames", experiment.frames or "").header() if kind == "planes" else None
        kind = "hologram" if header and math.prod(header.shape[:-2]) == 1 else kind
    return experiment, kind


def shows_pictures(experiment: Experiment) -> bool:
    """Then any part of a frame may be kept. A pattern can only be cropped about its zero frequency."""
    return (
        experiment.propagation == "near" or experiment.mask_kind == "leds" or bool(experiment.focus_distance)
    )


def uncropped(experiment: Experiment, cache: ArrayCache) -> Frames:
    """In camera pixels: as stored if they are pictures, and else with zero frequency in the middle."""
    whole = replace(experiment, crop="whole", binning=1, focal_length=None)
    if shows_pictures(experiment):
        whole = replace(whole, centre="middle", orientation="as-stored")
    return Frames(Reading(whole, cache))
