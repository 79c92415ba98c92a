"""The main window, which only wires the panels to the session."""

import contextlib

from PySide6.QtCore import QByteArray, QEvent, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QSplitter, QTabWidget, QWidget

from pkviewer.errors import InputError
from pkviewer.gui import file_dialogs, messages, preferences
from pkviewer.gui.background import Background
from pkviewer.gui.commands import Commands
from pkviewer.gui.curves import Curves
from pkviewer.gui.image_view import ImageView
from pkviewer.gui.opening import Opening
from pkviewer.gui.runs_table import RunsTable
from pkviewer.gui.satellites import Satellites
from pkviewer.gui.saving import Saving
from pkviewer.gui.side_panel import SidePanel
from pkviewer.gui.state.scene import Look
from pkviewer.gui.state.session import Session
from pkviewer.gui.status_bar import StatusBar
from pkviewer.gui.tabs.fit import FitTab
from pkviewer.gui.tabs.inspection import InspectTab
from pkviewer.gui.tabs.live import ChannelsTab, ImagesTab
from pkviewer.gui.tabs.look_controls import LookModel
from pkviewer.gui.tabs.patterns import PatternsTab
from pkviewer.gui.tabs.resolution import ResolutionTab
from pkviewer.gui.tabs.tab import Tab
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

