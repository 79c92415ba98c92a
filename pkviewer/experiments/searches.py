"""Settings that a bench's owner may not know, found by trying them: the orientation and the distances."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pkviewer.engine.types import Complex, T
from pkviewer.errors import InputError, TooLarge
from pkviewer.experiments.preparation import preparing
from pkviewer.experiments.references import ArrayCache
from pkviewer.experiments.settings import SPECS, Experiment
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.orientation import ORIENTATIONS
from pkviewer.optics.randomness import Stream, generator
from pkviewer.settings import Settings, setting
from pkviewer.solvers.result import Result
from pkviewer.solvers.run import Run
from pkviewer.solvers.settings import SolverSettings

# Enough to tell a right setting from a wrong one, which is far less than converging takes.
# Calibration would mend the very fault that is being looked for.
_TRIAL = SolverSettings(max_passes=60, tolerance=1e-4, prior="none", calibrate="none")
_WITHHELD_SHARE = 0.04
_REFINEMENT_STEPS = 6
_CHEAP_POINTS = 81
_FARTHEST = 4
"""In units of N·pixel²/λ, where a point's rings fill the frame."""

Search = Generator[float, None, T]
"""Yields the fraction done."""


@dataclass(frozen=True)
class Trial:
    changes: Mapping[str, Any]
    """The experiment's keys that were varied, with their values."""
    score: float
    trivial: float | None = None
    """Beside a correlation: what the mean of the other frames scores."""


