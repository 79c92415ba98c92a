"""The window's list of runs. Their curves stay in memory; beyond a budget, their arrays go to disk."""

import contextlib
import itertools
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.errors import InputError
from pkviewer.files.request import Request
from pkviewer.folders import state_folder
from pkviewer.gui.state import imports
from pkviewer.gui.state.scene import Glimpse, Scene
from pkviewer.gui.state.subject import Subject
from pkviewer.optics.settings import SimulationSettings
from pkviewer.results.wording import headline_of
from pkviewer.solvers.settings import SolverSettings

if TYPE_CHECKING:
    from pkviewer.experiments.settings import Experiment
    from pkviewer.results.checkpoints import Checkpoints
    from pkviewer.solvers.result import Channel, Result
    from pkviewer.solvers.summary import Row

MEMORY_BUDGET = 256 * 2**20
LONG_RUN_SECONDS = 20


class ChannelState(NamedTuple):
    name: str
    rows: "Sequence[Row]"
    """While the run goes on, the worker appends to this."""
    verdict: str = ""
    is_success: bool = False

    @classmethod
    def of(cls, channel: "Channel") -> "ChannelState":
        from pkviewer.solvers.outcomes import is_success

        success = is_success(channel.outcome, channel.verified)
        return cls(channel.name, channel.history.tolist(), channel.verdict, success)


@dataclass(eq=False)
class Entry:
    number: int
    title: str
    request: Request | None
    solver: SolverSettings
    frames: int
    simulation: SimulationSettings | None
    channels: tuple[ChannelState, ...] = ()
    seconds: float = 0.0
    verdict: str = ""
    """Empty while it runs."""
    headline: str = ""
    message: str = ""
    remark: str = ""
    """Why it was made, if the user did not ask for it."""
    estimated_error: float | None = None
    is_success: bool = False
    ran_out_of_passes: bool = False
    is_measured: bool = False
    saved_as: Path | None = None
    is_repeatable: bool = True
    """Whether its request and settings say all that went into it."""
    is_reopened: bool = False
    """Whether it was read from a saved result, and not run here."""
    frames_left_out: int = 0
    earlier: tuple[tuple[str, int], ...] = ()
    """The methods and passes of the runs that it continues."""
    continues: int | None = None
    """The number of the compared run whose place it has taken."""
    experiment: "Experiment | None" = None
    map_settings: MapSettings | None = None
    """The Measure tab's, when it last showed this run."""
    peek: Callable[[int], Glimpse] | None = None
    scene: Scene | None = None
    """This and `peek` are the newest RunState's, while it runs."""
    checkpoint: Path | None = None
    subject: Subject | None = None
    archive: Path | None = None

    @property
    def passes(self) -> int:
        return max((len(channel.rows) for channel in self.channels), default=0)

    @property
    def proposed_stem(self) -> Path:
        """For its files: beside the input. A sample's is relative, so it goes to the folder last used."""
        request, ending = self.request, f"-{self.solver.method}"
        if self.experiment:
            stem = imports.proposed_stem(self.experiment, request.name if request else None)
        elif request is None or request.sample or Path(request.name).is_relative_to(state_folder()):
            stem = Path((request and request.sample) or Path(self.title).stem)
        else:
            stem = Path(request.name).with_suffix("")
        return Path(str(stem).removesuffix(ending) + ending)

    def conclude(self, subject: Subject, checkpoint: Path | None = None) -> None:
        """Keep what the table shows of the subject's result, which may later go to disk."""
        result = subject.result
        assert result
        self.subject, self.checkpoint, self.seconds = subject, checkpoint, result.seconds
        self.channels, self.earlier = tuple(map(ChannelState.of, result.channels)), result.legs[:-1]
        self.verdict, self.message, self.is_success = result.verdict, result.message, result.success
        self.headline, self.estimated_error = headline_of(result), result.estimated_error
        self.ran_out_of_passes = result.outcome == "limit"

    def objection_to_recipe(self) -> str | None:
        """Why no one command could repeat it."""
        from pkviewer.results import storage

        request = self.request
        if request is None and self.simulation is None:
            return "These frames have no experiment file yet; save one from the Import dialog."
        names_a_result = request is not None and storage.is_result(request.name)
        if request and self.is_reopened and not (names_a_result and self.is_repeatable):
            return f"{request.title} no longer holds this run; save it, and open the saved result."
        if request is None or not self.is_repeatable:
            return (
                "This run was continued, or had frames or colours left out, which one command cannot repeat; "
                "save it as a result instead."
            )
        if names_a_result and not self.is_reopened:
            return (
                f"This run was restarted from {request.title}, but a command would continue the run saved "
                "there; open the original image or experiment and run that, or save this run as a result."
            )
        return None

    def result(self) -> "Result":
        """Of a run that has ended; for a worker to call."""
        result = self.retrieve().result
        assert result
        return result

    def retrieve(self) -> Subject:
        """From memory or from disk; for a worker to call."""
        from pkviewer.results import storage

        if (subject := self.subject) is not None:
            return subject
        if self.archive is None or not self.archive.exists():
            raise InputError(f"Run {self.number} was moved to a temporary file, which is gone; run it again.")
        subject = Subject.of_result(storage.load(self.archive), self.title, self.request, self.experiment)
        return replace(subject, is_from_result=bool(self.request and storage.is_result(self.request.name)))


