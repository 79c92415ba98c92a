"""The window's checkpoints. Each outlives its run, until that is saved or removed or the window closes."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pkviewer.gui.state import runs

if TYPE_CHECKING:
    from pkviewer.results.checkpoints import Checkpoints
    from pkviewer.solvers.result import Result


class Autosave:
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

        is_long = result.seconds > runs.LONG_RUN_SECONDS or checkpoints.has_written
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
