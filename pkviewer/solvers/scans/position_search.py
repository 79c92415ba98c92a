"""A search for the positions that are too far off for position correction's gradient."""

import itertools
from typing import cast

import numpy as np

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.scans.gauge import fill_unlit_border
from pkviewer.optics.scans.model import ScanModel
from pkviewer.solvers.scans.epie import frame_losses, run_epie

_OUTLIER, _MOST_SUSPECTS = 1.5, 30
"""A suspect's loss is so many times the median."""
UNLIT = 0.005
"""Of the highest dose."""
_REACH, _FEW_PASSES = 5, 4
_OFFSETS = np.array(list(itertools.product(range(-_REACH, _REACH + 1), repeat=2)))


def move_outliers(equations: Equations, x: Complex) -> Work[int]:
    """Try the frames that fit worst on a grid of places nearby, and return how many were moved.

    They are judged by an object that is fitted without them, since x has learnt them where they are.
    """
    model = cast(ScanModel, equations.model)
    frames, losses = np.flatnonzero(model.is_measured), (yield from frame_losses(equations, x))
    worst = np.argsort(-losses)[: min(len(frames) // 6, _MOST_SUSPECTS)]
    suspects = frames[worst[losses[worst] > _OUTLIER * np.median(losses)]]
    if not len(suspects):
        return 0
    trusted, given = np.setdiff1d(frames, suspects), model.layout.positions
    held = model.changed(
        set(model.free) - {"mask", "positions"}, is_measured=np.isin(range(len(given)), trusted)
    )
    held.positions[:], equations, without = model.positions, equations.under(held), x.copy()
    fill_unlit_border(without, held.coverage(), UNLIT)
    yield from run_epie(equations, without, model.layout.order(trusted).tolist() * _FEW_PASSES)
    expected = given + np.median((model.positions - given)[frames], axis=0)
    for frame in suspects.tolist():
        places = model.positions[frame] + np.round(expected[frame] - model.positions[frame]) + _OFFSETS
        tried: list[float] = []
        for place in places:
            held.positions[frame] = place
            tried.extend((yield from frame_losses(equations, without, [frame])))
        held.positions[frame] = places[np.argmin(tried)]
    if moved := int(np.round(held.positions - model.positions).any(axis=1).sum()):
        x[:], model.positions[:] = without, held.positions
    return moved
