"""The near field's faults that no small step mends: a distance far off, and open edges."""

import math
from dataclasses import replace

import numpy as np

from pkviewer.engine.fft import cost_of_length
from pkviewer.engine.types import Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.models.patterns import PatternModel
from pkviewer.optics.setup import Setup
from pkviewer.solvers.auto.fitter import Fit, Fitter, Steps, better, plane_wave
from pkviewer.solvers.auto.initial_fit import initial_fit
from pkviewer.solvers.auto.patience import LONG_ROUND
from pkviewer.solvers.auto.term_selection import may_fit, refit_with
from pkviewer.solvers.policy import PLENTY
from pkviewer.solvers.verdict.margins import CLEARLY_LOWER

_WIDEST_SWEEP, _MOST_STEPS = 0.22, 40
# Full steps would amplify the setup's other faults, and hide the right distance.
_STEP = 0.8
_LEAST_PADDING = 8


def sweep(fitter: Fitter, stuck: Fit) -> Steps[Fit]:
    """Try scales of the distances, from the stated one outwards, with a few passes each."""
    task, setup = fitter.task, stuck.equations.model.setup
    if not (setup and setup.masks and task.redundancy > PLENTY and may_fit(fitter, "distance")):
        return stuck
    yield "sweep"
    optics, distances = setup.free_space, np.array(setup.distances)
    depth_of_focus = 2 * optics.pixel**2 / optics.wavelength
    step = max(
        depth_of_focus / (math.sqrt(np.mean(distances**2)) or depth_of_focus), _WIDEST_SWEEP / _MOST_STEPS
    )
    residuals: dict[float, float] = {}
    for index in sorted(range(-int(_WIDEST_SWEEP / step), int(_WIDEST_SWEEP / step) + 1), key=abs):
        scale = 1 + index * step
        moved = replace(setup, optics=replace(optics, distances=scale * distances))
        residuals[scale] = yield from _residual_after_few_passes(fitter, moved)
        if min(residuals.values()) < CLEARLY_LOWER * np.median(list(residuals.values())):
            break
    scale = min(residuals, key=residuals.__getitem__)
    if scale == 1:
        return stuck
    equations = stuck.equations.with_terms(stuck.terms | {"distance"})
    equations.model.parameters["distance"][:] = scale * distances
    fit = yield from initial_fit(fitter, equations, plane_wave(equations))
    if fit.score.is_promising and not fitter.is_cut_short:
        fit = yield from refit_with(fitter, fit, fit.terms)
    return better(stuck, fit) if fit.score.is_promising else stuck


def _residual_after_few_passes(fitter: Fitter, setup: Setup) -> Work[float]:
    equations = fitter.held_out.fitted_part(fitter.task.equations.under(PatternModel(setup)))
    passes, residual = math.ceil(LONG_ROUND / fitter.task.redundancy), math.inf
    for each in fitter.kaczmarz(equations, plane_wave(equations), _STEP):
        if each is not None:
            passes, residual = passes - 1, each
        if not passes:
            break
        yield
    return residual


def with_open_edges(equations: Equations) -> Equations:
    """Room for the light that crosses the frames' edges, unless the user has given some."""
    model = equations.model
    if (
        model.grid.padding
        or model.setup is None
        or not (model.traits.is_near_field and model.traits.is_image)
    ):
        return equations
    sides = model.setup.object_shape
    # Little light goes as far as the steepest ray, and the two margins are joined.
    widest = max(max(sides) / 8, 2 * _LEAST_PADDING)
    least = math.ceil(np.clip(model.setup.free_space.reach / 2, _LEAST_PADDING, widest))

    def cost(padding: int) -> float:
        return math.prod(cost_of_length(side + 2 * padding) for side in sides)

    padding = min(range(least, least + max(2 * _LEAST_PADDING, max(sides) // 16)), key=cost)
    return equations.with_parameters({**model.parameters, "padding": np.array(padding)})


def open_edges(fitter: Fitter, closed: Fit) -> Steps[Fit]:
    """Behind masks, the light that leaves the frames is only lost. It brings no further unknowns."""
    equations = with_open_edges(closed.equations)
    if equations is closed.equations or not closed.score.is_promising:
        return closed
    return better(
        closed,
        (yield from initial_fit(fitter, equations, equations.model.grid.embed(closed.x), is_last=True)),
    )