_SPLITS = {"columns": [280, 1080], "rows": [440, 230], "results": [440, 640]}


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("pkviewer")
        self.setAcceptDrops(True)
        self.panel = SidePanel()
        self.session = session = Session(self.panel.settings, self)
        session.subject_changed.connect(self._on_subject)
        self._look = LookModel(self)
        self.images, self.channels = ImagesTab(session, self._look), ChannelsTab(session, self._look)
        self.patterns, self.fit, self.inspect = PatternsTab(session), FitTab(session), InspectTab(session)
        self.resolution = ResolutionTab(session)
        self.curves, self.table, self.status = Curves(), RunsTable(session), StatusBar(session)
        self.opening, self.saving = (
            Opening(self, session, self.panel),
            Saving(self, session, lambda: self.images.scene),
        )
        self.satellites = Satellites(self, session, self.panel.settings)
        self._lay_out()
        self.commands = Commands(self)
        self.panel.simulation_changed.connect(self.patterns.follow_settings)
        self.table.ticks_changed.connect(self._plot)
        self.panel.channel_chosen.connect(session.take_channel)
        self.saving.said.connect(self.status.say)
        self.saving.writing.connect(self.status.show_writing)
        self.inspect.export_wanted.connect(self.saving.write)
        session.reported.connect(self._plot)
        session.opened.connect(self._on_opened)
        for view in self.findChildren(ImageView):
            view.hovered.connect(self.status.read_out.setText)
        self._on_subject()
        self._restore()

    def copy_view(self) -> None:
        """The picture that has the focus, the plot if its controls have, or else the whole tab."""
        focus = QApplication.focusWidget()
        candidates: list[QWidget] = [*self.findChildren(ImageView), self.curves]
        view = next(
            (each for each in candidates if focus and each.isAncestorOf(focus)), self.tabs.currentWidget()
        )
        QApplication.clipboard().setPixmap(view.grab())
        self.status.say("Copied to the clipboard.")

    def fit_views(self) -> None:
        for view in self.findChildren(ImageView):
            view.fit()
        self.curves.fit()

    def reset(self) -> None:
        self.panel.simulation.set_value(SimulationSettings())
        self.panel.solver.set_value(SolverSettings())
        self._look.set(Look())
        for name, splitter in self._splitters.items():
            splitter.setSizes(_SPLITS[name])

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if file_dialogs.dropped_paths(event.mimeData()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = file_dialogs.dropped_paths(event.mimeData())
        event.acceptProposedAction()
        if len(paths) > 1:
            self.satellites.show_batch()
            self.satellites.batch.add_paths(paths)
        elif paths:
            self.opening.open_path(paths[0])

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "commands"):
            self.commands.tint_icons()

    def closeEvent(self, event: QCloseEvent) -> None:
        at_stake = [f"{name} is running" for name in self.satellites.running()]
        at_stake += [f"run {entry.number} has not been saved" for entry in self.session.unsaved]
        is_declined = at_stake and messages.ask(self, _sentence(at_stake), ["Quit anyway"]) is None
        if is_declined or not self.saving.finish():
            event.ignore()
        else:
            self._remember()
            self.shut_down()
            event.accept()

    def shut_down(self) -> None:
        self.satellites.shut_down()
        self.session.shut_down()
        for background in self.findChildren(Background):
            background.shut_down()

    def _lay_out(self) -> None:
        self.tabs = QTabWidget()
        self.tabs.setDocumentMode(True)
        self._tabs: dict[str, Tab] = {
            "Images": self.images,
            "Channels": self.channels,
            "Patterns": self.patterns,
            "Fit": self.fit,
            "Inspect": self.inspect,
            "Resolution": self.resolution,
        }
        for title, tab in self._tabs.items():
            self.tabs.addTab(tab, title)
        results = _split(Qt.Orientation.Horizontal, self.curves, self.table, (1, 1))
        results.setContentsMargins(6, 0, 6, 0)
        rows = _split(Qt.Orientation.Vertical, self.tabs, results, (3, 1))
        columns = _split(Qt.Orientation.Horizontal, self.panel, rows, (0, 1))
        self._splitters = {"columns": columns, "rows": rows, "results": results}
        self.setCentralWidget(columns)
        self.setStatusBar(self.status)

    def _on_opened(self) -> None:
        self._look.set(Look())
        for view in self.findChildren(ImageView):
            view.fit()

    def _on_subject(self) -> None:
        if subject := self.session.subject:
            self.setWindowTitle(f"{subject.title.replace('[*]', '[*][*]')} – pkviewer")
            self.panel.show_subject(subject)
        for index, tab in enumerate(self._tabs.values()):
            self.tabs.setTabVisible(index, tab.applies())
            self.commands.actions[f"tab {index}"].setEnabled(tab.applies())

    def _plot(self) -> None:
        self.curves.show_runs(self.table.ticked())

    def _restore(self) -> None:
        self.resize(
            min(1360, self.screen().availableSize().width()),
            min(800, self.screen().availableSize().height() - 30),
        )
        self.restoreGeometry(_bytes("geometry"))
        for name, splitter in self._splitters.items():
            if not splitter.restoreState(_bytes(name)):
                splitter.setSizes(_SPLITS[name])
        self.panel.simulation.set_value(preferences.recall_settings("simulation", SimulationSettings))
        self.panel.solver.set_value(preferences.recall_settings("solver", SolverSettings))

    def _remember(self) -> None:
        states = {"geometry": self.saveGeometry()} | {
            name: each.saveState() for name, each in self._splitters.items()
        }
        preferences.remember(**{name: bytes(state.toHex().data()).decode() for name, state in states.items()})
        with contextlib.suppress(InputError):
            simulation, solver = self.panel.simulation.value(), self.panel.solver.value()
            preferences.remember(simulation=simulation.to_dict(), solver=solver.to_dict())


def _split(way: Qt.Orientation, first: QWidget, second: QWidget, stretches: tuple[int, int]) -> QSplitter:
    splitter = QSplitter(way)
    splitter.setChildrenCollapsible(False)
    for index, (widget, stretch) in enumerate(zip((first, second), stretches, strict=True)):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, stretch)
    return splitter


def _bytes(key: str) -> QByteArray:
    return QByteArray.fromHex(preferences.recall(key, "").encode(errors="ignore"))


def _sentence(clauses: list[str]) -> str:
    text = ", and ".join(clauses[:3] + ["so on"] * (len(clauses) > 3))
    return f"{text[0].upper()}{text[1:]}."
