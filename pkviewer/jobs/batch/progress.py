"""How far a batch has got."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pkviewer.jobs.batch.job import Row, State
from pkviewer.jobs.resuming import Pace

_AFTER_A_COUNT = {
    "fits the data; not checked": "converged (not verified)",
    "did not converge; not checked": "not converged (not verified)",
}


@dataclass(frozen=True, eq=False)
class BatchProgress(Pace):
    rows: tuple[Row, ...]
    trouble: str = ""
    """Why the batch ended early, or why its summary could not be written."""
    stacks: tuple[Path, ...] = ()
    """The OME-TIFF of each time series, once it is written."""

    @cached_property
    def counts(self) -> Counter[State]:
        return Counter(row.state for row in self.rows)

    @property
    def ended(self) -> int:
        return self.counts[State.DONE] + self.counts[State.FAILED]

    @property
    def is_success(self) -> bool:
        return not self.trouble and all(row.is_success for row in self.rows)

    @property
    def tally(self) -> str:
        """Such as "497 recovered, 2 not recovered, 1 failed (all simulated)"."""
        ordered = sorted(self.rows, key=lambda row: (not row.is_success, row.figures is None))
        counts = Counter(row.verdict or row.state.value for row in ordered)
        tally = ", ".join(f"{count:,} {_AFTER_A_COUNT.get(words, words)}" for words, count in counts.items())
        if not (simulated := sum(row.job.data == "simulated" for row in self.rows)):
            return tally
        return f"{tally} ({'all' if simulated == len(self.rows) else f'{simulated:,}'} simulated)"
