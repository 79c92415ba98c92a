"""The messages between the window and its worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pkviewer.gui.state.runs import ChannelState
from pkviewer.gui.state.scene import Glimpse, Look, Scene
from pkviewer.gui.state.subject import Subject
from pkviewer.jobs.comparison_settings import ComparisonSettings
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.status import Status

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result


@dataclass(frozen=True)
class RunRequest:
    subject: Subject
    simulation: SimulationSettings
    solver: SolverSettings
    left_out: frozenset[int] = frozenset()
    previous: "Result | None" = None
    is_comparison: bool = False


@dataclass
class Watch:
    """What the user can change during a run. The window writes these, and the worker reads them."""

    look: Look | None = field(default_factory=Look)
    """None while no picture is on show."""
    step: int = 1
    """Live pictures need only every step-th pixel, when they are shown smaller than they are."""
    comparison: ComparisonSettings = field(default_factory=ComparisonSettings)


@dataclass(frozen=True)
class Finished:
    subject: Subject
    """With its result."""
    channels: tuple[ChannelState, ...]
    checkpoint: Path | None = None


@dataclass(frozen=True)
class RunState:
    subject: Subject
    """With its measurements."""
    solver: SolverSettings
    remark: str = ""
    seconds: float = 0.0
    channels: tuple[ChannelState, ...] = ()
    scene: Scene | None = None
    peek: Callable[[int], Glimpse] | None = None
    """Copies every step-th pixel of the estimate as it stands, once there is one. Any worker may call it."""
    finished: Finished | None = None


@dataclass(frozen=True)
class Report:
    """Each says all that the earlier ones did, since only the newest is delivered."""

    status: Status
    runs: Mapping[object, RunState] = field(default_factory=dict)
    budget: int | None = None
    """A comparison's, in passes."""
    fault: BaseException | None = None
    """What ended the runs early, if anything did."""
