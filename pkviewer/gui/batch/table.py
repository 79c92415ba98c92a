"""The live table of jobs."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import QTableView

from pkviewer.files.listing import natural_key
from pkviewer.gui.widgets import theme
from pkviewer.gui.widgets.messages import tooltip
from pkviewer.jobs.batch.job import TITLES, Row, text_of
from pkviewer.jobs.batch.settings import SPECS, SWEPT

Role = Qt.ItemDataRole
Index = QModelIndex | QPersistentModelIndex

# Each column's tooltip, and a text as wide as it should start.
COLUMNS = {
    "input": ("The file.", "a-long-file-name.tif"),
    "data": ("Simulated from the image, or measured: read through an experiment file.", "simulated"),
    "status": ("The verdict, once the job has run.", "recovered down to the noise"),
    **{name: (SPECS[name].help, "kaczmarz" if name == "method" else "") for name in SWEPT},
    "passes": ("A pass uses every measurement once.", ""),
    "residual": ("The relative error of the predicted intensities. A small one does not prove recovery.", ""),
    "error": ("The relative distance from the true object, without the global phase.", "0.0e-10"),
    "estimated_error": ("That distance, as Auto estimates it without the true object.", ""),
    "psnr": ("The object's largest magnitude over the rms error, in decibels.", ""),
    "seconds": ("Time spent solving.", ""),
    "message": ("Why a job failed, what to try, and what was done to its input.", ""),
}
_NAMES = list(COLUMNS)
_TEXTS = ("input", "data", "status", "method", "message")
_ROOT = QModelIndex()


class JobModel(QAbstractTableModel):
    """It sorts for itself: a proxy would call back into Python for every comparison."""

    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self._rows: Sequence[Row] = ()
        self._order: list[int] = []
        self._sorting: tuple[str, bool] | None = None
        self._keys: dict[int, tuple[Row, Any]] = {}

    def row_at(self, index: Index) -> Row:
        return self._rows[self._order[index.row()]]

    def show_rows(self, rows: Sequence[Row]) -> None:
        if len(rows) != len(self._rows):
            self.beginResetModel()
            self._rows, self._keys = rows, {}
            self._order = self._sorted()
            self.endResetModel()
        elif rows:
            self._rows = rows
            self._reorder()
            self.dataChanged.emit(self.index(0, 0), self.index(len(rows) - 1, len(_NAMES) - 1))

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(_NAMES)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        name = _NAMES[section]
        if role == Role.ToolTipRole:
            return tooltip(COLUMNS[name][0])
        return _indented(name, TITLES[name]) if role == Role.DisplayRole else _alignment(name, role)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        row, name = self.row_at(index), _NAMES[index.column()]
        if role == Role.DisplayRole:
            return _indented(name, text_of(name, _value(row, name)))
        if role == Role.ToolTipRole:
            return tooltip(f"{row.job.request.name}: {_value(row, 'status')}. {row.message}")
        if role == Role.ForegroundRole and name == "status" and (row.is_success or row.needs_attention):
            return theme.verdict_colour(row.is_success)
        return _alignment(name, role)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sorting = (_NAMES[column], order == Qt.SortOrder.DescendingOrder) if column >= 0 else None
        self._keys = {}
        self._reorder()

    def _reorder(self) -> None:
        """The selection moves with its job."""
        if (order := self._sorted()) != self._order:
            self.layoutAboutToBeChanged.emit()
            places = {job: place for place, job in enumerate(order)}
            held = self.persistentIndexList()
            moved = [self.index(places[self._order[index.row()]], index.column()) for index in held]
            self._order = order
            self.changePersistentIndexList(held, moved)
            self.layoutChanged.emit()

    def _sorted(self) -> list[int]:
        """Empty cells come last, whichever the direction."""
        if self._sorting is None:
            return list(range(len(self._rows)))
        name, is_descending = self._sorting
        for job, row in enumerate(self._rows):
            if job not in self._keys or self._keys[job][0] is not row:
                value = _value(row, name)
                self._keys[job] = row, (natural_key(value) if value else None) if name in _TEXTS else value
        filled = {job: key for job, (_, key) in self._keys.items() if key is not None}
        empty = [job for job in self._keys if job not in filled]
        return sorted(filled, key=filled.__getitem__, reverse=is_descending) + empty


def _value(row: Row, name: str) -> Any:
    if name == "input":
        return row.job.title
    return row.verdict or row.state.value if name == "status" else row.cells()[name]


def _indented(name: str, text: str) -> str:
    """The message starts where a right-aligned number ends."""
    return f"  {text}" if name == "message" and text else text


def _alignment(name: str, role: int) -> Qt.AlignmentFlag | None:
    side = Qt.AlignmentFlag.AlignLeft if name in _TEXTS else Qt.AlignmentFlag.AlignRight
    return side | Qt.AlignmentFlag.AlignVCenter if role == Role.TextAlignmentRole else None


class JobTable(QTableView):
    chosen = Signal(object)
    """A Row, on a double click or Return."""

    def __init__(self) -> None:
        super().__init__()
        self.jobs = JobModel(self)
        self.setModel(self.jobs)
        self.setAccessibleName("Jobs")
        self.setToolTip(tooltip("Click a heading to sort. Double-click a job to open its result."))
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        header = self.horizontalHeader()
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setSortIndicatorClearable(True)
        self.setSortingEnabled(True)
        for column, (name, (_, sample)) in enumerate(COLUMNS.items()):
            widest = max(map(self.fontMetrics().horizontalAdvance, (sample, TITLES[name])))
            self.setColumnWidth(column, widest + 22)
        self.activated.connect(lambda index: self.chosen.emit(self.jobs.row_at(index)))

    def show_plan(self, rows: Sequence[Row]) -> None:
        """Settings that are the same in every job leave their room to the others."""
        self.jobs.show_rows(rows)
        for name in SWEPT:
            self.setColumnHidden(_NAMES.index(name), len({row.job.setting(name) for row in rows}) < 2)
