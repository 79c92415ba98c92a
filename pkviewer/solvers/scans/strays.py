"""Positions that are too far off for a gradient to lead them home."""

import itertools
from collections.abc import Iterable

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Complex, Work, complete
from pkviewer.optics.equations import Equations
from pkviewer.optics.operators import Step
from pkviewer.optics.scans.operator import ScanOperator
from pkviewer.solvers.methods.block_kaczmarz import DAMPING_FOR_SCANS

_ODD = 2.0
_MOST_SUSPECTS = 0.15
_PASSES_WITHOUT = 4
_RADIUS = 5
_CLEARLY_BETTER = 0.8


def bring_back(equations: Equations, x: Complex) -> Work[int]:
    """Try the frames that fit worst at every pixel nearby, and return how many were moved.

    They are judged by an object that is fitted without them, since it has learnt them where they are.
    """
    operator = equations.operator
    assert isinstance(operator, ScanOperator)
    frames = np.flatnonzero(operator.is_measured)
    losses = yield from _losses(equations, x, frames)
    worst = np.argsort(-losses)[: max(1, round(_MOST_SUSPECTS * len(frames)))]
    suspects = frames[worst[losses[worst] > _ODD * np.median(losses)]]
    if not len(suspects):
        return 0
    without, others = x.copy(), [block for block in operator.blocks(None) if block.frame not in suspects]
    for block in others * _PASSES_WITHOUT:
        equations.project(block, without, Step(1.0, DAMPING_FOR_SCANS))
        yield
    offsets = np.array([(0, 0), *itertools.product(range(-_RADIUS, _RADIUS + 1), repeat=2)])
    moved = 0
    for frame in suspects:
        here = operator.positions[frame].copy()
        places = operator.layout.origin + np.round(here - operator.layout.origin) + offsets
        places[0] = here
        tried = []
        for place in places:
            operator.positions[frame] = place
            tried.append(_loss(equations, without, frame))
        is_better = min(tried) < _CLEARLY_BETTER * tried[0]
        operator.positions[frame] = places[np.argmin(tried)] if is_better else here
        moved += is_better
        yield
    if moved:
        x[:] = without
    return moved


def _losses(equations: Equations, x: Complex, frames: Iterable[int]) -> Work[np.ndarray]:
    losses = []
    for frame in frames:
        losses.append(_loss(equations, x, frame))
        yield
    return np.array(losses)


def _loss(equations: Equations, x: Complex, frame: int) -> float:
    return complete(equations.back_project(detector_kernels.offset_gradient, x, None, frames=[frame])).loss
