"""What Auto's steps share: a fit with its score, and the ways to run a solver on one."""

import copy
import itertools
import math
from collections import deque
from collections.abc import Collection, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.model import BlockStep, term_of
from pkviewer.solvers import stopping
from pkviewer.solvers.auto.patience import FEW
from pkviewer.solvers.lbfgs import LBFGS, Pairs
from pkviewer.solvers.methods.block_kaczmarz import block_kaczmarz
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.parametrizations import Parametrization, RealImaginary
from pkviewer.solvers.policy import ENOUGH
from pkviewer.solvers.priors.prior import NO_PRIOR, Prior
from pkviewer.solvers.stages import Conclusion, Estimate, Solver, Stage, StoppingRule, Task
from pkviewer.solvers.verdict.diagnosis import Diagnosis, diagnose
from pkviewer.solvers.verdict.error_bar import Rival
from pkviewer.solvers.verdict.held_out import UNSCORED, HeldOut, Score

T = TypeVar("T")
Steps = Generator[Stage | str | None, Any, T]
"""Some of a method's stages, and what comes of them."""

EXACTLY = 1e-7
"""A relative difference that only data without noise reach."""
HIGH_RESIDUAL = 0.4
"""Wrong estimates level off above this."""
SHORT_STEP = 0.5
"""Of a projection, where full steps would amplify noise or faults."""
CONTRAST_TERMS = {"gamma", "background"}
"""Either changes the frames' contrast as a weaker object would."""
_DAMPING = 0.3


@dataclass(eq=False)
class Fit:
    """An estimate from all but the held-out measurements. `equations` has them all, under its model."""

    equations: Equations
    unknown: Parametrization
    prior: Prior = NO_PRIOR
    outcome: Outcome = Outcome.STALLED
    score: Score = UNSCORED
    diagnosis: Diagnosis | None = None
    loss: float = math.inf
    """That of the last descent, with its penalty."""
    memory: dict[object, Pairs] = field(default_factory=dict)
    """L-BFGS's, by the unknowns that it is of. Slow modes take long to learn, and a prior changes little."""

    @classmethod
    def of(cls, equations: Equations, x: Complex) -> "Fit":
        """On x's own pixels, and in that array."""
        return cls(equations, Parametrization(equations.model, x))

    @property
    def x(self) -> Complex:
        return self.unknown.x

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.equations.model, self.x)

    @property
    def terms(self) -> set[str]:
        return set(map(term_of, self.equations.model.parameters))

    def copy(self, terms: Collection[str] | None = None) -> "Fit":
        """To go on from this fit without spoiling it, perhaps with other terms."""
        equations = self.equations.with_terms(self.terms if terms is None else terms)
        memory = {unknowns: pairs.copy() for unknowns, pairs in self.memory.items()}
        return Fit(equations, self.unknown.copy(equations.model), self.prior, memory=memory)