class Runs:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.numbers = itertools.count(1)
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def add(
        self,
        subject: Subject,
        solver: SolverSettings,
        previous: "Result | None",
        left_out: frozenset[int] = frozenset(),
    ) -> Entry:
        """A result that is continued or reopened has its own frames left out, in place of `left_out`."""
        frames, simulation = subject.measurements.frame_count, subject.measurements.simulation
        entry = Entry(next(self.numbers), subject.title, subject.request, solver, frames, simulation)
        entry.earlier = previous.legs if previous else ()
        entry.subject, entry.experiment, entry.is_measured = subject, subject.experiment, simulation is None
        entry.map_settings = subject.map_settings
        entry.frames_left_out = len(
            previous.measurements.blank_frames if previous else subject.measurements.blank_frames | left_out
        )
        self.entries.append(entry)
        return entry

    def note_saved(self, entry: Entry, path: Path) -> None:
        """Any other run that this file held is no longer saved."""
        for other in self.entries:
            if other is not entry and other.saved_as == path:
                other.saved_as = None
                other.is_repeatable = other.is_repeatable and not other.is_reopened
        entry.saved_as = path

    def remove(self, entry: Entry) -> None:
        self.entries.remove(entry)
        if entry.archive:
            with contextlib.suppress(OSError):
                entry.archive.unlink()

    def withdraw(self, entry: Entry) -> None:
        """If it is the last, the next run takes its number."""
        if self.entries[-1:] == [entry]:
            self.numbers = itertools.count(entry.number)
        self.entries = [each for each in self.entries if each is not entry]

    def over_budget(self) -> list[Entry]:
        """The oldest runs in memory that do not fit. Arrays that several share count once."""
        seen: dict[int, int] = {}
        excess = []
        for entry in reversed(self.entries):
            if entry.subject and entry.subject.result:
                is_newest = not seen
                seen |= {id(array): array.nbytes for array in _arrays(entry.subject)}
                if sum(seen.values()) > MEMORY_BUDGET and not is_newest:
                    excess.append(entry)
        return excess

    def archive(self, entry: Entry) -> None:
        """Move a run to disk; for a worker to call. If the disk will not have it, it stays in memory."""
        from pkviewer.results import storage

        if (subject := entry.subject) is None or subject.result is None:
            return
        with contextlib.suppress(InputError, OSError):
            if self._folder is None or not Path(self._folder.name).exists():
                self._folder = tempfile.TemporaryDirectory(prefix="pkviewer-", ignore_cleanup_errors=True)
            path = Path(self._folder.name, f"{entry.number}.h5")
            storage.save(path, subject.result)
            entry.archive, entry.subject = path, None

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()


class Autosave:
    """Each checkpoint outlives its run, until that is saved or removed or the window closes."""

    def __init__(self) -> None:
        self.is_closing = False
        self._paths: set[Path] = set()

    def begin(self, result_so_far: "Callable[[], Result]") -> "Checkpoints":
        """For a worker to call."""
        from pkviewer.results.checkpoints import Checkpoints

        checkpoints = Checkpoints(result_so_far)
        self._paths.add(checkpoints.path)
        return checkpoints

    def end(self, checkpoints: "Checkpoints", result: "Result", continued_file: str | None) -> None:
        """Keep a long run's final estimate; for a worker to call."""
        from pkviewer.results.checkpoints import discard

        is_long = result.seconds > LONG_RUN_SECONDS or checkpoints.has_written
        is_at_risk = is_long and not self.is_closing and not checkpoints.write(lambda: result)
        if continued_file and not is_at_risk:  # if that is a crash's checkpoint, it has served its turn
            discard(continued_file)

    def release(self, path: Path | None) -> None:
        if path in self._paths:
            from pkviewer.results.checkpoints import discard

            self._paths.remove(path)
            discard(path)

    def close(self) -> None:
        """Once the worker has ended."""
        for path in list(self._paths):
            self.release(path)


def _arrays(subject: Subject) -> list[np.ndarray]:
    data, result = subject.data, subject.result
    assert data and result
    masks = data.mask_stack.values if data.mask_stack else None
    arrays = [result.estimate, data.truth, data.intensities, data.matrix, masks]
    return [
        array.base if isinstance(array.base, np.ndarray) else array for array in arrays if array is not None
    ]
