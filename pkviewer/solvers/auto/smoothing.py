"""The fit under a prior, whose weight falls step by step while that predicts the withheld data better."""

import math
from dataclasses import replace

import numpy as np

from pkviewer.engine import detector_kernels, vectors
from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.solvers import exits
from pkviewer.solvers.auto import vortices
from pkviewer.solvers.auto.calibration import calibrate, without_idle_terms
from pkviewer.solvers.auto.fitting import Fit, Fitting, Steps, better, copied, plane_wave, terms_of
from pkviewer.solvers.auto.free_space import with_open_edges, with_tilt
from pkviewer.solvers.charts import Chart, PolarChart, SmoothChart
from pkviewer.solvers.scans.chart import ScanChart
from pkviewer.solvers.stages import ExitRule

# The best weight is about a quarter of the gap that is left, so the path sets out above that.
_WEIGHT_FOR_GAP, _HEAVIEST, _LIGHTEST = 0.5, 0.16, 1e-4


def looks_smooth(fit: Fit) -> bool:
    """Do neighbouring pixels agree more than by chance? Behind random masks, errors never make them."""
    operator = fit.equations.operator
    if operator.traits.is_matrix or fit.x.shape[1] < 2:
        return False
    x = operator.to_picture(fit.x)[:: max(1, len(fit.x) // 128)]
    agreement = np.sum(x[:, 1:] * x[:, :-1].conj())
    return bool(abs(agreement) > 5 * math.sqrt(np.sum(abs(x[:, 1:] * x[:, :-1]) ** 2)))


def is_free_space(fitting: Fitting) -> bool:
    bench = fitting.task.equations.operator.bench
    return bench is not None and bench.light_fills_margins and not fitting.task.constraint.is_real


def begin(fitting: Fitting, plain: Fit) -> Steps[Fit]:
    """The path's first fit. A plain fit that is not sound may be a trap, so a plane wave is tried too."""
    settings, is_sound = fitting.task.settings, (yield from fitting.is_sound(plain))
    weight = float(np.clip(_WEIGHT_FOR_GAP * plain.score.gap, _LIGHTEST, _HEAVIEST))
    weight = (
        0.0
        if settings.prior == "none" or settings.prior_weight == 0
        else max(weight, settings.prior_weight or 0)
    )
    operator, is_determined = plain.equations.operator, fitting.task.is_determined
    own = [plain.x] if operator.traits.is_scan or (is_determined and plain.score.is_skilful) else []
    flat, tilted = plane_wave(plain.equations), plain
    starts: list[tuple[type[SmoothChart], Complex]] = [(SmoothChart, x) for x in own or [flat]]
    if is_free_space(fitting):
        if not is_sound:
            tilted = yield from with_tilt(fitting, plain)
        if operator.padding and not fitting.task.passes_before:
            own = []  # a plain fit fills free margins with anything, and bends the slow phase to suit
        # Polar steps find slow phase, where the frames hold it. They stumble where the object is dark.
        polar = [(PolarChart, x) for x in (own if is_sound and own else [flat, *own])]
        starts = (
            [*polar, *((SmoothChart, x) for x in own)] if is_determined else [(SmoothChart, flat), *polar]
        )
    best = None
    for kind, x in starts:
        equations = copied(tilted if x is flat else plain)[0]
        if operator.bench and operator.bench.light_fills_margins and not is_sound:
            equations = with_open_edges(equations)
        chart = chart_of(kind, fitting, equations, x, weight)
        if x is flat and kind is PolarChart:
            yield from _nearest_planes_first(fitting, equations, chart)
        if x is flat and equations.operator.parameters:
            yield from fitting.descend_holding(fitting.withheld.fitted_part(equations), chart, 3)
        fit = yield from fitting.descend(
            equations, chart, patience(fitting), "prior" if weight else "descent"
        )
        best = fit if best is None else better(best, fit)
    assert best is not None
    return best


def _nearest_planes_first(fitting: Fitting, equations: Equations, chart: SmoothChart) -> Steps[None]:
    """Far from a thick object, fringes can be fitted a whole turn short. Near it they cannot."""
    assert equations.operator.bench is not None
    rest, order = (
        fitting.withheld.fitted_part(equations),
        np.argsort(np.abs(equations.operator.bench.distances)),
    )
    count = 3
    while count < len(order):
        usable = rest.usable.copy()
        usable[order[count:]] = 0
        lighter = chart.copy(equations.operator, chart.prior_weight * 0.3 * count / len(order))
        yield from fitting.descend_holding(replace(rest, usable=usable), lighter, 15)
        chart.coordinates[:], chart.x[:] = lighter.coordinates, lighter.x
        count = count * 3 // 2 + 1


def chart_of(
    kind: type[SmoothChart], fitting: Fitting, equations: Equations, x: Complex, weight: float
) -> SmoothChart:
    """x is the unknown, or the object without its margins."""
    operator = equations.operator
    x = (abs(x) + 1j * vortices.smooth_phase(x, not operator.padding) if kind is PolarChart else x).astype(
        np.complex64
    )
    picture = operator.to_picture(x if x.shape == operator.shape else operator.to_grid(x))
    if not (kind is PolarChart or fitting.task.constraint.is_real or operator.traits.is_scan):
        picture *= np.complex64(vectors.phase_towards_positive(picture))
    return (ScanChart if operator.traits.is_scan else kind)(operator, picture, weight)


def follow(fitting: Fitting, best: Fit) -> Steps[Fit]:
    """From the path's first fit to its best."""
    first_terms = terms_of(best)
    if not (yield from fitting.is_sound(best)):
        best = yield from calibrate(fitting, best)
    stated, fit = fitting.task.settings.prior_weight, best
    # Dim speckle hardly tells two weights apart, and too light a one lets its noise in.
    standard_errors = 0.0 if best.equations.operator.traits.is_smooth else 1.0
    factor = 1.5 if best.score.gap > 0.3 else 2.2
    while fit.chart.prior_weight > (stated or _LIGHTEST) and not fitting.is_cut_short:
        fit = yield from _reweighted(fitting, fit, max(fit.chart.prior_weight / factor, stated or 0))
        if stated is None and not fit.score.beats(best.score, standard_errors):
            break
        best = fit
    if is_free_space(fitting):
        best = yield from without_idle_terms(fitting, best, first_terms)  # they made up for a heavier prior
        if not (yield from fitting.is_sound(best)):
            best = yield from calibrate(fitting, best)
    return best


def _reweighted(fitting: Fitting, fit: Fit, weight: float) -> Steps[Fit]:
    assert isinstance(fit.chart, SmoothChart)
    equations = fit.equations.with_terms(terms_of(fit))
    return (
        yield from fitting.descend(
            equations, fit.chart.copy(equations.operator, weight), patience(fitting), "prior"
        )
    )


def patience(fitting: Fitting) -> ExitRule:
    """Where the data pin every pixel down, a few passes do. Elsewhere the prior has to fill in, slowly."""
    traits = fitting.task.equations.operator.traits
    if fitting.task.redundancy > 1.7 and not (traits.is_smooth or traits.is_scan):
        return exits.first_of(exits.levelled(2, 2e-3), exits.after(20))
    return exits.first_of(exits.levelled(8 if traits.is_smooth else 5, 3e-3), exits.after(40))


def restore_contrast(equations: Equations, chart: Chart) -> Work[None]:
    """Undo, by one factor, what a prior shrinks: the phase in free space, and otherwise the whole object.

    The object's factor gives the frames their energy, which the amplitudes' loss underrates in dim light.
    """
    if not isinstance(chart, PolarChart):
        predicted = yield from equations.mean_of(lambda w, y: abs(w) ** 2, chart.x)
        measured = yield from equations.mean_of(lambda w, y: y, chart.x)
        chart.x *= math.sqrt(measured / predicted) if min(measured, predicted) > 0 else 1
        return
    factors, losses = np.array([1.0, 1.1, 1.2]), []
    for factor in factors:
        x = chart.field(_stretched(chart.coordinates, factor))
        losses.append((yield from equations.back_project(detector_kernels.offset_gradient, x, None)).loss)
    bend, slope, _ = np.polyfit(factors, losses, 2)
    # The curve is no parabola for a thick object, which a prior hardly shrinks.
    if bend > 0 and losses[1] < losses[0]:
        chart.coordinates[:] = _stretched(chart.coordinates, min(-slope / (2 * bend), 1.5))
        chart.x[:] = chart.field(chart.coordinates)


def _stretched(coordinates: Complex, factor: float) -> Complex:
    return (coordinates.real + 1j * factor * coordinates.imag).astype(coordinates.dtype)


def is_possible(fitting: Fitting) -> bool:
    """A prior needs a picture, and cannot choose among the shifts and twins of a bare diffraction pattern."""
    operator = fitting.task.equations.operator
    is_bare = (
        operator.bench is not None and operator.bench.masks is None and not operator.traits.is_near_field
    )
    return not (operator.traits.is_matrix or is_bare)
