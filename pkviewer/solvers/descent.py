"""The finish for noisy data: a quasi-Newton fit to all the measurements at once."""

import math
from collections import deque

import numpy as np

from pkviewer.engine import detector_kernels, kernels
from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.solvers.priors.constraints import constrain
from pkviewer.solvers.stages import Solver

# Past steps that are remembered: more converge sooner, but each holds as much memory as x.
_FEWEST_PAIRS, _MOST_PAIRS, _BYTES_FOR_PAIRS = 2, 12, 2**26
_SHORTEST_STEP = 1e-3


class Descent:
    """L-BFGS on Σ(√(|Ax|² + c) − √(y + c))², which weighs each pixel as if its variance were |Ax|² + c.

    The offset c = 0 suits shot noise, and is ER's loss; a large one suits noise that is the same in every
    pixel, and is least squares on the intensities. SciPy's L-BFGS cannot be paused, and needs 25 copies of x.
    """

    def __init__(self, equations: Equations, x: Complex, offset: float, constraint: str) -> None:
        self._equations, self._x, self._offset, self._constraint = equations, x, offset, constraint
        pairs = min(max(_BYTES_FOR_PAIRS // x.nbytes, _FEWEST_PAIRS), _MOST_PAIRS)
        self._pairs: deque[tuple[Complex, Complex, float]] = deque(maxlen=pairs)
        # Single precision is plenty for directions and curvature, and halves the largest use of memory.
        self._gradient = np.zeros(x.shape, np.complex64)
        self.loss = self._residual = math.inf

    def __iter__(self) -> Solver:
        """Every evaluation of the loss is a pass. It ends if no step lowers the loss."""
        length = 1.0
        while length > _SHORTEST_STEP:
            if (yield from self._try_step(length)):
                length = 1.0
            elif self._pairs:  # a constraint, or a sharp bend, has made the curvature misleading
                self._pairs.clear()
            else:
                length /= 4
            yield self._residual

    def _try_step(self, length: float) -> Work[bool]:
        """Move x if that lowers the loss. Channels take turns by the pass, so only one holds these arrays."""
        trial = self._newton_step()
        trial *= -length
        trial += self._x
        constrain(trial, self._constraint)
        gradient = np.empty_like(trial)
        misfit = yield from self._equations.back_project(
            detector_kernels.offset_gradient, trial, gradient, self._offset
        )
        if not misfit.loss < self.loss:
            return False
        self._hold_to_constraint(gradient, trial)
        if math.isfinite(self.loss):
            self._remember(trial, gradient)
        self._x[:], self._gradient[:] = trial, gradient
        self._residual, self.loss = misfit
        return True

    def _hold_to_constraint(self, values: Complex, x: Complex) -> None:
        """Zero the parts of a gradient that would lead out of the allowed set."""
        if self._constraint != "none":
            values.imag = 0
        if self._constraint == "nonnegative":
            values[(x.real <= 0) & (values.real > 0)] = 0

    def _remember(self, x: Complex, gradient: Complex) -> None:
        step = np.subtract(x, self._x, out=np.empty_like(self._gradient), casting="same_kind")
        change = np.subtract(gradient, self._gradient, out=np.empty_like(step), casting="same_kind")
        if (curvature := kernels.inner(step, change).real) > 0:
            self._pairs.append((step, change, curvature))

    def _newton_step(self) -> Complex:
        """The two-loop recursion (Nocedal, 1980), starting from (A*A)⁻¹: with no pairs, ER's own step."""
        out, weights = self._gradient.astype(self._x.dtype), []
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
        return out
