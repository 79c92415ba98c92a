"""The messages between the window and its worker."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pkviewer.gui.state.runs import ChannelState
from pkviewer.gui.state.scene import Glimpse, Look, Scene
from pkviewer.gui.state.subject import Subject
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings
from pkviewer.solvers.status import Status

if TYPE_CHECKING:
    from pkviewer.solvers.result import Result


@dataclass
class Common:
    """What the runs of a comparison share. The first of them fills it in."""

    subject: Subject | None = None
    start: np.ndarray | None = None


@dataclass(frozen=True)
class RunRequest:
    subject: Subject
    simulation: SimulationSettings
    solver: SolverSettings
    left_out: frozenset[int] = frozenset()
    previous: "Result | None" = None
    common: Common | None = None
    remark: str = ""


@dataclass
class Watch:
    """How the window is watching. It writes these, and the worker reads them."""

    look: Look | None = field(default_factory=Look)
    """None while no picture is on show."""
    step: int = 1
    """Live pictures need only every step-th pixel, when they are shown smaller than they are."""


@dataclass(frozen=True)
class Report:
    status: Status
    subject: Subject | None = None
    """With its measurements, once the run has them."""
    channels: tuple[ChannelState, ...] = ()
    scene: Scene | None = None
    peek: Callable[[int], Glimpse] | None = None
    """Copies every step-th pixel of the estimate as it stands, once there is one. Any worker may call it."""


@dataclass(frozen=True)
class Finished:
    subject: Subject
    """With its result."""
    channels: tuple[ChannelState, ...]
    fault: BaseException | None = None
    """What cut the run short, if anything did."""
    checkpoint: Path | None = None
