"""A quasi-Newton fit of the object, and of the model's parameters, to all the measurements at once."""

import math
from collections import deque
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from pkviewer.engine import detector_kernels, kernels, threads
from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.model import ParameterGradients
from pkviewer.solvers.parametrizations import Parametrization
from pkviewer.solvers.priors.constraints import Constraint
from pkviewer.solvers.priors.prior import Prior
from pkviewer.solvers.stages import Solver

# Past steps that are remembered: more converge sooner, but each holds as much memory as x.
_FEWEST_PAIRS, _MOST_PAIRS, _BYTES_FOR_PAIRS = 2, 12, 2**26
# With this many measurements per pixel, speckle's curvature is even: about half of A*A in every direction.
_AMPLE, _EVEN_STEP = 6, 1.9
_SHORTEST_STEP = 1e-3

Point = list[np.ndarray]
"""The object, and then each parameter that is fitted."""
Pairs = deque[tuple[Point, Point, float]]
"""Past steps, the changes of the gradient along them, and the products of the two."""


class LBFGS:
    """L-BFGS on Σ(√(|Ax|² + c) − √(y + c))², which weighs each pixel as if its variance were |Ax|² + c.

    The offset c = 0 suits shot noise, and is ER's loss; a large one suits noise that is the same in every
    pixel, and is least squares on the intensities. SciPy's L-BFGS cannot be paused, and needs 25 copies of x.

    `fitted` names parameters of the model. Where the curvature is even, as `is_speckle` allows, a
    step that promises less than the fraction `enough` of the loss is the last,
    and is taken without a pass to check it. `pairs` are those of an earlier descent, and are added to.
    """

    def __init__(
        self,
        equations: Equations,
        unknown: Parametrization,
        prior: Prior,
        offset: float,
        constraint: Constraint,
        fitted: Collection[str] = (),
        is_speckle: bool = False,
        enough: float = 0.0,
        pairs: Pairs | None = None,
    ) -> None:
        self._equations, self._offset, self._constraint = equations, offset, constraint
        self._names, self._unknown, self._prior = list(fitted), unknown, prior
        self._precondition = unknown.preconditioner(prior)
        self._point: Point = [
            self._unknown.coordinates,
            *(equations.model.parameters[name] for name in self._names),
        ]
        self._most_pairs = min(max(_BYTES_FOR_PAIRS // (2 * unknown.x.nbytes), _FEWEST_PAIRS), _MOST_PAIRS)
        is_even = is_speckle and not (self._names or prior) and equations.count > _AMPLE * unknown.x.size
        self._first_scale, self._enough = (_EVEN_STEP, enough) if is_even else (1.0, 0.0)
        if self._most_pairs == _FEWEST_PAIRS and is_even:
            self._most_pairs = 1
        # A large object's few pairs are not worth the memory that they would hold between descents.
        self._pairs: Pairs = deque() if pairs is None or self._most_pairs <= _FEWEST_PAIRS else pairs
        self._gradient: Point = []
        self._direction: Point = []
        self._curvature: dict[str, Any] = {}
        self._is_informed = False
        self.loss = self._residual = math.inf

    def __iter__(self) -> Solver:
        """Every evaluation of the loss is a pass. It ends if no step lowers the loss."""
        length = 1.0
        while length > _SHORTEST_STEP:
            if (yield from self._try_step(length)):
                self._aim()
                length = 0.0 if self._enough and self._take_last_step() else 1.0
            elif not self._gradient:
                return
            elif self._is_informed and length < 1:  # a constraint, or a sharp bend, made the pairs mislead
                self._pairs.clear()
                self._aim()
            else:
                length /= 4
            yield self._residual

    def _try_step(self, length: float) -> Work[bool]:
        """Move if that lowers the loss. Channels take turns by the pass, so only one holds these arrays."""
        parameters, trial = self._point[1:], [each.copy() for each in self._point]
        if self._direction:
            _add_scaled(-length, self._direction, trial)
        self._constraint.project(self._unknown.constrained(trial[0]))
        x = self._unknown.field(trial[0])
        _swap(parameters, trial[1:])  # the model reads its own arrays
        try:
            gradient, residual, loss = yield from self._evaluate(x)
        finally:
            _swap(parameters, trial[1:])
        self._unknown.pull_back(gradient[0], trial[0])
        loss += self._prior.add_gradient(trial[0], gradient[0])
        if not loss < self.loss:
            return False
        self._constraint.hold(self._unknown.constrained(gradient[0]), self._unknown.constrained(trial[0]))
        if self._gradient:  # the old direction and gradient have served, and lend their arrays
            step = _difference(trial, self._point, out=self._direction)
            change = _difference(gradient, self._gradient, out=self._gradient)
            if (curvature := _inner(step, change)) > 0:
                self._pairs.append((step, change, curvature))
        for value, moved in zip(self._point, trial, strict=True):
            value[...] = moved
        if self._unknown.x is not self._point[0]:
            threads.in_bands(np.copyto, self._unknown.x, x)
        # Single precision is plenty for directions and curvature, and halves the largest use of memory.
        self._gradient = [gradient[0].astype(np.complex64, copy=False), *gradient[1:]]
        self._residual, self.loss = residual, loss
        return True

    def _take_last_step(self) -> bool:
        if not 0 <= _inner(self._gradient, self._direction) < self._enough * self.loss:
            return False
        _add_scaled(-1.0, self._direction, self._point)
        self._constraint.project(self._point[0])
        self._pairs.clear()
        self._gradient = self._direction = []
        return True

    def _aim(self) -> None:
        """Choose the next direction at once, so that the oldest pair need not be kept through the pass."""
        self._direction, self._is_informed = self._newton_step(), bool(self._pairs)
        if len(self._pairs) == self._most_pairs:
            self._pairs.popleft()

    def _evaluate(self, x: Complex) -> Work[tuple[Point, float, float]]:
        gradient = [np.empty_like(self._point[0]), *map(np.zeros_like, self._point[1:])]
        by_name = dict(zip(self._names, gradient[1:], strict=True))
        gradients = (
            ParameterGradients(by_name, None if self._gradient else self._curvature) if by_name else None
        )
        residual, loss = yield from self._equations.back_project(
            detector_kernels.offset_gradient, x, gradient[0], self._offset, gradients=gradients
        )
        return gradient, residual, loss

    def _scale(self) -> float:
        """What the newest pair says that the preconditioner lacks."""
        _, change, curvature = self._pairs[-1]
        return curvature / (_inner(change, self._conditioned([each.copy() for each in change])) or math.inf)

    def _conditioned(self, values: Point) -> Point:
        self._precondition(values[0])
        for name, value in zip(self._names, values[1:], strict=True):
            value[...] = self._equations.model.parameter_step(name, value, self._curvature[name])
        return values

    def _newton_step(self) -> Point:
        """The two-loop recursion (Nocedal, 1980), starting from (A*A)⁻¹: with no pairs, ER's own step."""
        scale = self._scale() if self._pairs else self._first_scale
        out = [slope.copy() for slope in self._gradient]
        weights = []
        for step, change, curvature in reversed(self._pairs):
            weights.append(_inner(step, out) / curvature)
            _add_scaled(-weights[-1], change, out)
        for each in self._conditioned(out):
            each *= scale
        for (step, change, curvature), weight in zip(self._pairs, reversed(weights), strict=True):
            _add_scaled(weight - _inner(change, out) / curvature, step, out)
        return out


def _inner(a: Point, b: Point) -> float:
    small = (np.sum((u.conj() * v).real) for u, v in zip(a[1:], b[1:], strict=True))
    return sum(threads.in_bands(kernels.real_inner, a[0], b[0])) + float(sum(small))


def _add_scaled(scale: float, source: Point, out: Point) -> None:
    threads.in_bands(partial(kernels.add_scaled, scale), source[0], out[0])
    for value, total in zip(source[1:], out[1:], strict=True):
        total += scale * value


def _difference(a: Point, b: Point, out: Point) -> Point:
    threads.in_bands(partial(np.subtract, casting="same_kind"), a[0], b[0], out[0])
    for u, v, difference in zip(a[1:], b[1:], out[1:], strict=True):
        np.subtract(u, v, out=difference, casting="same_kind")
    return out


def _swap(a: Point, b: Point) -> None:
    for u, v in zip(a, b, strict=True):
        u[...], v[...] = v.copy(), u.copy()
