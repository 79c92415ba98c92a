"""The finish for noisy data: a quasi-Newton fit to all the measurements at once."""

import math
from collections import deque

import numpy as np

from pkviewer.optics import kernels, rules
from pkviewer.optics.equations import Equations
from pkviewer.optics.types import Complex
from pkviewer.solvers.constraints import constrain
from pkviewer.solvers.stages import Solver

# Past steps that are remembered: more converge sooner, but each holds as much memory as x.
_MEMORY, _MEMORY_IF_SMALL, _SMALL = 4, 12, 2**18
_SHORTEST_STEP = 1e-3


class Descent:
    """L-BFGS on Σ(√(|Ax|² + c) − √(y + c))², which weighs each pixel as if its variance were |Ax|² + c.

    The offset c = 0 suits shot noise, and is ER's loss; a large one suits noise that is the same in every
    pixel, and is least squares on the intensities. SciPy's L-BFGS cannot be paused, and needs 25 copies of x.
    """

    def __init__(self, equations: Equations, x: Complex, offset: float, constraint: str) -> None:
        self._equations, self._x, self._offset, self._constraint = equations, x, offset, constraint
        self._pairs: deque[tuple[Complex, Complex, float]] = deque(
            maxlen=_MEMORY_IF_SMALL if x.size <= _SMALL else _MEMORY
        )
        self.loss = math.inf

    def __iter__(self) -> Solver:
        """Every evaluation of the loss is a pass. It ends if no step lowers the loss."""
        equations, x = self._equations, self._x
        gradient, trial, trial_gradient = np.zeros_like(x), x.copy(), np.empty_like(x)
        direction, length, residual = np.zeros_like(x), 1.0, math.inf
        while length > _SHORTEST_STEP:
            misfit = yield from equations.back_project(
                rules.offset_gradient, trial, trial_gradient, self._offset
            )
            if misfit.loss < self.loss:
                self._hold_to_constraint(trial_gradient, trial)
                if math.isfinite(self.loss):
                    self._remember(trial, x, trial_gradient, gradient)
                x[:], gradient, trial_gradient = trial, trial_gradient, gradient
                (residual, self.loss), length = misfit, 1.0
                self._newton_step(gradient, direction)
            elif self._pairs:  # a constraint, or a sharp bend, has made the curvature misleading
                self._pairs.clear()
                self._newton_step(gradient, direction)
            else:
                length /= 4
            trial[:] = x
            kernels.add_scaled(-length, direction, trial)
            constrain(trial, self._constraint)
            yield residual

    def _hold_to_constraint(self, values: Complex, x: Complex) -> None:
        """Zero the parts of a gradient that would lead out of the allowed set."""
        if self._constraint != "none":
            values.imag = 0
        if self._constraint == "nonnegative":
            values[(x.real <= 0) & (values.real > 0)] = 0

    def _remember(self, x: Complex, last_x: Complex, gradient: Complex, last_gradient: Complex) -> None:
        # Single precision is plenty for curvature, and halves the largest use of memory.
        step = np.subtract(x, last_x, out=np.empty(x.shape, np.complex64), casting="same_kind")
        change = np.subtract(gradient, last_gradient, out=np.empty_like(step), casting="same_kind")
        if (curvature := kernels.inner(step, change).real) > 0:
            self._pairs.append((step, change, curvature))

    def _newton_step(self, gradient: Complex, out: Complex) -> None:
        """The two-loop recursion (Nocedal, 1980), starting from (A*A)⁻¹: with no pairs, ER's own step."""
        out[:] = gradient
        weights = []
        for step, change, curvature in reversed(self._pairs):
            weights.append(kernels.inner(step, out).real / curvature)
            kernels.add_scaled(-weights[-1], change, out)
        self._equations.operator.solve_normal(out)
        if self._pairs:
            _, change, curvature = self._pairs[-1]
            conditioned = change.copy()
            self._equations.operator.solve_normal(conditioned)
            out *= curvature / (kernels.inner(change, conditioned).real or math.inf)
        for (step, change, curvature), weight in zip(self._pairs, reversed(weights), strict=True):
            kernels.add_scaled(weight - kernels.inner(change, out).real / curvature, step, out)
