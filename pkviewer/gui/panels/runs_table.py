"""The runs, each with its channels. A tick puts a run in the plot; selecting it shows its picture."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from PySide6.QtCore import QEvent, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction, QColor, QIcon, QKeySequence, QPainter, QPalette, QPixmap
from PySide6.QtWidgets import QHeaderView, QStyleOptionViewItem, QTreeWidget, QTreeWidgetItem

from pkviewer.gui.state.runs import ChannelState, Entry
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.widgets import messages, theme
from pkviewer.gui.widgets.fields import describe
from pkviewer.results.wording import SERIES_COLOURS
from pkviewer.solvers.settings import METHOD_TITLES

_HEADINGS = {
    "Run": "The method, L patterns, and the settings that differ. Tick a run to plot it",
    "Outcome": "The verdict on the reconstruction",
    "Passes": "A pass uses every measurement once. A continued run shows each method's",
    "Error": "The relative error against the true object, which only a simulation has",
    "Est. error": "The error, as estimated without the true object",
    "Residual": "The relative error of the predicted intensities",
    "Seconds": "Seconds spent solving, the start included",
}
_RUN, _OUTCOME, _PASSES, _ERROR, _ESTIMATE, _RESIDUAL, _SECONDS = range(len(_HEADINGS))
_LONGEST, _MOST_CHOICES = 22, 3
_WIDEST_VERDICT = "recovered down to the noise…"


class RunsTable(QTreeWidget):
    ticks_changed = Signal()
    chosen = Signal(object)
    """With the Entry that the user has selected."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._items: dict[Entry, QTreeWidgetItem] = {}
        self._choices: dict[Entry, list[str]] = {}
        self.setHeaderLabels(list(_HEADINGS))
        self.setAccessibleName("Runs")
        self.setUniformRowHeights(True)
        self.setIndentation(14)
        for column, tip in enumerate(_HEADINGS.values()):
            self.headerItem().setToolTip(column, tip)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        # A long label is elided, so that it cannot push the errors out of view.
        self.header().setSectionResizeMode(_RUN, QHeaderView.ResizeMode.Stretch)
        self.header().setStretchLastSection(False)
        # Only the rows in view are measured, or each change of a cell would measure them all.
        self.header().setResizeContentsPrecision(0)
        self.verticalScrollBar().valueChanged.connect(self._fit_columns)
        self._hide_empty_columns()
        remove = QAction("Remove this run", self)
        remove.setShortcut(QKeySequence.StandardKey.Delete)
        remove.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        remove.triggered.connect(self._remove)
        self.addAction(remove)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.itemSelectionChanged.connect(self._on_selected)
        self.itemChanged.connect(self.ticks_changed)
        session.runs_changed.connect(self._rebuild)
        session.reported.connect(self._follow_running)
        session.state_changed.connect(self._follow_running)
        session.opened.connect(self._untick_other_objects)

    def ticked(self) -> list[Entry]:
        return [entry for entry, item in self._items.items() if item.checkState(0) == Qt.CheckState.Checked]

    def labels(self) -> dict[str, Entry]:
        """Of the ticked runs."""
        return {self._items[entry].text(_RUN): entry for entry in self.ticked()}

    def untick_all(self) -> None:
        for item in self._items.values():
            item.setCheckState(_RUN, Qt.CheckState.Unchecked)

    def sizeHintForColumn(self, column: int) -> int:
        """A long verdict is elided too, or it would leave no room for the label."""
        return min(super().sizeHintForColumn(column), self.fontMetrics().horizontalAdvance(_WIDEST_VERDICT))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            with QSignalBlocker(self):
                for entry in self._items:
                    self._fill(entry)

    def initViewItemOption(self, option: QStyleOptionViewItem) -> None:
        super().initViewItemOption(option)
        if theme.is_dark():  # Fusion draws a tick box's outline from the window's colour
            palette = QPalette(self.palette())
            palette.setColor(QPalette.ColorRole.Window, palette.placeholderText().color())
            option.palette = palette

    def _rebuild(self) -> None:
        entries = self._session.runs.entries
        have_changed = list(self._items) != list(entries)
        with QSignalBlocker(self):
            for gone in self._items.keys() - set(entries):
                self.takeTopLevelItem(self.indexOfTopLevelItem(self._items.pop(gone)))
            for entry in entries:
                if entry not in self._items:
                    self._add(entry)
                if self._items[entry].text(_OUTCOME) != self._outcome_of(entry) or not entry.verdict:
                    self._fill(entry)
                    have_changed |= bool(entry.verdict)
            if have_changed:
                self._choices = {entry: self._choices[entry] for entry in entries}
                for entry, label in labels_of(self._choices):
                    self._items[entry].setText(_RUN, label)
                    tip = ", ".join([METHOD_TITLES[entry.solver.method], entry.title, *self._choices[entry]])
                    self._items[entry].setToolTip(_RUN, messages.tooltip(tip))
            selected = self._items.get(self._session.selected) if self._session.selected else None
            if selected is None:
                self.clearSelection()
            elif self._entry_of(self.currentItem()) is not self._session.selected or not self.selectedItems():
                self.setCurrentItem(selected)
        self._hide_empty_columns()
        self.ticks_changed.emit()

    def _fit_columns(self) -> None:
        for column in range(_OUTCOME, self.columnCount()):
            self.resizeColumnToContents(column)

    def _hide_empty_columns(self) -> None:
        items = self._items.values()
        self.setColumnHidden(_ERROR, bool(items) and not any(item.text(_ERROR) for item in items))
        self.setColumnHidden(_ESTIMATE, not any(item.text(_ESTIMATE) for item in items))
        self.setColumnHidden(
            _RESIDUAL, not any(item.text(_RESIDUAL) and not item.text(_ERROR) for item in items)
        )

    def _untick_other_objects(self, shown: Subject | Entry) -> None:
        """Their curves say nothing beside this one's picture."""
        for entry, item in self._items.items():
            if entry.title != shown.title:
                item.setCheckState(0, Qt.CheckState.Unchecked)

    def _add(self, entry: Entry) -> None:
        self.collapseAll()
        self._untick_other_objects(entry)
        for older, item in self._items.items():
            is_replaced = older.number == entry.continues
            if is_replaced or older.number <= entry.number - len(SERIES_COLOURS):  # the colours repeat
                item.setCheckState(0, Qt.CheckState.Unchecked)
        item = self._items[entry] = QTreeWidgetItem(self)
        item.setIcon(0, _swatch(theme.series_colour(entry.number - 1)))
        item.setCheckState(0, Qt.CheckState.Checked)
        self._choices[entry] = choices_of(entry)

    def _follow_running(self) -> None:
        with QSignalBlocker(self):
            for entry in self._items.keys() & self._session.running:
                self._fill(entry)
        self._hide_empty_columns()

    def _fill(self, entry: Entry) -> None:
        item = self._items[entry]
        activity = "paused" if self._session.is_paused else "running"
        _write(item, entry.channels, self._outcome_of(entry), entry.is_success, activity)
        if entry.earlier and item.text(_PASSES):
            before = [passes for _, passes in entry.earlier]
            item.setText(
                _PASSES,
                " + ".join(map(str, [*before, entry.passes - sum(before)])),
            )
        item.setText(_ESTIMATE, "" if entry.estimated_error is None else _small(entry.estimated_error))
        item.setText(_SECONDS, f"{entry.seconds:.2f}" if entry.seconds < 10 else f"{entry.seconds:.0f}")
        item.setToolTip(_OUTCOME, messages.tooltip(entry.message))
        if len(entry.channels) > 1:
            if not item.childCount():
                item.addChildren([QTreeWidgetItem([channel.name]) for channel in entry.channels])
                item.setExpanded(entry not in self._session.compared)
                self.scrollToBottom()
            for index, channel in enumerate(entry.channels):
                if child := item.child(index):
                    _write(child, [channel], channel.verdict, channel.is_success, activity)

    def _outcome_of(self, entry: Entry) -> str:
        """A compared run that spent its budget says so."""
        has_spent = entry in self._session.compared and entry.ran_out_of_passes and not entry.is_success
        return entry.headline if has_spent else entry.verdict

    def _entry_of(self, item: QTreeWidgetItem | None) -> Entry | None:
        top = item and (item.parent() or item)
        return next((entry for entry, candidate in self._items.items() if candidate is top), None)

    def _on_selected(self) -> None:
        entry = self._entry_of(next(iter(self.selectedItems()), None))
        if entry and entry is not self._session.selected:
            self._untick_other_objects(entry)
            self._items[entry].setCheckState(_RUN, Qt.CheckState.Checked)
            self._session.select(entry)
            self.chosen.emit(entry)

    def _remove(self) -> None:
        entry = self._session.selected
        if entry and (
            entry not in self._session.unsaved
            or messages.ask(self, f"Run {entry.number} has not been saved.", ["Remove it"]) is not None
        ):
            self._session.remove(entry)


