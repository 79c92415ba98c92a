"""Fitting the setup with the object: first the terms whose gradients stand out, then only those that help."""

import math
from collections.abc import Collection

import numpy as np

from pkviewer.engine import detector_kernels
from pkviewer.engine.types import Work
from pkviewer.errors import InputError
from pkviewer.optics.model import ParameterGradients, term_of
from pkviewer.solvers.auto import patience
from pkviewer.solvers.auto.fitter import CONTRAST_TERMS, Fit, Fitter, Steps
from pkviewer.solvers.auto.patience import MOST_ROUNDS
from pkviewer.solvers.verdict.diagnosis import frames_to_inspect
from pkviewer.solvers.verdict.margins import CERTAIN, SIGNIFICANT, SURELY_LOWER, WORTH_KEEPING

# A term must promise this fraction of the loss, and surely more than noise would give it.
_WORTH_FITTING = 4e-3


def named_terms(fitter: Fitter) -> set[str]:
    return set(fitter.task.settings.calibrate.split(",")) - {"auto", "none"}


def given_terms(fitter: Fitter) -> set[str]:
    """Those that the user named, or that came with the measurements. They stay, whether or not they help."""
    asked, model = named_terms(fitter), fitter.task.equations.model
    if asked and (unsuitable := asked - set(model.terms())):
        raise InputError(
            f"These measurements cannot tell {' or '.join(sorted(unsuitable))}; "
            f"calibrate may name {', '.join(model.terms()) or 'none of the terms'}."
        )
    return asked | set(map(term_of, model.parameters))


def may_fit(fitter: Fitter, term: str) -> bool:
    is_allowed = not {"auto", term}.isdisjoint(fitter.task.settings.calibrate.split(","))
    return is_allowed and term in fitter.task.equations.model.terms()


def calibrate(fitter: Fitter, best: Fit, skipped: Collection[str] = ()) -> Steps[Fit]:
    if fitter.task.settings.calibrate != "auto" or not best.score.is_promising:
        return best
    # Under a prior, a false dark level or gamma would serve to undo the contrast that the prior takes away.
    candidates = set(best.equations.model.terms()) - (CONTRAST_TERMS if best.prior.weight else set())
    candidates, first = candidates - set(skipped), best
    for _ in range(MOST_ROUNDS):
        if fitter.is_cut_short or best.score.is_exact:
            break
        found = yield from standing_out(fitter, best, candidates - best.terms)
        if not found:
            break
        found |= candidates & (yield from _hidden_terms(fitter, first, best, found))  # pruning decides
        fit = yield from refit_with(fitter, best, best.terms | found)
        if not (improves(fit, best) and keeps_order(fit)):
            break
        best = fit
    lean = yield from pruned(fitter, best, first.terms)
    return first if lean.terms == first.terms else lean


def _hidden_terms(fitter: Fitter, first: Fit, fit: Fit, found: set[str]) -> Work[set[str]]:
    """A gamma or any other fault hides a dark level, and a guessed dark level hides a large gamma."""
    if "gamma" not in found and (yield from fitter.diagnosis(fit)).is_noise:
        return set()
    return CONTRAST_TERMS if "background" in first.terms and not first.score.is_clean else {"background"}


def refit_with(fitter: Fitter, fit: Fit, terms: set[str]) -> Steps[Fit]:
    offset = fit.diagnosis.offset if fit.diagnosis and fit.diagnosis.is_noise else 0.0
    return fitter.descend(fit.copy(terms), patience.trial(), "calibration", offset)


def standing_out(fitter: Fitter, fit: Fit, candidates: set[str]) -> Work[set[str]]:
    """One trip gives every term's gradient, and so the fall in the loss that each promises."""
    if not candidates:
        return set()
    equations = fitter.held_out.fitted_part(fit.equations.with_terms(fit.terms | candidates))
    model, frames = equations.model, frames_to_inspect(equations, fit.score)
    if fitter.policy.has_uneven_frames:
        frames = list(model.measured_frames())
    wanted = {
        name: np.zeros_like(value) for name, value in model.parameters.items() if term_of(name) in candidates
    }
    curvatures: dict[str, np.ndarray] = {}
    offset = (yield from fitter.diagnosis(fit)).offset
    _, loss = yield from equations.back_project(
        detector_kernels.offset_gradient,
        fit.x,
        np.empty_like(fit.x),
        offset,
        gradients=ParameterGradients(wanted, curvatures),
        frames=frames,
    )
    promises = dict.fromkeys(candidates, 0.0)
    for name, gradient in wanted.items():
        step = model.parameter_step(name, gradient, curvatures[name])
        promises[term_of(name)] += 2 * float(np.sum(gradient.conj() * step).real)
    noise = loss / max(1, sum(np.count_nonzero(equations.usable[frame]) for frame in frames))
    by_chance = SIGNIFICANT * noise
    # In dim light the roots of counts are biased low, which a lower dark level, a gamma or a blur takes up.
    for name in promises.keys() & {"gamma", "blur", "background"}:
        if name != "background" or wanted[name] > 0:
            promises[name] -= by_chance * loss
    for name in wanted.keys() & {"mask", "positions"}:  # each of their many unknowns takes up some noise
        promises[name] -= by_chance * wanted[name].view(wanted[name].real.dtype).size
    least = max(_WORTH_FITTING * loss, CERTAIN**2 * noise + len(frames) * by_chance)
    return {term for term, promise in promises.items() if promise > least and math.isfinite(promise)}


def pruned(fitter: Fitter, best: Fit, kept: set[str]) -> Steps[Fit]:
    """One fault makes others' gradients stand out too. A term stays only if the prediction needs it."""
    needed = kept & best.terms
    for term in sorted(best.terms - needed):
        without = yield from fitter.score(Fit(best.equations.with_terms(best.terms - {term}), best.unknown))
        if improves(best, without) and not without.score.is_exact:
            needed.add(term)
    if needed == best.terms or fitter.is_cut_short:
        return best
    lean = yield from refit_with(fitter, best, needed)
    return best if improves(best, lean) and not lean.score.is_exact else lean


def keeps_order(fit: Fit) -> bool:
    """Distances that swap planes are no calibration: they could as well reverse them, and give the twin."""
    model = fit.equations.model
    if "distance" not in model.parameters or not (model.setup and model.setup.light_fills_margins):
        return True
    stated, found = np.array(model.setup.distances), model.parameters["distance"]
    order = np.argsort(stated)
    steps = np.diff(stated[order])
    return bool(
        np.all(abs(np.diff(found[order]) - steps) < 0.7 * np.maximum(steps, np.median(steps[steps > 0])))
    )


def improves(fit: Fit, other: Fit) -> bool:
    most = SURELY_LOWER if fit.prior.weight else WORTH_KEEPING
    return fit.score.beats(other.score, most)
