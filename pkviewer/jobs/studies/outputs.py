"""The tables and figures that a study leaves in its folder."""

import csv
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from pkviewer.files.atomic import replacing
from pkviewer.jobs.studies.figure import write_figure
from pkviewer.jobs.studies.panels import panels_of
from pkviewer.jobs.studies.plan import StudyPlan
from pkviewer.jobs.studies.tally import Row, text_of

Put = Callable[[str, Callable[[Path], None]], None]
"""Given a file's name and its writer, it finds the file a place."""


def write_tables(put: Put, plan: StudyPlan, rows: Sequence[Row]) -> None:
    columns = plan.study.columns.split()
    put(f"{plan.name}.csv", partial(_write_table, columns, [row for row in rows if not row["photons"]]))
    put(f"{plan.name}-details.csv", partial(_write_table, plan.study.all_columns, rows))
    if plan.grid.photons:  # the author's table has no column for them
        columns[columns.index("noise")] = "photons"
        put(
            f"{plan.name}-photons.csv",
            partial(_write_table, columns, [row for row in rows if row["photons"]]),
        )


def write_figures(put: Put, plan: StudyPlan, rows: Sequence[Row]) -> None:
    fewest, most = (pick((row["trials"] for row in rows), default=0) for pick in (min, max))
    count = str(most) if fewest == most else f"{fewest} to {most}"
    title = f"{plan.study.title}\nobject: {plan.subject}; trials a point: {count}"
    for kind in ("png", "pdf"):
        put(f"{plan.name}.{kind}", lambda path: write_figure([path], title, panels_of(plan, rows)))


def _write_table(columns: Sequence[str], rows: Sequence[Row], path: Path) -> None:
    """Plain ASCII like the author's tables, with no byte-order mark. No cell holds a user's text."""
    with replacing(path) as draft, draft.open("w", encoding="ascii", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([text_of(row, column) for column in columns] for row in rows)
