"""A camera's gamma, or a dark level, in frames without masks.

Either lowers the contrast just as a weaker object would, so no gradient shows it, and a prior prefers the
weaker object. Only the object's second order tells them apart. So each trial starts from a stronger object,
under a prior that is scaled to cost the same.
"""

import itertools
import math

from pkviewer.solvers.auto import patience
from pkviewer.solvers.auto.fitter import CONTRAST_TERMS, Fit, Fitter, Steps
from pkviewer.solvers.auto.patience import MOST_ROUNDS, SLIGHT_GAIN
from pkviewer.solvers.auto.term_selection import may_fit, named_terms
from pkviewer.solvers.priors.total_variation import TotalVariation
from pkviewer.solvers.verdict.error_bar import Rival
from pkviewer.solvers.verdict.margins import SURELY_LOWER

_STEP = 1.28


def restore_contrast(fitter: Fitter, fit: Fit) -> Steps[Fit]:
    """The fit with the better of the two terms, or with that as a rival, or as it was."""
    terms, is_named = _terms_to_search(fitter, fit), bool(named_terms(fitter) & CONTRAST_TERMS)
    if not terms or fitter.is_cut_short or not fit.score.beats_baseline:
        return fit
    trials = fitter.aside()
    trials.held_terms = {*fitter.held_terms, *CONTRAST_TERMS}
    yield "calibration"
    start = fit.copy()  # so that the fit and its first trials make the same number of passes
    best = yield from trials.descend(fit, patience.brief())
    is_noise = yield from fitter.residual_is_noise(fit)
    others, suspect = list[Fit](), ""
    for term, step in itertools.product(terms, (_STEP, 1 / _STEP) if is_named else (_STEP,)):
        found, next_best = yield from _line_search(trials, start, fit, term, step)
        if found is fit and not is_noise:  # the first step may have gone too far
            found, next_best = yield from _line_search(trials, start, fit, term, math.sqrt(step))
        if found.loss < (1 if best is fit else SURELY_LOWER) * best.loss:  # a dark level is the likelier
            best, suspect = found, term
        others += [found, next_best]
    return _chosen(fitter, fit, best, others, suspect)


def _chosen(fitter: Fitter, fit: Fit, best: Fit, others: list[Fit], suspect: str) -> Fit:
    """The best trial if it is surely better. If it is only slightly so, its term is named as a suspect."""
    if best.loss < SURELY_LOWER * fit.loss and best.score.amplitude_error < fit.score.amplitude_error:
        for other in others:  # the value is held from here on, though it is uncertain, and so is the term
            fitter.add_rival(best, other)
        return best
    if best.loss < (1 - SLIGHT_GAIN) * fit.loss and not fit.score.beats(best.score):
        as_good = [best, *(each for each in others if not fit.score.beats(each.score))]
        distance = max(fit.equations.model.distance(fit.x, each.x) for each in as_good)
        fitter.rivals.append(Rival(distance, suspect=suspect))
    return fit


def _terms_to_search(fitter: Fitter, fit: Fit) -> list[str]:
    """Without a prior, a term that the user named has been fitted with the object."""
    if named := named_terms(fitter) & CONTRAST_TERMS:
        return sorted(named) if fit.prior else []
    if fit.terms & CONTRAST_TERMS or not fitter.task.is_determined:
        return []
    return [term for term in sorted(CONTRAST_TERMS) if may_fit(fitter, term)]


def _line_search(fitter: Fitter, start: Fit, fit: Fit, term: str, step: float) -> Steps[list[Fit]]:
    """Steps while the loss falls, and then one to the vertex of a parabola. Returns the best two."""
    path = [fit]
    while len(path) <= MOST_ROUNDS and (len(path) < 2 or path[-1].loss < path[-2].loss):
        trial = _stretched(path[-1] if len(path) > 1 else start, term, step)
        path.append((yield from fitter.descend(trial, patience.brief())))
    if len(path) > 2 and path[-1].loss > path[-2].loss:
        *_, before, least, after = (each.loss for each in path)
        vertex = (before - after) / (2 * (before - 2 * least + after))
        trial = _stretched(path[-2], term, step**vertex)
        path.append((yield from fitter.descend(trial, patience.brief())))
    return sorted(path, key=lambda each: each.loss)[:2]


def _stretched(fit: Fit, term: str, factor: float) -> Fit:
    """With the object's contrast raised by a factor, and the term changed to undo that in the frames."""
    trial = fit.copy(fit.terms | {term})
    coordinates, parameters = trial.unknown.coordinates, trial.equations.model.parameters
    mean, brightness = coordinates.real.mean(), 1.0
    if term == "gamma":
        parameters["gamma.exponent"][...] /= factor
    else:
        level, total = parameters["background"], 1 / fit.equations.gain
        level[...], brightness = total - (total - level) / factor, 1 / math.sqrt(factor)
    coordinates[:] = mean + factor * (coordinates - mean)
    coordinates.real *= brightness
    if isinstance(fit.prior, TotalVariation):
        trial.prior = fit.prior.stretched(factor * brightness, factor)
    return trial
