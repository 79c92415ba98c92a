"""The main window's middle: the settings beside the tabs, over the curves and the runs."""

import contextlib

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QSplitter, QTabWidget, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.panels.curves import Curves
from pkviewer.gui.panels.runs_table import RunsTable
from pkviewer.gui.panels.side_panel import SidePanel
from pkviewer.gui.state import preferences
from pkviewer.gui.state.scene import Look
from pkviewer.gui.state.session import Session
from pkviewer.gui.tabs.fit import FitTab
from pkviewer.gui.tabs.inspection import InspectTab
from pkviewer.gui.tabs.live import ChannelsTab, ImagesTab
from pkviewer.gui.tabs.look_controls import LookModel
from pkviewer.gui.tabs.patterns import PatternsTab
from pkviewer.gui.tabs.resolution import ResolutionTab
from pkviewer.gui.tabs.tab import Tab
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

_SPLITS = {"columns": [280, 1080], "rows": [440, 230], "results": [440, 640]}


class Workspace(QSplitter):
    def __init__(self, session: Session, panel: SidePanel) -> None:
        super().__init__(childrenCollapsible=False)
        self._session, self.panel, self._look = session, panel, LookModel(self)
        session.subject_changed.connect(self._on_subject)
        self.images, self.channels = ImagesTab(session, self._look), ChannelsTab(session, self._look)
        self.patterns, self.fit, self.inspect = PatternsTab(session), FitTab(session), InspectTab(session)
        self.resolution = ResolutionTab(session)
        self.curves, self.table = Curves(), RunsTable(session)
        self._lay_out()
        panel.simulation_changed.connect(self.patterns.follow_settings)
        panel.channel_chosen.connect(session.take_channel)
        self.table.ticks_changed.connect(self._plot)
        session.reported.connect(self._plot)
        session.opened.connect(self._on_opened)
        self._on_subject()

    def copy_view(self) -> None:
        """The picture that has the focus, the plot if its controls have, or else the whole tab."""
        focus = QApplication.focusWidget()
        candidates: list[QWidget] = [*self.findChildren(ImageView), self.curves]
        view = next(
            (each for each in candidates if focus and each.isAncestorOf(focus)), self.tabs.currentWidget()
        )
        QApplication.clipboard().setPixmap(view.grab())
        self._session.said.emit("Copied to the clipboard.")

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

    def restore(self) -> None:
        for name, splitter in self._splitters.items():
            if not splitter.restoreState(preferences.recall_state(name)):
                splitter.setSizes(_SPLITS[name])
        self.panel.simulation.set_value(preferences.recall_settings("simulation", SimulationSettings))
        self.panel.solver.set_value(preferences.recall_settings("solver", SolverSettings))

    def remember(self) -> None:
        preferences.remember_states(**{name: each.saveState() for name, each in self._splitters.items()})
        with contextlib.suppress(InputError):
            simulation, solver = self.panel.simulation.value(), self.panel.solver.value()
            preferences.remember(simulation=simulation.to_dict(), solver=solver.to_dict())

    def _lay_out(self) -> None:
        self.tabs = QTabWidget(documentMode=True)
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
        results = _filled(QSplitter(Qt.Orientation.Horizontal), {self.curves: 1, self.table: 1})
        results.setContentsMargins(6, 0, 6, 0)
        rows = _filled(QSplitter(Qt.Orientation.Vertical), {self.tabs: 3, results: 1})
        self._splitters = {
            "columns": _filled(self, {self.panel: 0, rows: 1}),
            "rows": rows,
            "results": results,
        }

    def _on_opened(self) -> None:
        self._look.set(Look())
        self.fit_views()

    def _on_subject(self) -> None:
        if subject := self._session.subject:
            self.panel.show_subject(subject)
        for index, tab in enumerate(self._tabs.values()):
            self.tabs.setTabVisible(index, tab.applies())

    def _plot(self) -> None:
        self.curves.show_runs(self.table.ticked())


def _filled(splitter: QSplitter, stretches: dict[QWidget, int]) -> QSplitter:
    splitter.setChildrenCollapsible(False)
    for index, (widget, stretch) in enumerate(stretches.items()):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, stretch)
    return splitter
