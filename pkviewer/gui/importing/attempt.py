"""Preparing an experiment that is still being typed. There is no Qt here: it runs on a worker thread."""

import contextlib
from collections.abc import Generator
from dataclasses import dataclass, replace

from pkviewer.errors import InputError, TooLarge
from pkviewer.experiments.preparation import Prepared, preparing
from pkviewer.experiments.references import Shelf
from pkviewer.experiments.settings import Experiment


@dataclass(frozen=True)
class Attempt:
    prepared: Prepared | None
    """With a problem, it is only the frames, to look at meanwhile."""
    problem: InputError | None = None


def attempting(experiment: Experiment, shelf: Shelf) -> Generator[float | None, None, Attempt]:
    yield None  # so that it is skipped if a newer edit has overtaken it
    try:
        return Attempt((yield from preparing(experiment, shelf)))
    except TooLarge as problem:
        return Attempt(None, problem)
    except InputError as problem:
        with contextlib.suppress(InputError):
            return Attempt((yield from preparing(_frames_alone(experiment), shelf)), problem)
        return Attempt(None, problem)


def _frames_alone(experiment: Experiment) -> Experiment:
    """With stand-in optics that ask nothing more of the user."""
    bare = replace(experiment, masks=None, mask_kind=None, oversampling=1.0)
    if experiment.propagation == "far":
        return bare
    return replace(bare, wavelength=1.0, camera_pixel=1.0, distances=(0.0,), distance_step=None)
