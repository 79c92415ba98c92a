"""Wirtinger Flow."""

import itertools
import math

import numpy as np

from pkviewer.engine import detector_kernels, kernels
from pkviewer.engine.types import Complex, Work, complete
from pkviewer.engine.vectors import norm
from pkviewer.optics.equations import Equations
from pkviewer.optics.randomness import Stream, generator
from pkviewer.solvers import starts
from pkviewer.solvers.stages import Solver, Task

# The paper does not print its step sizes; these are the ones that its author ran.
_WARM_UP = 330
_LONGEST_STEP_FOR_IMAGES = 0.4
_LONGEST_STEP = 0.2
_POWER_ITERATIONS = 8


def wirtinger_flow(task: Task, x: Complex) -> Solver:
    """Descend the squared misfit of the intensities (Wei, Algorithm 2).

    x ← x − (μ_t / ‖x₀‖²) (n²/m) A*((|Ax|² − y) ⊙ Ax),  μ_t = min(1 − exp(−t/330), μ_max)

    The factor n² is there because A's rows have norm 1 here, and √n in the paper.
    """
    equations, model = task.equations, task.equations.model
    longest = task.settings.step or (_LONGEST_STEP_FOR_IMAGES if model.traits.is_image else _LONGEST_STEP)
    scale = x.size**2 / math.prod(model.grid.detector_shape) / (norm(x) ** 2 or equations.energy)
    if task.policy.is_scan:
        scale = 1 / (yield from _stiffness(equations, x))
    gradient = np.empty_like(x)
    for t in itertools.count(task.passes_before + 1):
        misfit = yield from equations.back_project(detector_kernels.intensity_gradient, x, gradient)
        if math.isfinite(misfit.residual):  # or x, the last finite estimate, would be lost
            step = min(1 - math.exp(-t / _WARM_UP), longest)
            kernels.add_scaled(-step * scale, gradient, x)
            task.constraint.project(x)
        yield misfit.residual


def _stiffness(equations: Equations, x: Complex) -> Work[float]:
    """The largest eigenvalue of A* y A. The paper's step takes the light to be even, and a scan's is not."""
    vector, product = np.empty_like(x), np.empty_like(x)
    complete(starts.random(equations, product, generator(0, Stream.START)))
    for _ in range(_POWER_ITERATIONS):
        np.divide(product, norm(product), out=vector)
        yield from equations.back_project(detector_kernels.weigh_by_intensity, vector, product)
    return norm(product)
