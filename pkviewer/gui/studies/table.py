"""A study's rows, as they are written to its table of details."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QTableView

from pkviewer.gui.widgets.messages import tooltip
from pkviewer.jobs.studies.grid import MODEL_TITLES
from pkviewer.jobs.studies.tally import Row, text_of
from pkviewer.solvers.settings import METHOD_TITLES

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_ROWS_MEASURED = 20
_TITLES = {"model": MODEL_TITLES, "method": METHOD_TITLES}
_HEADINGS = {"n": "Unknowns, n", "m": "Measurements", "patterns": "Patterns, L"}


def _text(row: Row, column: str) -> str:
    """The number of measurements is given as the plot's axis has it."""
    if column == "m":
        return f"L = {row['patterns']}" if row["model"].startswith("cdp") else f"m/n = {row['ratio']:.3g}"
    return text_of(row, column)


class _Rows(QAbstractTableModel):
    columns: Sequence[str] = ()
    rows: Sequence[Row] = ()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def heading(self, column: str) -> str:
        return _HEADINGS.get(column, column.replace("_", " ").capitalize())

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.heading(self.columns[section]) if is_title else None

    def data(self, index: Index, role: int = 0) -> Any:
        row, column = self.rows[index.row()], self.columns[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            return _TITLES.get(column, {}).get(row[column]) or _text(row, column)
        if role == Qt.ItemDataRole.TextAlignmentRole and not isinstance(row[column], str):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None


class StudyTable(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self._rows = _Rows(self)
        self.setModel(self._rows)
        self.setToolTip(
            tooltip("Success is an error of at most 1e-5. Without noise, means are over the successes.")
        )
        self.setAccessibleName("Results")
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setResizeContentsPrecision(_ROWS_MEASURED)

    def show_rows(self, columns: Sequence[str], rows: Sequence[Row]) -> None:
        """More rows, or new values, leave the selection and the scrolling as they are."""
        model, count = self._rows, len(self._rows.rows)
        if columns != model.columns or len(rows) < count:
            model.beginResetModel()
            model.columns, model.rows = columns, rows
            model.endResetModel()
        elif len(rows) > count:
            model.beginInsertRows(_ROOT, count, len(rows) - 1)
            model.rows = rows
            model.endInsertRows()
        else:
            model.rows = rows
        if len(rows) != count:
            self.resizeColumnsToContents()
        self.viewport().update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.matches(QKeySequence.StandardKey.Copy):
            return super().keyPressEvent(event)
        model = self._rows
        chosen = sorted(index.row() for index in self.selectionModel().selectedRows())
        cells = [[model.data(model.index(row, each)) for each in range(len(model.columns))] for row in chosen]
        QApplication.clipboard().setText(
            "\n".join(map("\t".join, [map(model.heading, model.columns), *cells]))
        )
