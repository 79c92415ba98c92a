"""The table of methods. The forms, the flags and the studies all read it, so it imports nothing heavy."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Method:
    title: str
    summary: str
    function: str
    """As "module:name" within `solvers`. It takes a Task and x, and returns a Solver."""
    tolerance: float = 1e-10
    max_passes: int = 2500
    start: str = "spectral"
    checks_itself: bool = False
    """Then the function returns Stages, and reaches its own verdict."""

    def load(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(f"pkviewer.solvers.{self.function}")


METHODS = {
    "auto": Method(
        "Auto", "pkviewer's own method, which checks its answer on held-out data.",
        # Behind random masks a plane wave is as good as a random start, and far better for most real objects.
        "auto.method:auto", tolerance=1e-9, max_passes=7000, start="flat", checks_itself=True,
    ),
    "kaczmarz": Method(
        "Block Kaczmarz", "Projects onto one pattern, or one block of measurements, at a time.",
        "methods.block_kaczmarz:from_settings", tolerance=1e-9, max_passes=500,
    ),
    "er": Method(
        "Error Reduction", "Gerchberg–Saxton: projects onto all the patterns at once.",
        "methods.error_reduction:error_reduction",
    ),
    "wf": Method(
        "Wirtinger Flow", "Gradient descent on the intensities.", "methods.wirtinger_flow:wirtinger_flow"
    ),
    "twf": Method(
        "Truncated Wirtinger Flow", "Wirtinger Flow without the measurements that are outliers.",
        "methods.truncated_wirtinger_flow:truncated_wirtinger_flow",
    ),
    "raf": Method(
        "Reweighted Amplitude Flow", "Gradient descent on the amplitudes, weighted by their reliability.",
        "methods.reweighted_amplitude_flow:reweighted_amplitude_flow",
    ),
    "raar": Method(
        "RAAR", "Relaxed averaged alternating reflections, which the paper does not test.",
        "methods.raar:from_settings", tolerance=1e-9, max_passes=5000, start="random",
    ),
    "simple-kaczmarz": Method(
        "Simple Kaczmarz", "Projects onto one measurement at a time. Too slow for large 2-D patterns.",
        "methods.simple_kaczmarz:simple_kaczmarz", tolerance=1e-8, max_passes=500,
    ),
}  # fmt: skip
