"""The table of methods."""

from collections.abc import Callable
from dataclasses import dataclass

from pkviewer.engine.types import Complex
from pkviewer.solvers import stopping
from pkviewer.solvers.auto.method import auto
from pkviewer.solvers.methods import block_kaczmarz
from pkviewer.solvers.methods.error_reduction import error_reduction
from pkviewer.solvers.methods.raar import raar
from pkviewer.solvers.methods.reweighted_amplitude_flow import reweighted_amplitude_flow
from pkviewer.solvers.methods.simple_kaczmarz import simple_kaczmarz
from pkviewer.solvers.methods.truncated_wirtinger_flow import truncated_wirtinger_flow
from pkviewer.solvers.methods.wirtinger_flow import wirtinger_flow
from pkviewer.solvers.scans import methods as scan_methods
from pkviewer.solvers.stages import Conclusion, Estimate, Solver, Stage, Stages, Task


@dataclass(frozen=True)
class Method:
    stages: Callable[[Task, Complex], Stages]
    tolerance: float
    max_passes: int
    start: str = "spectral"
    checks_itself: bool = False


def _one_stage(make: Callable[[Task, Complex], Solver]) -> Callable[[Task, Complex], Stages]:
    def stages(task: Task, x: Complex) -> Stages:
        if task.policy.is_scan:
            return (yield from scan_methods.stages(task, x, make))
        exit_rule = stopping.below(task.tolerance)
        if task.settings.stop_on_stall:
            exit_rule = stopping.first_of(exit_rule, stopping.Settled(x))
        estimate = Estimate(task.equations.model, x)
        outcome = yield Stage(task.settings.method, estimate, make(task, x), exit_rule)
        return Conclusion(outcome, estimate)

    return stages


def _raar(task: Task, x: Complex) -> Solver:
    return raar(task.equations, x, task.settings.beta, task.constraint)


METHODS = {
    # Behind random masks a plane wave is as good as a random start, and far better for most real objects.
    "auto": Method(auto, tolerance=1e-9, max_passes=7000, start="flat", checks_itself=True),
    "kaczmarz": Method(_one_stage(block_kaczmarz.from_settings), tolerance=1e-9, max_passes=500),
    "simple-kaczmarz": Method(_one_stage(simple_kaczmarz), tolerance=1e-8, max_passes=500),
    "er": Method(_one_stage(error_reduction), tolerance=1e-10, max_passes=2500),
    "wf": Method(_one_stage(wirtinger_flow), tolerance=1e-10, max_passes=2500),
    "twf": Method(_one_stage(truncated_wirtinger_flow), tolerance=1e-10, max_passes=2500),
    "raf": Method(_one_stage(reweighted_amplitude_flow), tolerance=1e-10, max_passes=2500),
    "raar": Method(_one_stage(_raar), tolerance=1e-9, max_passes=5000, start="random"),
}
