"""Settings that a user may not know, found by trying them: the orientation and the distances."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import scipy

from pkviewer.engine.types import Complex, Progressing, spanning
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
# Calibration is off, because it would compensate for the error that is being searched for.
_TRIAL = SolverSettings(max_passes=60, tolerance=1e-4, prior="none", calibrate="none")
_HELD_OUT_SHARE = 0.04
_REFINEMENTS = 3
_SMOOTHINGS = (1.5, 0.5)
"""In pixels. The first hides a camera's noise; the second is more exact, and is taken where they agree."""
_LEAST_PROMINENCE = 0.02
_CHEAP_POINTS = 81
_FARTHEST = 4
"""In units of N·pixel²/λ, where a point's rings fill the frame."""


@dataclass(frozen=True)
class Candidate:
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
            farthest = _FARTHEST * side * experiment.camera_pixel**2 / experiment.wavelength
            start, end = 0, float(f"{farthest:.2g}")
        sweep = cls(key, _tidy(start), _tidy(end))
        return replace(sweep, count=_CHEAP_POINTS) if sweep.is_by_sharpness(experiment) else sweep

    def is_by_sharpness(self, experiment: Experiment) -> bool:
        """With no masks, every position of the object's plane fits alike, so sharpness has to choose."""
        return self.key == "distances" and "masks" not in experiment.references()


def find_orientation(experiment: Experiment, cache: ArrayCache) -> Progressing[list[Candidate]]:
    """Every orientation that fits the masks' shape, as intensity and as amplitude. The best comes first.

    The score is the correlation on held-out pixels.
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
            trials.append((yield from spanning(_predicting(experiment, changes, cache), *span)))
        except TooLarge:
            raise
        except InputError as refusal:
            refusals.append(refusal)
    if not trials:
        raise refusals[0]
    # Rounded, so that of two that fit equally the simpler comes first.
    return sorted(trials, key=lambda trial: -round(trial.score, 3))


def sweep_distance(
    experiment: Experiment, cache: ArrayCache, sweep: Sweep, so_far: dict[float, Candidate] | None = None
) -> Progressing[dict[float, Candidate]]:
    """Try evenly spaced lengths, and then finer ones about the best. `so_far` is filled as they are tried."""
    trials = {} if so_far is None else so_far
    if not sweep.is_by_sharpness(experiment):
        yield from _sweeping(
            sweep,
            trials,
            lambda length: _predicting(experiment, _moved(experiment, sweep.key, length), cache),
        )
        return dict(sorted(trials.items()))

    at_first_frame = replace(experiment, **_moved(experiment, sweep.key, 0.0))
    data = (yield from spanning(preparing(at_first_frame, cache), 0, 0)).measurements
    field = (yield from spanning(_trial_run(data), 0, 0.5)).estimate

    def sharpness_at(smoothed: Complex, length: float) -> Progressing[Candidate]:
        yield 0
        return Candidate(
            _moved(experiment, sweep.key, length), _sharpness(data.optics.refocused(smoothed, -length))
        )

    coarse, fine = (
        partial(sharpness_at, scipy.ndimage.gaussian_filter(field, width)) for width in _SMOOTHINGS
    )
    finer: dict[float, Candidate] = {}
    yield from spanning(_sweeping(sweep, trials, coarse), 0.5, 0.75)
    yield from spanning(_sweeping(sweep, finer, fine), 0.75, 1)
    rough, exact = best_length(trials), best_length(finer)
    step = abs(sweep.end - sweep.start) / (sweep.count - 1)
    is_finer_consistent = exact is not None and (rough is None or abs(exact - rough) <= step)
    return dict(sorted((finer if is_finer_consistent else trials).items()))


def best_length(trials: Mapping[float, Candidate]) -> float | None:
    """None if there is no peak within the range.

    Sharpness also rises towards the camera, where a hologram is real, so its focus is the peak that stands
    out most, and need not be the highest point.
    """
    lengths = sorted(trials)
    scores = np.array([trials[length].score for length in lengths])
    if trials[lengths[0]].trivial is not None:
        return lengths[best] if 0 < (best := scores.argmax()) < len(scores) - 1 else None
    peaks, found = scipy.signal.find_peaks(scores, prominence=_LEAST_PROMINENCE * np.ptp(scores))
    return lengths[peaks[found["prominences"].argmax()]] if peaks.size else None


def _sweeping(
    sweep: Sweep, trials: dict[float, Candidate], attempt: Callable[[float], Progressing[Candidate]]
) -> Progressing[None]:
    lengths, step = np.linspace(sweep.start, sweep.end, sweep.count, retstep=True)
    total = sweep.count + 2 * _REFINEMENTS
    for refinement in range(_REFINEMENTS + 1):
        for length in map(_tidy, lengths):
            trials[length] = yield from spanning(
                attempt(length), len(trials) / total, (len(trials) + 1) / total
            )
        if (best := best_length(trials)) is None:
            return
        lengths = best + np.array([-step, step]) / 2 ** (refinement + 1)


def _held_out_correlations(data: Measurements) -> Progressing[list[float]]:
    """Fit all but a few pixels, and correlate their amplitudes with the predicted and the trivial ones."""
    measured = data.intensities
    valid = np.ones(measured.shape, bool) if data.valid is None else data.valid
    is_held_out = generator(0, Stream.HELD_OUT, 99).random(measured.shape, np.float32) < _HELD_OUT_SHARE
    rest = Measurements(measured, data.mask_stack, valid & ~is_held_out, data.optics)
    rest.description = data.description
    predicted = (yield from _trial_run(rest)).predicted
    checked, fitted = valid & is_held_out, valid & ~is_held_out
    mean_frame = measured.sum(axis=0, where=fitted) / np.maximum(fitted.sum(axis=0), 1)
    guesses = predicted, np.broadcast_to(mean_frame, measured.shape)
    return [_correlation(guess[checked], measured[checked]) for guess in guesses]


def _correlation(*intensities: np.ndarray) -> float:
    amplitudes = np.sqrt(np.maximum(intensities, 0))
    if amplitudes.shape[1] < 3 or not amplitudes.std(axis=1).min() > 0:
        return 0.0
    return float(np.corrcoef(amplitudes)[0, 1])


def _predicting(
    experiment: Experiment, changes: Mapping[str, Any], cache: ArrayCache
) -> Progressing[Candidate]:
    prepared = yield from spanning(preparing(replace(experiment, **changes), cache, may_search=False), 0, 0)
    return Candidate(changes, *(yield from _held_out_correlations(prepared.measurements)))


def _trial_run(data: Measurements) -> Progressing[Result]:
    run, passes = Run(data, _TRIAL), 0
    for pass_has_ended in run.steps():
        passes += pass_has_ended
        yield min(1, passes / (_TRIAL.max_passes or 1))
    return run.result()


def _sharpness(field: Complex) -> float:
    """Tamura's coefficient of the gradient. Edges of amplitude and of phase are sparsest in focus."""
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
