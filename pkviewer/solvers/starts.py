"""First guesses. Each fills x with a field of the right energy, yielding the fraction done as it goes."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import cast

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex
from pkviewer.engine.vectors import norm
from pkviewer.optics.equations import Equations
from pkviewer.optics.scans.model import ScanModel
from pkviewer.solvers.policy import is_scan

POWER_ITERATIONS = 50


def spectral(equations: Equations, x: Complex, rng: np.random.Generator) -> Iterator[float]:
    """The leading eigenvector of Σ y_r a_r a_r*, by power iteration (Wei, section 3.2.2)."""
    yield from random(equations, x, rng)
    product = np.empty_like(x)
    for iteration in range(POWER_ITERATIONS):
        for _ in equations.back_project(detector_kernels.weigh_by_intensity, x, product):
            yield iteration / POWER_ITERATIONS
        np.multiply(product, _to_energy(equations, product), out=x)


def random(equations: Equations, x: Complex, rng: np.random.Generator) -> Generator[float, None, None]:
    """A Gaussian field, real for a real model."""
    parts = x.view(x.real.dtype)
    rng.standard_normal(out=parts, dtype=parts.dtype)
    if equations.model.traits.is_real:
        x.imag = 0
    yield 0.0
    _light(equations, x)


def flat(equations: Equations, x: Complex, rng: np.random.Generator) -> Iterator[float]:
    """A plane wave."""
    yield 0.0
    if is_scan(equations.model.modality):
        x[:] = first_object(equations)
    else:
        x.fill(1)
        _light(equations, x)


def first_object(equations: Equations) -> Complex:
    """Ptychography's flat start. With LEDs it has the middlemost frame that is not dark."""
    model = cast(ScanModel, equations.model)
    for frame in model.layout.middle(np.flatnonzero(model.is_measured)):
        y = equations.gain * equations.intensities[frame].astype(float)
        is_usable = equations.usable[frame] != 0
        magnitudes = np.sqrt(np.maximum(np.where(is_usable, y, y[is_usable].mean()), 0))
        if magnitudes.any():  # no pupil can be fitted to an object that is zero
            break
    return model.layout.first_object(model.mask, magnitudes)


Start = Callable[[Equations, Complex, np.random.Generator], Iterator[float]]
STARTS: dict[str, Start] = {"spectral": spectral, "random": random, "flat": flat}


def _light(equations: Equations, x: Complex) -> None:
    """Nothing would ever correct what the measurements cannot see, so that part starts at zero."""
    model = equations.model
    x *= model.lit
    if model.traits.is_near_field and model.traits.is_smooth:
        propagating = np.zeros_like(x)
        model.forward_adjoint(0, x, lambda span, lines: None, propagating)
        x[:] = propagating
    x *= _to_energy(equations, x)


def _to_energy(equations: Equations, x: Complex) -> float:
    return math.sqrt(equations.energy) / (norm(x) or 1.0)
