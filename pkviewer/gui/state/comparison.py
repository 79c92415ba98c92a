"""Compare methods: the paper's three, on the same measurements and from the same start."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from pkviewer.gui.state.exchange import Common, RunRequest
from pkviewer.gui.state.runs import Entry
from pkviewer.solvers.settings import COMPARED_METHODS

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result

_PAPERS_STEP = 0.4
_SHORTEST_STEP = 1e-4


def requests_like(request: RunRequest) -> list[RunRequest]:
    common = Common()
    return [
        replace(request, solver=replace(request.solver, method=each), common=common)
        for each in COMPARED_METHODS
    ]


def second_try(request: RunRequest, result: "Result", entries: Sequence[Entry]) -> RunRequest | None:
    """Wirtinger Flow with half its step, if that did not hold. `entries` end with the comparison's runs.

    Too long a step either diverges, or swings about the answer for ever. The latter looks like too few
    patterns, unless another method has recovered the object from them.
    """
    if request.common is None or request.solver.method != "wf":
        return None
    step, others = (request.solver.step or _PAPERS_STEP) / 2, entries[-len(COMPARED_METHODS) : -1]
    swings = (
        result.outcome == "stalled"
        and not (result.success or request.remark)
        and any(each.is_success for each in others)
    )
    if step < _SHORTEST_STEP or not (swings or result.outcome == "diverged"):
        return None
    first = "the paper's step" if request.solver.step is None else f"a step of {request.solver.step:g}"
    fate = "did not settle" if swings else "diverged"
    remark = (
        request.remark
        or f"Wirtinger Flow {fate} with {first} (run {entries[-1].number}), so this has a shorter one."
    )
    return replace(request, solver=replace(request.solver, step=float(f"{step:.2g}")), remark=remark)
