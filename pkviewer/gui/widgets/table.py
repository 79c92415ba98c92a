"""A table of rows that can be sorted and copied, and that may change while it is on show."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QTableView

from pkviewer.files.listing import natural_key

Role = Qt.ItemDataRole
Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_ROWS_MEASURED = 20


class Table(QTableView):
    """A subclass says what the headings and cells hold. Columns are known by name."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setAccessibleName(name)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(_ROWS_MEASURED)
        header.setHighlightSections(False)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setSortIndicatorClearable(True)
        self.setSortingEnabled(True)

    def heading(self, column: str, role: int = Role.DisplayRole) -> Any:
        raise NotImplementedError

    def cell(self, row: Any, column: str, role: int = Role.DisplayRole) -> Any:
        raise NotImplementedError

    def value(self, row: Any, column: str) -> Any:
        """To sort by: a number, a text or None."""
        return row[column]

    def row_at(self, index: Index) -> Any:
        return self._model.row_at(index)

    def show_rows(self, columns: Sequence[str], rows: Any) -> None:
        """More rows, or new values, leave the selection and the scrolling as they are."""
        is_new = (list(columns), len(rows)) != (self._model.columns, len(self._model.rows))
        self._model.replace(list(columns), rows)
        if is_new:
            self.resizeColumnsToContents()
        self.viewport().update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.matches(QKeySequence.StandardKey.Copy):
            return super().keyPressEvent(event)
        columns = self._model.columns
        lines = [[self.heading(column) for column in columns]]
        for index in sorted(self.selectionModel().selectedRows(), key=QModelIndex.row):
            lines.append([self.cell(self.row_at(index), column) for column in columns])
        QApplication.clipboard().setText("\n".join(map("\t".join, lines)))


class _Model(QAbstractTableModel):
    """It sorts for itself: a proxy would call back into Python for every comparison."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._table = table
        self.columns: list[str] = []
        self.rows: Sequence[Any] = ()
        self._order: list[int] = []
        self._sorting = -1, Qt.SortOrder.AscendingOrder
        self._keys: dict[int, tuple[Any, Any]] = {}
        """Each row with its sort key, which is kept for as long as the row is."""

    def row_at(self, index: Index) -> Any:
        return self.rows[self._order[index.row()]]

    def replace(self, columns: list[str], rows: Sequence[Any]) -> None:
        if columns != self.columns or len(rows) < len(self.rows):
            self.beginResetModel()
            self.columns, self.rows, self._order, self._keys = columns, (), [], {}
            self.endResetModel()
        self.rows = rows
        if (count := len(self._order)) < len(rows):
            self.beginInsertRows(_ROOT, count, len(rows) - 1)
            self._order += range(count, len(rows))
            self.endInsertRows()
        self._reorder()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._order)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        is_heading = orientation == Qt.Orientation.Horizontal and section < len(self.columns)
        return self._table.heading(self.columns[section], role) if is_heading else None

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        row, column = self.row_at(index), self.columns[index.column()]
        if role == Role.TextAlignmentRole and not isinstance(self._table.value(row, column), str):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return self._table.cell(row, column, role)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sorting, self._keys = (column, order), {}
        self._reorder()

    def _reorder(self) -> None:
        """The selection moves with its row."""
        if (order := self._sorted()) != self._order:
            self.layoutAboutToBeChanged.emit()
            places = {number: place for place, number in enumerate(order)}
            held = self.persistentIndexList()
            moved = [self.index(places[self._order[index.row()]], index.column()) for index in held]
            self._order = order
            self.changePersistentIndexList(held, moved)
            self.layoutChanged.emit()

    def _sorted(self) -> list[int]:
        """Empty cells come last, whichever the direction."""
        column, order = self._sorting
        if not 0 <= column < len(self.columns):
            return list(range(len(self.rows)))
        for number, row in enumerate(self.rows):
            if number not in self._keys or self._keys[number][0] is not row:
                key = self._table.value(row, self.columns[column])
                if isinstance(key, str):
                    key = natural_key(key) if key else None
                self._keys[number] = row, key
        filled = {number: key for number, (_, key) in self._keys.items() if key is not None}
        empty = [number for number in self._keys if number not in filled]
        return sorted(filled, key=filled.__getitem__, reverse=order == Qt.SortOrder.DescendingOrder) + empty
