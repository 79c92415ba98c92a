"""Frames that have moved by a pixel or more, which is too far for a descent to follow."""

import numpy as np

from pkviewer.engine import whole_fft
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.equations import Equations
from pkviewer.solvers import exits
from pkviewer.solvers.auto.calibration import may_fit
from pkviewer.solvers.auto.fitting import Fit, Fitting, Steps, better, plane_wave, terms_of
from pkviewer.solvers.charts import Chart

_FARTHEST = 1 / 8


def register(fitting: Fitting, stuck: Fit) -> Steps[Fit]:
    """A descent can follow pictures unaided. Speckle is matched with a plane wave's, if need be."""
    traits = stuck.equations.operator.traits
    if traits.is_smooth or not may_fit(fitting, "shifts"):
        return stuck
    x = stuck.x.copy() if stuck.score.skill > 0 else plane_wave(stuck.equations)
    moves = yield from _whole_pixel_moves(stuck.equations, x)
    if not moves.any():
        return stuck
    equations = stuck.equations.with_terms(terms_of(stuck) | {"shifts"})
    # In the far field, a move of every frame is a ramp on the object.
    equations.operator.parameters["shifts"][:] += (
        moves if traits.is_near_field else moves - moves.mean(axis=0)
    )
    fit = yield from fitting.descend(
        equations, Chart(equations.operator, x), exits.levelled(6, 0.015), "calibration"
    )
    return better(stuck, fit)


def _whole_pixel_moves(equations: Equations, x: Complex) -> Work[Real]:
    """For each frame, where it correlates best with its prediction, as (row, column)."""
    operator = equations.operator
    moves, field = np.zeros((len(equations.usable), 2)), np.empty(operator.detector_shape[1:], x.dtype)
    for frame in operator.measured_frames():
        usable = equations.usable[frame] != 0
        if usable.any():
            operator.trip(frame, x, field.__setitem__, None)
            measured = np.sqrt(
                np.maximum(np.where(usable, equations.gain * equations.intensities[frame], 0), 0)
            )
            a, b = (
                whole_fft.transform((usable * (each - each[usable].mean())).astype(np.float32))
                for each in (measured, abs(field))
            )
            matches = operator.in_row_order(whole_fft.transform(a * b.conj(), inverse=True).real)
            rows, columns = (np.fft.fftfreq(side) for side in matches.shape)
            matches = np.where(
                (abs(rows[:, None]) <= _FARTHEST) & (abs(columns) <= _FARTHEST), matches, -np.inf
            )
            row, column = np.unravel_index(matches.argmax(), matches.shape)
            # A frame that matches nowhere has its best place by chance.
            if matches[row, column] > 6 * matches[np.isfinite(matches)].std():
                moves[frame] = rows[row] * len(rows), columns[column] * len(columns)
        yield
    return moves
