"""A camera that has turned or moved by a pixel or more, which is too far for a descent to follow in speckle.

Each frame is matched with its prediction. A plane wave's will do, if there is no better.
"""

import math

import numpy as np

from pkviewer.engine import whole_fft
from pkviewer.engine.types import Complex, Real, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.model import term_of
from pkviewer.solvers.auto import patience
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps, better, plane_wave
from pkviewer.solvers.auto.term_selection import may_fit
from pkviewer.solvers.verdict.diagnosis import SAMPLE
from pkviewer.solvers.verdict.margins import CERTAIN, CLEARLY_LOWER

_FARTHEST_MOVE, _WIDEST_TURN = 1 / 8, math.radians(4)


def register(fitter: Fitter, stuck: Fit) -> Steps[Fit]:
    equations, traits = stuck.equations, stuck.equations.model.traits
    if traits.is_smooth or not traits.is_image:
        return stuck
    x = stuck.x.copy() if stuck.score.skill > 0 else plane_wave(equations)
    if may_fit(fitter, "rotation") and (turn := (yield from _turn(equations, x))):
        equations = equations.with_terms(stuck.terms | {"rotation"})
        equations.model.parameters["rotation"][...] += turn
    if may_fit(fitter, "shifts") and (moves := (yield from _moves(equations, x))).any():
        equations = equations.with_terms({"shifts", *map(term_of, equations.model.parameters)})
        if not traits.is_near_field:  # there, a move of every frame is a ramp on the object
            measured = equations.usable.any(axis=(1, 2))
            moves[measured] -= moves[measured].mean(axis=0)
        equations.model.parameters["shifts"][:] += moves
    if equations is stuck.equations:
        return stuck
    fit = yield from fitter.descend(Fit.of(equations, x), patience.trial(), "calibration")
    return better(stuck, fit) if fit.score.is_promising else stuck


def _turn(equations: Equations, x: Complex) -> Work[float]:
    """The angle at which the frames match best, or 0 if none is clearly better."""
    model = equations.model
    shape = np.array(model.grid.in_row_order(equations.usable).shape[1:])
    middle = (shape[:, None] - 1) / 2 * model.traits.is_near_field
    stride = max(1, math.prod(shape) // SAMPLE) | 1
    pixels = np.array(np.unravel_index(np.arange(0, math.prod(shape), stride), shape))
    rows, columns = (
        pixels - middle
        if model.traits.is_near_field
        else (pixels + shape[:, None] // 2) % shape[:, None] - shape[:, None] // 2
    )
    step = 1 / shape.max()
    angles = step * np.arange(-(reach := int(_WIDEST_TURN / step)), reach + 1)
    matches, variance = np.zeros(len(angles)), 0.0
    for frame in model.measured_frames()[:4]:
        measured, predicted = _pictures(equations, x, frame)
        variance += len(rows) * float(measured.var() * predicted.var())
        for index, angle in enumerate(angles):
            cosine, sine = math.cos(angle), math.sin(angle)
            places = np.rint(
                np.array([cosine * rows + sine * columns, cosine * columns - sine * rows]) + middle
            ).astype(int)
            matches[index] += np.sum(measured[*pixels] * predicted[*(places % shape[:, None])])
            yield
    is_clear = matches.max() > max(CERTAIN * math.sqrt(variance), matches[reach] / CLEARLY_LOWER)
    return float(angles[matches.argmax()]) if is_clear else 0.0


def _moves(equations: Equations, x: Complex) -> Work[Real]:
    """For each frame, where it matches best, as (row, column)."""
    moves = np.zeros((len(equations.usable), 2))
    for frame in equations.model.measured_frames():
        measured, predicted = (whole_fft.transform(each) for each in _pictures(equations, x, frame))
        matches = whole_fft.transform(measured * predicted.conj(), inverse=True).real
        rows, columns = (np.fft.fftfreq(side) for side in matches.shape)
        is_near = (abs(rows[:, None]) <= _FARTHEST_MOVE) & (abs(columns) <= _FARTHEST_MOVE)
        row, column = np.unravel_index(np.where(is_near, matches, -np.inf).argmax(), matches.shape)
        if matches[row, column] > CERTAIN * matches.std():
            moves[frame] = rows[row] * len(rows), columns[column] * len(columns)
        yield
    return moves


def _pictures(equations: Equations, x: Complex, frame: int) -> list[Real]:
    """The measured and the predicted magnitudes, less their means, and 0 where a pixel is not usable."""
    model, usable = equations.model, equations.usable[frame] != 0
    field = model.field(frame, x)
    measured = np.sqrt(np.maximum(np.where(usable, equations.gain * equations.intensities[frame], 0), 0))
    centred = (
        usable * (each - np.sum(each * usable) / max(1, usable.sum())) for each in (measured, abs(field))
    )
    return [model.grid.in_row_order(each.astype(np.float32)) for each in centred]