def _swatch(colour: QColor) -> QIcon:
    """Edged in white, or the blue one would vanish in a selected row."""
    pixmap = QPixmap(12, 12)
    pixmap.fill(Qt.GlobalColor.white)
    with QPainter(pixmap) as painter:
        painter.fillRect(1, 1, 10, 10, colour)
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)
    return icon


def _small(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if 1e-3 <= share < 10 else f"{share:.1e}"


def _write(
    item: QTreeWidgetItem, channels: Sequence[ChannelState], verdict: str, is_success: bool, activity: str
) -> None:
    if latest := [channel.rows[-1] for channel in channels if channel.rows]:
        passes, _, residual, error, _ = (max(column) for column in zip(*latest, strict=True))
        item.setText(_PASSES, str(passes))
        item.setText(_ERROR, "" if math.isnan(error) else _small(error))
        item.setText(_RESIDUAL, _small(residual))
    item.setText(_OUTCOME, verdict or activity)
    if verdict:
        item.setForeground(_OUTCOME, theme.verdict_colour(is_success))


def labels_of(choices: Mapping[Entry, Sequence[str]]) -> Iterator[tuple[Entry, str]]:
    """A run's object, if there are several; its method and patterns; and the choices that its peers lack."""
    peers = Counter(entry.title for entry in choices)
    sharers = Counter((entry.title, choice) for entry, own in choices.items() for choice in own)
    for entry, own in choices.items():
        title = f"{_shortened(entry.title)} · " if len(peers) > 1 else ""
        methods = dict.fromkeys([*(method for method, _ in entry.earlier), entry.solver.method])
        used = f"{entry.frames - entry.frames_left_out} of " if entry.frames_left_out else ""
        parts = [" → ".join(map(METHOD_TITLES.__getitem__, methods)), f"L = {used}{entry.frames}"]
        shared = {choice: sharers[entry.title, choice] for choice in own}
        distinct = [choice for choice in own if shared[choice] < peers[entry.title]]
        rarest = sorted(distinct, key=shared.__getitem__)[:_MOST_CHOICES]  # the tooltip has them all
        parts += [_shortened(choice) for choice in distinct if choice in rarest] + (
            ["…"] if len(distinct) > _MOST_CHOICES else []
        )
        yield entry, f"{entry.number}  {title}{', '.join(parts)}"


def choices_of(entry: Entry) -> list[str]:
    """Each setting that is not at its default, but for the two that every label has."""
    choices: dict[str, str] = {}
    for settings in filter(None, (entry.experiment, entry.simulation, entry.solver)):
        specs = dict(settings.specs())
        choices |= {name: describe(specs[name], value) for name, value in settings.changed().items()}
    return [
        f"{name.replace('_', ' ')} {text}"
        for name, text in choices.items()
        if name not in ("method", "patterns")
    ]


def _shortened(text: str) -> str:
    """Both ends are kept, since files' names tend to differ at the last."""
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"
