"""Block Kaczmarz as a scan takes it, which is ePIE, and the loss that it leaves in each frame."""

import itertools
from collections.abc import Iterable

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.model import Block, BlockStep
from pkviewer.solvers.methods.block_kaczmarz import DAMPING_FOR_SCANS, block_kaczmarz
from pkviewer.solvers.priors.constraints import Constraint
from pkviewer.solvers.stages import Solver

_STEP = BlockStep(1.0, DAMPING_FOR_SCANS)


def epie(equations: Equations, x: Complex, constraint: Constraint) -> Solver:
    cycles = itertools.repeat(equations.model.blocks(None))
    return block_kaczmarz(equations, x, cycles, _STEP, constraint)


def run_epie(equations: Equations, x: Complex, frames: Iterable[int]) -> Work[None]:
    """On these frames in turn, outside any stage."""
    for frame in frames:
        equations.project(Block(frame, 0, equations.usable[0].size), x, _STEP)
        yield


def frame_losses(equations: Equations, x: Complex, frames: Iterable[int] | None = None) -> Work[Real]:
    """‖ |A_l x| − √y_l ‖², for these frames or for each that was measured."""
    losses = []
    for frame in equations.model.measured_frames() if frames is None else frames:
        sums = yield from equations.back_project(detector_kernels.offset_gradient, x, None, frames=[frame])
        losses.append(sums.loss)
    return np.array(losses)


def frame_weights(equations: Equations, x: Complex) -> Work[Real]:
    """The inverse of each frame's squared residual."""
    model = equations.model
    frames, losses = model.measured_frames(), (yield from frame_losses(equations, x))
    weights = np.ones(len(equations.usable))
    losses /= 1 if model.weights is None else model.weights[frames]
    weights[frames] = losses.mean() / (losses + 0.3 * np.median(losses) + 1e-30)
    return weights
