"""What Auto's steps share: a fit with its score, and the ways to run a solver on one."""

import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.operators import Step, term_of
from pkviewer.solvers import exits
from pkviewer.solvers.charts import Chart
from pkviewer.solvers.descent import Descent
from pkviewer.solvers.methods.block_kaczmarz import block_kaczmarz
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.stages import Estimate, ExitRule, Solver, Stage, Task
from pkviewer.solvers.verdict.misfit import Diagnosis, diagnose
from pkviewer.solvers.verdict.withheld import Score, Withheld

T = TypeVar("T")
Steps = Generator[Stage | str | None, Any, T]
"""Some of a method's stages, and what comes of them."""

SINGLE_PRECISION_REACH = 3e-6
HIGH_RESIDUAL = 0.4
WORTH_KEEPING = 0.99
"""A further term must bring the gap below this fraction."""
CLEARLY_LOWER = 0.85
"""A gap below this fraction of another is better beyond doubt."""
_DAMPING = 0.3


@dataclass(eq=False)
class Fit:
    """An estimate from all but the withheld measurements. `equations` has them all, under its model."""

    equations: Equations
    chart: Chart
    outcome: Outcome
    score: Score
    diagnosis: Diagnosis | None = None

    @property
    def x(self) -> Complex:
        return self.chart.x

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.equations.operator, self.x)


class Fitting:
    def __init__(self, task: Task) -> None:
        self.task, self.withheld = task, Withheld(task.equations, task.settings.seed)
        self.is_cut_short = False
        """The passes ran out."""
        self.has_come_down = False
        """A stage has ended by itself, below the plateau of wrong estimates."""
        traits, bench = task.equations.operator.traits, task.equations.operator.bench
        self.may_crawl = traits.is_smooth or traits.is_matrix
        """Without speckle, a descent has slow modes."""
        self.may_deceive = self.may_crawl and not (bench and bench.is_pupil)
        """A wrong answer's misfit may pass for noise. A wrong pupil's does not: it spreads the focus."""
        self.residual = math.inf
        """That of the last pass."""
        self._resembles_plane_wave: bool | None = None
        self.ambiguity = 0.0
        """The distance to another fit that predicts about as well, if a search found one."""

    def run(self, name: str, estimate: Estimate, solver: Solver, rule: ExitRule) -> Steps[Outcome]:
        def watched(residual: float) -> Outcome | None:
            self.residual = residual
            return rule(residual)

        outcome = yield Stage(name, estimate, solver, watched)
        self.is_cut_short |= outcome is Outcome.LIMIT
        self.has_come_down |= not self.is_cut_short and self.residual < HIGH_RESIDUAL
        return outcome

    def scored(self, equations: Equations, chart: Chart, outcome: Outcome) -> Work[Fit]:
        return Fit(equations, chart, outcome, (yield from self.withheld.score(equations, chart.x)))

    def resembles_plane_wave(self) -> Work[bool]:
        """Does a plane wave predict anything? It does of a photograph, and of most specimens."""
        if self._resembles_plane_wave is None:
            score = yield from self.withheld.score(self.task.equations, plane_wave(self.task.equations))
            self._resembles_plane_wave = score.is_promising
        return self._resembles_plane_wave

    def is_exact(self, fit: Fit) -> bool:
        return fit.score.is_exact and self.task.is_determined

    def diagnosis(self, fit: Fit) -> Work[Diagnosis]:
        if fit.diagnosis is None:
            fitted = self.withheld.fitted_part(fit.equations)
            fit.diagnosis = yield from diagnose(fitted, fit.x, fit.score)
        return fit.diagnosis

    def is_sound(self, fit: Fit) -> Work[bool]:
        """It predicts well, and nothing but noise is left. A partly right estimate does only the first."""
        if self.is_exact(fit) or not (self.task.is_determined and fit.score.is_skilful):
            return self.is_exact(fit)
        return (yield from self.diagnosis(fit)).is_noise

    def descend(
        self,
        equations: Equations,
        chart: Chart,
        rule: ExitRule,
        name: str = "descent",
        offset: float = 0.0,
        enough: float = 0.0,
    ) -> Steps[Fit]:
        """Without the withheld measurements. `rule` is given the losses."""
        rest = self.withheld.fitted_part(equations)
        outcome = yield from self.descend_on(rest, chart, rule, name, offset, enough)
        return (yield from self.scored(equations, chart, outcome))

    def descend_on(
        self,
        equations: Equations,
        chart: Chart,
        rule: ExitRule,
        name: str,
        offset: float,
        enough: float = 0.0,
    ) -> Steps[Outcome]:
        descent = self.descent(equations, chart, offset, enough)
        reach = SINGLE_PRECISION_REACH if chart.x.dtype == np.complex64 else 0.0
        is_done = exits.first_of(exits.below(max(self.task.tolerance, reach)), lambda _: rule(descent.loss))
        return (yield from self.run(name, Estimate(equations.operator, chart.x), iter(descent), is_done))

    def descend_holding(self, equations: Equations, chart: Chart, passes: int) -> Steps[Outcome]:
        """With the parameters held, as they must be at first: a plane wave says nothing of their steps."""
        descent = Descent(equations, chart, 0.0, self.task.constraint)
        return self.run("descent", Estimate(equations.operator, chart.x), iter(descent), exits.after(passes))

    def descent(self, equations: Equations, chart: Chart, offset: float, enough: float = 0.0) -> Descent:
        return Descent(
            equations, chart, offset, self.task.constraint, self.fitted_parameters(equations), enough
        )

    def fitted_parameters(self, equations: Equations) -> list[str]:
        """A saved calibration is held where the frames are too few to improve on it."""
        operator = equations.operator
        if operator.traits.is_scan:
            return list(operator.parameters)
        is_free = operator.traits.is_smooth or self.task.redundancy > 1.7
        may_fit = {"auto": is_free, "none": False}.get(self.task.settings.calibrate, True)
        terms = operator.terms() if may_fit and operator.parameters else []
        return [name for name in operator.parameters if term_of(name) in terms]

    def kaczmarz(self, equations: Equations, x: Complex, fraction: float = 1.0) -> Solver:
        """Over-relaxed by 1 + unknowns/measurements, and further for what the damping holds back."""
        power = equations.operator.traits.powers
        mean_step = np.mean(power / ((1 - _DAMPING) * power + _DAMPING))
        relaxation = min(1.9, (1 + min(0.5, 1 / self.task.redundancy)) / math.sqrt(mean_step))
        cycles = itertools.repeat(equations.operator.blocks(None))
        step = Step(relaxation * fraction, _DAMPING)
        return block_kaczmarz(equations, x, cycles, step, self.task.constraint)


def plane_wave(equations: Equations) -> Complex:
    lit = equations.operator.lit
    return lit * np.complex64(math.sqrt(equations.energy / np.count_nonzero(lit)))


def copied(fit: Fit, terms: set[str] | None = None) -> tuple[Equations, Chart]:
    """To go on from a fit without spoiling it, perhaps with other terms."""
    equations = fit.equations.with_terms(terms_of(fit) if terms is None else terms)
    return equations, fit.chart.copy(equations.operator)


def terms_of(fit: Fit) -> set[str]:
    return set(map(term_of, fit.equations.operator.parameters))


def better(fit: Fit, other: Fit) -> Fit:
    """The first, unless the other predicts better by more than luck."""
    return other if other.score.beats(fit.score) else fit
