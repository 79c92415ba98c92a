"""An estimate's relative error, told without the true object.

The error is at least the distance to the farthest *rival*: another fit that the data allow about as well. A
refit of resampled frames shows the variance. Fits with a lighter prior, without the constraint, with a
further term or from another start show the bias. Where the variance has a closed form, no refit is needed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.engine.vectors import norm
from pkviewer.optics.equations import Equations
from pkviewer.optics.terms.table import TERMS
from pkviewer.solvers.stages import Task
from pkviewer.solvers.verdict.diagnosis import Diagnosis
from pkviewer.solvers.verdict.held_out import Score
from pkviewer.solvers.verdict.margins import CLEARLY_LOWER, SIGNIFICANT

# Unless the residual is surely noise, only a fit that predicts this much better rules a rival out.
_FAR_LOWER = 0.55


class Rival(NamedTuple):
    distance: float
    score: Score | None = None
    """None for one that counts however it predicts."""
    suspect: str = ""
    """For one that fits better than the estimate: what that shows to be wrong."""


def as_good(task: Task, score: Score, diagnosis: Diagnosis, rivals: Sequence[Rival]) -> list[Rival]:
    """Those that predict about as well as the estimate."""
    is_surely_noise = diagnosis.is_noise and not task.policy.is_ill_conditioned
    margin = CLEARLY_LOWER if is_surely_noise else _FAR_LOWER
    return [each for each in rivals if each.score is None or not score.beats(each.score, margin)]


def estimate(task: Task, score: Score, diagnosis: Diagnosis, rivals: Sequence[Rival]) -> float:
    # Where the prior stands in for data, every rival shares it, and shows only about half of the error.
    has_closed_form = is_speckle(task.equations) and _is_overfitted(score, diagnosis)
    factor = 1 if task.is_determined or has_closed_form else 2
    distances = [factor * rival.distance for rival in as_good(task, score, diagnosis, rivals)]

    share = _overfitted_share(score, diagnosis)
    if not diagnosis.is_noise:
        share = max(share, min(1.0, max(diagnosis.unevenness, diagnosis.autocorrelation)))
    # The part of the held-out error that is not noise is the object's, half of which shows in the magnitudes.
    return max(*distances, math.sqrt(2 * share) * score.amplitude_error)


def _overfitted_share(score: Score, diagnosis: Diagnosis) -> float:
    """Of the squared held-out error. The noise is the geometric mean of that and the fitted one."""
    fitted = diagnosis.amplitude_error / (score.amplitude_error or math.inf)
    return max(0.0, 1 - fitted - SIGNIFICANT / math.sqrt(score.pixels))


def missed_contrast(x: Complex, score: Score, diagnosis: Diagnosis) -> Rival:
    """For planes, in which phase hardly shows: a fit that misses a share of the frames' contrast may miss as
    much of the object's."""
    share = _overfitted_share(score, diagnosis) if diagnosis.is_noise else 1.0
    return Rival(math.sqrt(share * min(1.0, 1 - score.skill) * x.size) * float(x.std()) / (norm(x) or 1))


def hidden_factor(task: Task, equations: Equations, diagnosis: Diagnosis) -> float:
    """By which a fault exceeds its residual: a fit absorbs more of a fault than of the noise."""
    has_remainder = any(TERMS[name].is_approximate for name in TERMS.keys() & equations.model.parameters)
    structure = 1.0 if has_remainder else diagnosis.structure
    return 1 + (task.policy.hidden_fault - 1) * structure


def by_counting(task: Task, diagnosis: Diagnosis) -> float:
    """r √(2pm) / (m − p), for m measurements of p real unknowns that leave a relative residual r."""
    return diagnosis.noise * math.sqrt(2 * task.redundancy) / _spare(task)


def _spare(task: Task) -> float:
    """Measurements beyond the first, for each real unknown."""
    return max(task.redundancy - 1, 1e-3)


def in_closed_form(
    task: Task, equations: Equations, x: Complex, score: Score, diagnosis: Diagnosis, has_prior: bool
) -> float | None:
    """The distance that a refit would show, or None if it takes one. Speckle sees every error alike."""
    model = equations.model
    if not task.constraint and (gain := model.noise_gain(x, equations.usable)):
        noise = diagnosis.noise * math.sqrt(task.redundancy / _spare(task))
        return hidden_factor(task, equations, diagnosis) * noise * gain / (norm(x) or 1.0)
    if not is_speckle(equations):
        return None
    if not has_prior:
        return by_counting(task, diagnosis)
    return math.sqrt(2) * score.amplitude_error if _is_overfitted(score, diagnosis) else None


def _is_overfitted(score: Score, diagnosis: Diagnosis) -> bool:
    return score.amplitude_error > 2 * diagnosis.amplitude_error


def is_speckle(equations: Equations) -> bool:
    """Do the masks change from pixel to pixel, and does the light from many pixels meet?"""
    setup = equations.model.setup
    if setup is None or setup.masks is None or equations.model.traits.is_smooth:
        return False
    rows = setup.masks.sample
    if abs(np.sum(rows[..., 1:] * rows[..., :-1].conj())) > 0.6 * np.sum(abs(rows) ** 2):
        return False
    if not setup.optics.is_near_field:
        return True
    optics = setup.free_space
    return optics.wavelength * float(np.median(np.abs(optics.distances))) > 6 * optics.pixel**2
