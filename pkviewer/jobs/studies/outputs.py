"""The files that a study leaves in its folder."""

import csv
from collections.abc import Sequence
from pathlib import Path

from pkviewer.files.atomic import CannotWrite, explain, replacing, require_writable
from pkviewer.jobs.studies.figure import write_figure
from pkviewer.jobs.studies.panels import panels_of
from pkviewer.jobs.studies.plan import StudyPlan
from pkviewer.jobs.studies.tally import Row, text_of


def prepare(folder: Path, plan: StudyPlan) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise CannotWrite(
            f"Cannot make the folder {folder}: a file is in the way; choose another."
        ) from error
    except OSError as error:
        raise explain(error, folder) from error
    require_writable(folder / f"{plan.name}.csv")


def journal_path(folder: Path, plan: StudyPlan) -> Path:
    return folder / f"{plan.name}-trials.jsonl"


def write_tables(folder: Path, plan: StudyPlan, rows: Sequence[Row]) -> None:
    columns = plan.study.columns.split()
    _write(folder / f"{plan.name}.csv", columns, [row for row in rows if not row["photons"]])
    _write(folder / f"{plan.name}-details.csv", plan.study.all_columns, rows)
    if plan.grid.photons:  # the author's table has no column for them
        columns[columns.index("noise")] = "photons"
        _write(folder / f"{plan.name}-photons.csv", columns, [row for row in rows if row["photons"]])


def write_figures(folder: Path, plan: StudyPlan, rows: Sequence[Row]) -> None:
    fewest, most = (pick((row["trials"] for row in rows), default=0) for pick in (min, max))
    count = str(most) if fewest == most else f"{fewest} to {most}"
    title = f"{plan.study.title}\nobject: {plan.subject}; trials a point: {count}"
    write_figure([folder / f"{plan.name}.{kind}" for kind in ("png", "pdf")], title, panels_of(plan, rows))


def _write(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Plain ASCII like the author's tables, with no byte-order mark. No cell holds a user's text."""
    with replacing(path) as draft, draft.open("w", encoding="ascii", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([text_of(row, column) for column in columns] for row in rows)
