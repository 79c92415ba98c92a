"""How far a batch has got."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from pkviewer.jobs.batch.job import Row, State


@dataclass(frozen=True, eq=False)
class Progress:
    rows: tuple[Row, ...]
    seconds_left: float | None = None
    has_workers: bool = True
    trouble: str = ""
    """Why the batch ended early, or why its summary could not be written."""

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
        """Such as "497 recovered, 2 not recovered, 1 failed"."""
        ordered = sorted(self.rows, key=lambda row: (not row.is_success, row.figures is None))
        counts = Counter(row.verdict or row.state.value for row in ordered)
        return ", ".join(f"{count:,} {words}" for words, count in counts.items())

    @property
    def outlook(self) -> str:
        if not self.has_workers:
            return "waiting for the scheduler to have workers"
        if self.seconds_left is None:
            return "estimating the time left"
        minutes = round(self.seconds_left / 60)
        if self.seconds_left < 90:
            return f"about {max(1, round(self.seconds_left))} s left"
        return f"about {minutes} min left" if minutes < 90 else f"about {minutes / 60:.1f} h left"
