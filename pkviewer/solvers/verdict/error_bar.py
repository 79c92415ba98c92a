"""An estimate's relative error, told without the true object."""

import math

import numpy as np

from pkviewer.engine.types import Complex
from pkviewer.engine.vectors import norm
from pkviewer.optics.equations import Equations
from pkviewer.optics.models.matrix import MatrixModel
from pkviewer.solvers.stages import Task
from pkviewer.solvers.verdict.held_out import Score
from pkviewer.solvers.verdict.misfit import Diagnosis

_LARGEST_TO_INVERT = 2000


def by_counting(task: Task, diagnosis: Diagnosis) -> float:
    """r √(2pm) / (m − p), for m measurements of p real unknowns that leave a relative misfit r."""
    return diagnosis.noise * math.sqrt(2 * task.redundancy) / max(task.redundancy - 1, 1e-3)


def without_refit(
    task: Task, equations: Equations, score: Score, diagnosis: Diagnosis, has_prior: bool
) -> float | None:
    """Speckle sees every error alike, so its misfits tell. None where a refit has to."""
    if not is_speckle(equations):
        return None
    if not has_prior:
        return max(by_counting(task, diagnosis), _unexplained(equations, score, diagnosis))
    return math.sqrt(2) * score.gap if score.gap > 2 * diagnosis.gap else None


def at_least(task: Task, equations: Equations, score: Score, diagnosis: Diagnosis) -> float:
    """What a refit from the estimate cannot show: a wrong region, and what is predicted worse than fitted."""
    if task.is_determined and not diagnosis.is_noise and score.skill < 0.5:
        return math.inf  # a free object explains some of any frames
    overfit = math.sqrt(2 * max(0.0, score.gap**2 - 2 * diagnosis.gap**2))
    return max(overfit, _unexplained(equations, score, diagnosis))


def of_a_matrix(task: Task, equations: Equations, x: Complex, diagnosis: Diagnosis) -> float:
    """Its rows may leave directions so weak that no refit would explore them, but it can be inverted."""
    model = equations.model
    if not isinstance(model, MatrixModel) or task.constraint or x.size > _LARGEST_TO_INVERT:
        return 0.0
    noise = diagnosis.noise * math.sqrt(task.redundancy / max(task.redundancy - 1, 1e-3))
    return noise * model.noise_gain(x, equations.usable) / (norm(x) or 1.0)


def _unexplained(equations: Equations, score: Score, diagnosis: Diagnosis) -> float:
    """Half of an error shows in the magnitudes, and a share of the gap that is no noise may be error.

    A z-stack or a scan measures each unknown so often that a smooth misfit is the model's, and averages out.
    """
    likeness = diagnosis.likeness if equations.model.traits.is_near_field else 0.0
    return (
        0.0
        if diagnosis.is_noise
        else math.sqrt(2 * min(1.0, max(diagnosis.unevenness, likeness))) * score.gap
    )


def is_speckle(equations: Equations) -> bool:
    """Do the masks change from pixel to pixel, and does the light from many pixels meet?"""
    bench = equations.model.bench
    if bench is None or bench.masks is None or equations.model.traits.is_smooth:
        return False
    rows = bench.masks.sample
    if abs(np.sum(rows[..., 1:] * rows[..., :-1].conj())) > 0.6 * np.sum(abs(rows) ** 2):
        return False
    if not bench.optics.is_near_field:
        return True
    optics = bench.free_space
    return optics.wavelength * float(np.median(np.abs(optics.distances))) > 6 * optics.pixel**2