class Fitter:
    def __init__(self, task: Task) -> None:
        self.task, self.policy = task, task.policy
        self.held_out = HeldOut(task.equations, task.policy, task.settings.seed)
        self.is_cut_short = False
        """The passes ran out."""
        self.has_come_down = False
        """A stage has ended by itself, below the plateau of wrong estimates."""
        self.residual = math.inf
        """That of the last pass."""
        self.accepted: Fit | None = None
        self.rivals: list[Rival] = []
        """Other fits that were made on the way, for the error bar."""
        self.held_terms: Collection[str] = ()
        """Those that were fitted elsewhere."""
        self.is_aside = False
        self.is_bootstrapped = task.setup_error is not None
        if task.setup_error:
            self.rivals.append(Rival(task.setup_error))
        self._resembles_plane_wave: bool | None = None

    @property
    def is_amply_measured(self) -> bool:
        """The data fix every pixel, so a descent has no slow modes."""
        return self.task.redundancy > ENOUGH and self.policy.has_even_coverage

    @property
    def is_ambiguous(self) -> bool:
        """In under three planes rough phase can stand in for absorption, and a long descent lets it."""
        task = self.task
        return (
            self.policy.recipe == "planes"
            and not task.is_determined
            and task.settings.constraint != "transparent"
        )

    def accept(self, fit: Fit) -> Fit:
        """While other fits are tried, the run shows this one, and keeps it if it is stopped."""
        self.accepted = fit if fit.score.is_promising else None
        return fit

    def run(self, name: str, estimate: Estimate, solver: Solver, rule: StoppingRule) -> Steps[Outcome]:
        def watched(residual: float) -> Outcome | None:
            self.residual = residual
            return rule(residual)

        if self.is_aside:
            return (yield from _uncounted(solver, watched))
        kept = self.accepted
        accepted = (
            Conclusion(Outcome.STOPPED, kept.estimate, prior_weight=kept.prior.weight) if kept else None
        )
        outcome = yield Stage(name, estimate, solver, watched, accepted)
        self.is_cut_short |= outcome is Outcome.LIMIT
        self.has_come_down |= not self.is_cut_short and self.residual < HIGH_RESIDUAL
        return outcome

    def add_rival(self, fit: Fit, other: Fit, suspect: str = "") -> None:
        self.rivals.append(Rival(fit.equations.model.distance(other.x, fit.x), other.score, suspect))

    def aside(self) -> "Fitter":
        """For work whose passes are not counted, and whose estimates are not shown."""
        twin = copy.copy(self)
        twin.is_aside = True
        return twin

    def score(self, fit: Fit) -> Work[Fit]:
        fit.score, fit.diagnosis = (yield from self.held_out.score(fit.equations, fit.x)), None
        return fit

    def training(self, fit: Fit) -> Equations:
        """The measurements that are not held out."""
        return self.held_out.fitted_part(fit.equations)

    def resembles_plane_wave(self) -> Work[bool]:
        """Does a plane wave predict anything? It does of a photograph, and of most specimens."""
        if self._resembles_plane_wave is None:
            score = yield from self.held_out.score(self.task.equations, plane_wave(self.task.equations))
            self._resembles_plane_wave = score.is_promising
        return self._resembles_plane_wave

    def is_exact(self, fit: Fit) -> bool:
        return fit.score.is_exact and self.task.is_determined

    def diagnosis(self, fit: Fit) -> Work[Diagnosis]:
        if fit.diagnosis is None:
            fit.diagnosis = yield from diagnose(self.training(fit), fit.x, fit.score, self.policy)
        return fit.diagnosis

    def residual_is_noise(self, fit: Fit) -> Work[bool]:
        """It predicts well, and nothing but noise is left. A partly right estimate does only the first."""
        if self.is_exact(fit) or not (self.task.is_determined and fit.score.beats_baseline):
            return self.is_exact(fit)
        return (yield from self.diagnosis(fit)).is_noise

    def descend(
        self, fit: Fit, rule: StoppingRule, name: str = "descent", offset: float = 0.0, enough: float = 0.0
    ) -> Steps[Fit]:
        """L-BFGS in place on the training data, and then the score. `rule` is given the losses."""
        lbfgs = self.lbfgs(fit, self.training(fit), offset, enough)
        fit.outcome = yield from self.run_lbfgs(name, fit, lbfgs, rule)
        fit.loss = lbfgs.loss
        return (yield from self.score(fit))

    def run_lbfgs(self, name: str, fit: Fit, lbfgs: LBFGS, rule: StoppingRule) -> Steps[Outcome]:
        is_done = stopping.first_of(self.below_tolerance(fit.x), lambda _: rule(lbfgs.loss))
        return (yield from self.run(name, fit.estimate, iter(lbfgs), is_done))

    def descend_holding(self, fit: Fit, equations: Equations) -> Steps[Outcome]:
        """With the parameters held, as they must be at first: a plane wave says nothing of their steps."""
        lbfgs = LBFGS(equations, fit.unknown, fit.prior, 0.0, self.task.constraint)
        return self.run("descent", fit.estimate, iter(lbfgs), stopping.after(FEW))

    def lbfgs(self, fit: Fit, equations: Equations, offset: float = 0.0, enough: float = 0.0) -> LBFGS:
        is_speckle = self.policy.has_even_coverage and not self.policy.is_ill_conditioned
        free, traits = self._free_parameters(equations), equations.model.traits
        if fit.prior and traits.is_near_field and traits.is_smooth:
            # The prior would flatten the object, and these terms would restore the frames' contrast.
            free = [name for name in free if term_of(name) not in CONTRAST_TERMS]
        unknowns = type(fit.unknown), *free
        pairs = fit.memory.get(unknowns, deque())
        is_kept = isinstance(fit.unknown, RealImaginary) and not (self.is_ambiguous or self.is_amply_measured)
        fit.memory = {unknowns: pairs} if is_kept else {}
        return LBFGS(
            equations, fit.unknown, fit.prior, offset, self.task.constraint, free, is_speckle, enough, pairs
        )

    def below_tolerance(self, x: Complex) -> StoppingRule:
        return stopping.below(max(self.task.tolerance, stopping.reach(x)))

    def _free_parameters(self, equations: Equations) -> list[str]:
        """A saved calibration is held where the frames are too few to improve on it."""
        model = equations.model
        if self.policy.is_scan:
            return [name for name in model.parameters if term_of(name) not in self.held_terms]
        is_free = model.traits.is_smooth or self.task.redundancy > ENOUGH
        may_fit = {"auto": is_free, "none": False}.get(self.task.settings.calibrate, True)
        terms = model.terms() if may_fit and model.parameters else []
        return [
            name
            for name in model.parameters
            if term_of(name) in terms and term_of(name) not in self.held_terms
        ]

    def kaczmarz(self, equations: Equations, x: Complex, fraction: float = 1.0) -> Solver:
        """Over-relaxed by 1 + unknowns/measurements, and further for what the damping holds back."""
        power = equations.model.traits.powers
        mean_step = np.mean(power / ((1 - _DAMPING) * power + _DAMPING))
        relaxation = min(1.9, (1 + min(0.5, 1 / self.task.redundancy)) / math.sqrt(mean_step))
        cycles = itertools.repeat(equations.model.blocks(None))
        step = BlockStep(relaxation * fraction, _DAMPING)
        return block_kaczmarz(equations, x, cycles, step, self.task.constraint)


def _uncounted(solver: Solver, rule: StoppingRule) -> Work[Outcome]:
    for residual in solver:
        if residual is not None and (outcome := rule(residual)):
            return outcome
        yield
    return Outcome.STALLED


def plane_wave(equations: Equations) -> Complex:
    lit = equations.model.lit
    return lit * np.complex64(math.sqrt(equations.energy / np.count_nonzero(lit)))


def better(fit: Fit, other: Fit) -> Fit:
    """The first, unless the other predicts better by more than luck."""
    return other if other.score.beats(fit.score) else fit
