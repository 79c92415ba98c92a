"""Preparing an experiment that is still being typed. There is no Qt here: it runs on a worker thread."""

import contextlib
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pkviewer.errors import InputError, TooLarge
from pkviewer.experiments.frames import Frames
from pkviewer.experiments.preparation import Prepared, preparing
from pkviewer.experiments.reading import Reading
from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.settings import Experiment


@dataclass(frozen=True)
class Attempt:
    experiment: Experiment
    prepared: Prepared | None = None
    problem: InputError | None = None
    frames: Frames | None = None
    """With a problem, the frames alone, to look at meanwhile."""
    guesses: Mapping[str, Any] = field(default_factory=dict)

    @property
    def as_guessed(self) -> Experiment:
        return replace(self.experiment, **self.guesses)


def attempting(experiment: Experiment, cache: ArrayCache) -> Generator[float | None, None, Attempt]:
    yield None  # so that it is skipped if a newer edit has overtaken it
    try:
        prepared = yield from preparing(experiment, cache)
    except InputError as problem:
        if not isinstance(problem, TooLarge):
            with contextlib.suppress(InputError):
                reading = Reading(experiment, cache)
                return Attempt(experiment, None, problem, Frames(reading), reading.guessed)
        return Attempt(experiment, None, problem)
    return Attempt(experiment, prepared, guesses=prepared.guesses)


def shows_pictures(experiment: Experiment) -> bool:
    """Then any part of a frame may be kept. A pattern can only be cropped about its zero frequency."""
    return experiment.propagation == "near" or experiment.mask_kind == "leds"


def uncropped(experiment: Experiment, cache: ArrayCache) -> Frames:
    """In camera pixels: as stored if they are pictures, and else with zero frequency in the middle."""
    whole = replace(experiment, crop="whole", binning=1, focal_length=None)
    if shows_pictures(experiment):
        whole = replace(whole, centre="middle", orientation="as-stored")
    return Frames(Reading(whole, cache))
