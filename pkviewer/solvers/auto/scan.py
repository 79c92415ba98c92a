"""Auto's plain fit of a scan. Kaczmarz finds the way, and a descent settles what it is slow at.

The positions, the mask, the frames' brightness and further modes are then freed in turn. Each stays free only
if that predicts the withheld measurements better.
"""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.equations import Equations
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.checks import MOST_MODES
from pkviewer.optics.scans.operator import ScanOperator
from pkviewer.solvers import exits
from pkviewer.solvers.descent import Descent
from pkviewer.solvers.outcomes import Outcome
from pkviewer.solvers.scans import strays
from pkviewer.solvers.scans.kaczmarz import pie
from pkviewer.solvers.stages import Estimate, Stage, Task
from pkviewer.solvers.verdict.withheld import Score, Withheld

T = TypeVar("T")
Part = Generator[Stage | str | None, Any, T]

_SINGLE_PRECISION_REACH = 1e-5
_WORTH_KEEPING = 0.98
_MOST_SEARCHES = 4


class _Fit(NamedTuple):
    operator: ScanOperator
    x: Complex
    outcome: Outcome
    gap: float


def approach(task: Task, withheld: Withheld, x: Complex) -> Part[tuple[Equations, Complex, Outcome]]:
    best = yield from _Fitter(task, withheld).fit(x)
    return task.equations.under(best.operator), best.x, best.outcome


class _Fitter:
    def __init__(self, task: Task, withheld: Withheld) -> None:
        self._task, self._withheld, self._rest = task, withheld, withheld.fitted_part(task.equations)

    def _score(self, operator: ScanOperator, x: Complex) -> Work[Score]:
        return self._withheld.score(self._task.equations.under(operator), x)

    def fit(self, x: Complex) -> Part[_Fit]:
        operator, settings = self._rest.operator, self._task.settings
        assert isinstance(operator, ScanOperator)
        operator = operator.changed(operator.parameters, operator.mask.astype(x.dtype))
        if not self._task.passes_before:
            coarse = operator.to_whole_pixels()
            yield from self._kaczmarz(coarse, x, 20)
            operator.mask[:] = coarse.mask
        best = yield from self._settled(operator, x)
        asked = set(settings.calibrate.split(","))
        for term in ("positions", "mask", "gains"):
            is_allowed = term == "mask" or (
                term in operator.layout.terms and not asked.isdisjoint({term, "auto"})
            )
            if is_allowed and term not in best.operator.parameters and best.outcome is Outcome.STALLED:
                best = yield from self._freeing(best, term, is_asked=term in asked)
        while len(best.operator.mask) < (settings.modes or MOST_MODES) and best.outcome is Outcome.STALLED:
            richer = yield from self._with_another_mode(best, is_asked=bool(settings.modes))
            if len(richer.operator.mask) == len(best.operator.mask):
                return richer
            best = richer
        return best

    def _freeing(self, before: _Fit, term: str, is_asked: bool) -> Part[_Fit]:
        operator, x = before.operator.changed({*before.operator.parameters, term}), before.x.copy()
        if term == "positions":
            yield from self._find_positions(operator, x)
        after = yield from self._settled(operator, x)
        mask = before.operator.mask if term == "mask" else None
        undone = operator.changed(before.operator.parameters, mask)
        return after if is_asked else (yield from self._better(before, after, undone))

    def _with_another_mode(self, before: _Fit, is_asked: bool) -> Part[_Fit]:
        terms, x = {*before.operator.parameters, "mask"}, before.x.copy()
        operator = before.operator.changed(terms, gauge.with_another_mode(before.operator.mask))
        still = operator.changed(terms - {"positions"})
        still.positions[:] = operator.positions
        yield from self._kaczmarz(still, x, 6)
        operator.mask[:] = still.mask
        after = yield from self._settled(operator, x)
        return (
            after
            if is_asked
            else (yield from self._better(before, after, operator.changed(terms, operator.mask[:-1])))
        )

    def _better(self, before: _Fit, after: _Fit, undone: ScanOperator) -> Part[_Fit]:
        """More passes alone would improve a fit, so it must also get worse when the change is undone."""
        without = (yield from self._score(undone, after.x)).gap
        is_better = after.gap < _WORTH_KEEPING * min(before.gap, without)
        return (
            after
            if is_better
            else before._replace(outcome=after.outcome if after.outcome is Outcome.LIMIT else before.outcome)
        )

    def _find_positions(self, operator: ScanOperator, x: Complex) -> Part[None]:
        yield from self._kaczmarz(operator, x, 30)
        for _ in range(_MOST_SEARCHES):
            if not (yield from strays.bring_back(self._rest.under(operator), x)):
                break
            yield from self._kaczmarz(operator, x, 10)
        gauge.snap_to_pixels(operator, x)

    def _kaczmarz(self, operator: ScanOperator, x: Complex, most_passes: int) -> Part[Outcome]:
        solver = pie(self._rest.under(operator), x, self._task.constraint)
        rule = exits.first_of(exits.below(self._tolerance), exits.levelled(5, 0.03), exits.after(most_passes))
        return (yield Stage("kaczmarz", Estimate(operator, x), solver, rule))

    def _settled(self, operator: ScanOperator, x: Complex) -> Part[_Fit]:
        descent = Descent(self._rest.under(operator), x, 0.0, self._task.constraint, operator.parameters)
        has_levelled = exits.levelled(5, 0.01)
        rule = exits.first_of(exits.below(self._tolerance), lambda residual: has_levelled(descent.loss))
        outcome = yield Stage("descent", Estimate(operator, x), iter(descent), rule)
        gauge.tidy_mask(operator, x)
        return _Fit(operator, x, outcome, (yield from self._score(operator, x)).gap)

    @property
    def _tolerance(self) -> float:
        return max(self._task.tolerance, _SINGLE_PRECISION_REACH)