@dataclass(frozen=True)
class Sweep(Settings):
    key: str = setting(
        "distances", "Vary",
        "The distance to the first frame, which the others follow, or the step between frames.",
        choices={"distances": "Distance", "distance_step": "Distance step"},
    )  # fmt: skip
    start: float = setting(0.0, "From", "The first length to try.", low=-1e3, high=1e3, is_length=True)
    end: float = setting(10e-3, "To", "The last length to try.", low=-1e3, high=1e3, is_length=True)
    count: int = setting(
        21, "Points", "How many lengths to try. Fine masks have a short depth of focus, and need many.",
        low=3, high=1000,
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start == self.end:
            raise InputError("The sweep starts and ends at one length; give a range.")

    @classmethod
    def suggested(cls, experiment: Experiment, key: str, side: int = 0) -> Self:
        """A range about the experiment's present value, or else as far as frames of this side can reach."""
        given = experiment.distances or (0.0,)
        step = experiment.distance_step or (given[-1] - given[0]) / max(1, len(given) - 1)
        middle = given[0] if key == "distances" else step
        start, end = middle + np.array([-1, 1]) * (abs(middle / 4 if middle else 10 * step) or 10e-3)
        if not (middle or step) and side and experiment.camera_pixel and experiment.wavelength:
            start, end = (
                0,
                float(f"{_FARTHEST * side * experiment.camera_pixel**2 / experiment.wavelength:.2g}"),
            )
        sweep = cls(key, _tidy(start), _tidy(end))
        return replace(sweep, count=_CHEAP_POINTS) if sweep.is_by_sharpness(experiment) else sweep

    def is_by_sharpness(self, experiment: Experiment) -> bool:
        """With no masks, every position of the object's plane fits alike, so only its look can choose one."""
        return self.key == "distances" and "masks" not in experiment.references()


def find_orientation(experiment: Experiment, cache: ArrayCache) -> Search[list[Trial]]:
    """Every orientation that fits the masks' shape, as intensity and as amplitude. The best comes first.

    The score is the correlation on withheld pixels.
    """
    candidates = [
        {"orientation": orientation, "values": values}
        for values in SPECS["values"].choices or ()
        for orientation in ORIENTATIONS
    ]
    trials, refusals = [], []
    for index, changes in enumerate(candidates):
        try:
            span = index / len(candidates), (index + 1) / len(candidates)
            trials.append((yield from _spanning(_predicting(experiment, changes, cache), *span)))
        except TooLarge:
            raise
        except InputError as refusal:
            refusals.append(refusal)
    if not trials:
        raise refusals[0]
    # Rounded, so that of two that fit equally the plainer comes first.
    return sorted(trials, key=lambda trial: -round(trial.score, 3))


def sweep_distance(
    experiment: Experiment, cache: ArrayCache, sweep: Sweep, so_far: dict[float, Trial] | None = None
) -> Search[dict[float, Trial]]:
    """Try evenly spaced lengths, and then finer ones about the best. `so_far` is filled as they are tried."""
    key, lengths = sweep.key, np.linspace(sweep.start, sweep.end, sweep.count).tolist()
    total = len(lengths) + _REFINEMENT_STEPS
    is_by_sharpness = sweep.is_by_sharpness(experiment)
    if is_by_sharpness:
        at_first_frame = replace(experiment, **_moved(experiment, key, 0.0))
        data = (yield from _spanning(preparing(at_first_frame, cache), 0, 0.1)).measurements
        field = (yield from _spanning(_tried(data), 0.1, 0.8)).estimate
    trials = {} if so_far is None else so_far

    def attempt(length: float) -> Search[None]:
        changes = _moved(experiment, key, length)
        if is_by_sharpness:
            trials[length] = Trial(changes, _sharpness(data.optics.refocused(field, -length)))
            yield 0.8 + 0.2 * len(trials) / total
        else:
            span = len(trials) / total, (len(trials) + 1) / total
            trials[length] = yield from _spanning(_predicting(experiment, changes, cache), *span)

    for length in lengths:
        yield from attempt(_tidy(length))
    step = abs(lengths[1] - lengths[0])
    for _ in range(_REFINEMENT_STEPS // 2):
        best, step = max(trials, key=lambda length: trials[length].score), step / 2
        for length in (best - step, best + step):
            if min(lengths) <= length <= max(lengths):
                yield from attempt(_tidy(length))
    return dict(sorted(trials.items()))


def _withheld_correlations(data: Measurements) -> Search[list[float]]:
    """Fit all but a few pixels, and correlate their amplitudes with the predicted and the trivial ones."""
    measured = data.intensities
    valid = np.ones(measured.shape, bool) if data.valid is None else data.valid
    is_withheld = generator(0, Stream.WITHHELD, 99).random(measured.shape, np.float32) < _WITHHELD_SHARE
    rest = Measurements(measured, data.mask_stack, valid & ~is_withheld, data.optics)
    rest.description = data.description
    predicted = (yield from _tried(rest)).predicted
    checked, fitted = valid & is_withheld, valid & ~is_withheld
    mean_frame = measured.sum(axis=0, where=fitted) / np.maximum(fitted.sum(axis=0), 1)
    guesses = predicted, np.broadcast_to(mean_frame, measured.shape)
    return [_correlation(guess[checked], measured[checked]) for guess in guesses]


def _correlation(*intensities: np.ndarray) -> float:
    amplitudes = np.sqrt(np.maximum(intensities, 0))
    if amplitudes.shape[1] < 3 or not amplitudes.std(axis=1).min() > 0:
        return 0.0
    return float(np.corrcoef(amplitudes)[0, 1])


def _predicting(experiment: Experiment, changes: Mapping[str, Any], cache: ArrayCache) -> Search[Trial]:
    prepared = yield from _spanning(preparing(replace(experiment, **changes), cache), 0, 0)
    return Trial(changes, *(yield from _withheld_correlations(prepared.measurements)))


def _tried(data: Measurements) -> Search[Result]:
    run, passes = Run(data, _TRIAL), 0
    for pass_has_ended in run.steps():
        passes += pass_has_ended
        yield min(1, passes / (_TRIAL.max_passes or 1))
    return run.result()


def _sharpness(field: Complex) -> float:
    """Tamura's coefficient of the gradient. Edges are sparsest in focus, be they of amplitude or of phase."""
    gradient = np.hypot(abs(np.diff(field, axis=0)[:, 1:]), abs(np.diff(field, axis=1)[1:]))
    return float(np.sqrt(gradient.std() / gradient.mean())) if gradient.any() else 0.0


def _moved(experiment: Experiment, key: str, length: float) -> dict[str, Any]:
    given = experiment.distances or (0.0,)
    if key == "distances":
        return {key: tuple(_tidy(length + distance - given[0]) for distance in given)}
    return {key: length, "distances": experiment.distances and given[:1]}


def _tidy(length: float) -> float:
    """Without the rounding errors that would otherwise be shown and saved."""
    return round(float(f"{length:.7g}"), 15)


def _spanning(work: Generator[float | None, None, T], start: float, end: float) -> Search[T]:
    """Work whose own progress is a part of a longer search's."""
    while True:
        try:
            fraction = next(work) or 0
        except StopIteration as stop:
            return stop.value
        yield start + fraction * (end - start)
