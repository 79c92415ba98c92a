"""Positions that are too far off for a gradient to lead them home."""

import itertools
import math

import numpy as np

from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.scans.gauge import fill_unlit_border
from pkviewer.optics.scans.model import ScanModel
from pkviewer.solvers.scans.epie import frame_losses, run_epie

_ODD, _SUSPECT_FRACTION, _MOST_SUSPECTS = 1.5, 0.15, 30
_LEAST_DOSE = 0.02
# Steps in pixels, how many to each side, and how many of the best places the next grid surrounds.
_GRIDS = ((1.0, 5, 4), (0.5, 1, 2), (0.25, 1, 0))
_FINALISTS, _NEIGHBOURS, _APART = 5, 5, 0.6
_CLEARLY_BETTER = 0.85


def move_outliers(equations: Equations, x: Complex) -> Work[int]:
    """Try the frames that fit worst at other places nearby, and return how many were moved.

    They are judged by an object that is fitted without them, since x has learnt them where they are.
    """
    model = equations.model
    assert isinstance(model, ScanModel)
    frames, losses = np.flatnonzero(model.is_measured), (yield from frame_losses(equations, x))
    worst = np.argsort(-losses)[: min(math.ceil(_SUSPECT_FRACTION * len(frames)), _MOST_SUSPECTS)]
    suspects = frames[worst[losses[worst] > _ODD * np.median(losses)]]
    if not len(suspects):
        return 0
    trusted, given = np.setdiff1d(frames, suspects), model.layout.positions
    held = model.changed(
        set(model.free) - {"mask", "positions"}, is_measured=np.isin(range(len(given)), trusted)
    )
    held.positions[:], equations, without = model.positions, equations.under(held), x.copy()
    fill_unlit_border(without, held.coverage(), _LEAST_DOSE)
    yield from run_epie(equations, without, model.layout.order(trusted).tolist() * 4, relaxation=0.5)
    expected = given + np.median((model.positions - given)[frames], axis=0)
    for frame in suspects.tolist():
        places = yield from _likely_places(equations, held.positions, without, frame, expected[frame])
        nearest = trusted[np.argsort(np.hypot(*(given[trusted] - given[frame]).T))[:_NEIGHBOURS]]
        group, fitted = [frame, *nearest.tolist()], []
        # At the scan's edge much of a window is seen by no other frame, so each place gets a fit of its own.
        for place in places:
            held.positions[frame], trial = place, without.copy()
            yield from run_epie(equations, trial, group * 8)
            fitted.append((yield from frame_losses(equations, trial, group)).sum())
        held.positions[frame] = places[int(np.argmin([_CLEARLY_BETTER * fitted[0], *fitted[1:]]))]
    if moved := int(np.any(held.positions != model.positions, axis=1).sum()):
        x[:], model.positions[:] = without, held.positions
    return moved


def _likely_places(
    equations: Equations, positions: Real, x: Complex, frame: int, expected: Real
) -> Work[list[Real]]:
    """Where it is, and the best few on a coarse grid and on finer ones around the best of that."""
    here, losses = positions[frame].copy(), dict[tuple[float, float], float]()
    centres = [tuple(np.round(expected - here))]
    for step, reach, leaders in _GRIDS:
        for (down, across), rows, columns in itertools.product(centres, *[range(-reach, reach + 1)] * 2):
            if (offset := (down + step * rows, across + step * columns)) not in losses:
                positions[frame] = here + offset
                (losses[offset],) = yield from frame_losses(equations, x, [frame])
        centres = [(0.0, 0.0), *sorted(losses, key=losses.__getitem__)[:leaders]]
    chosen = [(0.0, 0.0)]
    for offset in sorted(losses, key=losses.__getitem__):
        if len(chosen) <= _FINALISTS and all(math.dist(offset, other) > _APART for other in chosen):
            chosen.append(offset)
    return [here + offset for offset in chosen]
