"""The live table of jobs."""

from collections.abc import Sequence
from typing import Any

from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.gui.widgets.table import Role, Table
from pkviewer.jobs.batch.job import TITLES, Row, text_of
from pkviewer.jobs.batch.settings import SPECS, SWEPT

# Each column's tooltip, and a text as wide as it should start.
COLUMNS = {
    "input": ("The file.", "a-long-file-name.tif"),
    "data": ("Simulated from the image, or measured: read through an experiment file.", "simulated"),
    "status": ("The verdict, once the job has run.", "recovered down to the noise"),
    **{name: (SPECS[name].help, "kaczmarz" if name == "method" else "") for name in SWEPT},
    "passes": ("A pass uses every measurement once.", ""),
    "residual": ("The relative error of the predicted intensities. A small one does not prove recovery.", ""),
    "error": ("The relative error against the true object, up to a global phase.", "0.0e-10"),
    "estimated_error": ("The error, as Auto estimates it without the true object.", ""),
    "psnr": ("Peak signal-to-noise ratio, in decibels.", ""),
    "seconds": ("Time spent solving.", ""),
    "message": ("Why a job failed, what to try, and what was done to its input.", ""),
}


class JobTable(Table):
    def __init__(self) -> None:
        super().__init__("Jobs")
        self.setToolTip(tooltip("Click a heading to sort. Double-click a job to open its result."))
        self.horizontalHeader().setStretchLastSection(True)

    def show_jobs(self, rows: Sequence[Row]) -> None:
        """Settings that are the same in every job leave their room to the others."""
        is_new_plan = not rows or self.model().rowCount() != len(rows)
        self.show_rows(list(COLUMNS), rows)
        for name in SWEPT if is_new_plan else ():
            self.setColumnHidden(list(COLUMNS).index(name), len({row.job.setting(name) for row in rows}) < 2)

    def sizeHintForColumn(self, column: int) -> int:
        """Its cells are still empty when it is sized."""
        return self.fontMetrics().horizontalAdvance(list(COLUMNS.values())[column][1]) + 22

    def heading(self, column: str, role: int = Role.DisplayRole) -> Any:
        if role == Role.ToolTipRole:
            return tooltip(COLUMNS[column][0])
        return TITLES[column] if role == Role.DisplayRole else None

    def cell(self, row: Row, column: str, role: int = Role.DisplayRole) -> Any:
        if role == Role.ToolTipRole:
            return tooltip(f"{row.job.request.name}: {self.value(row, 'status')}. {row.message}")
        if role == Role.ForegroundRole and column == "status" and (row.is_success or row.needs_attention):
            return theme.verdict_colour(row.is_success)
        return text_of(column, self.value(row, column)) if role == Role.DisplayRole else None

    def value(self, row: Row, column: str) -> Any:
        if column == "input":
            return row.job.title
        return row.verdict or row.state.value if column == "status" else row.cells()[column]
