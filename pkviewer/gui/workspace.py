"""The main window's middle: the settings beside the tabs, over the curves and the runs."""

import contextlib
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QSplitter, QTabWidget, QWidget

from pkviewer.errors import InputError
from pkviewer.gui.panels.curves import Curves
from pkviewer.gui.panels.runs_table import RunsTable
from pkviewer.gui.panels.side_panel import SidePanel
from pkviewer.gui.state import preferences
from pkviewer.gui.state.scene import Look
from pkviewer.gui.state.session import Session
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.tabs.calibration import CalibrationTab
from pkviewer.gui.tabs.compare import CompareTab
from pkviewer.gui.tabs.fit import FitTab
from pkviewer.gui.tabs.images import ChannelsTab, ImagesTab
from pkviewer.gui.tabs.live import LookModel
from pkviewer.gui.tabs.measure.tab import MeasureTab
from pkviewer.gui.tabs.patterns import PatternsTab
from pkviewer.gui.tabs.tab import Tab
from pkviewer.gui.widgets import layouts
from pkviewer.gui.widgets.controls import Collapsible
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.jobs.comparison_settings import ComparisonSettings
from pkviewer.optics.settings import SimulationSettings
from pkviewer.solvers.settings import SolverSettings

_SPLITS = {"columns": [280, 1080], "rows": [470, 200], "results": [440, 640]}


class Workspace(QSplitter):
    def __init__(self, session: Session, panel: SidePanel) -> None:
        super().__init__(childrenCollapsible=False)
        self._session, self.panel, self._look = session, panel, LookModel(self)
        session.subject_changed.connect(self._on_subject)
        self.images, self.channels = ImagesTab(session, self._look), ChannelsTab(session, self._look)
        self.patterns, self.fit, self.measure = PatternsTab(session), FitTab(session), MeasureTab(session)
        self.calibration, self.curves, self.table = CalibrationTab(session), Curves(), RunsTable(session)
        self.compare = CompareTab(session, self._look)
        self._other_rows: list[int] = []
        """The rows' heights on the other tabs, while Compare gives the curves more room."""
        self._maximised: ImageView | None = None
        self._shows_bottom = {False: True, True: False}
        """In Measure, whose map wants the height, it is closed at first."""
        self._lay_out()
        panel.simulation.changed.connect(self.patterns.follow_settings)
        panel.channel_chosen.connect(session.take_channel)
        self.table.ticks_changed.connect(self._plot)
        session.reported.connect(self._plot)
        session.opened.connect(self._on_opened)
        session.comparison_began.connect(self._on_comparison)
        session.runs_changed.connect(lambda: panel.show_run(session.selected))
        self.table.chosen.connect(panel.adopt_settings_of)
        self.tabs.currentChanged.connect(self._on_tab)
        self.bottom.toggled.connect(self._on_bottom)
        for view in self.findChildren(ImageView):
            view.maximise.clicked.connect(partial(self._maximise, view))
        self._on_subject()
        self._on_tab()

    def turn_to(self, title: str) -> None:
        """A run is watched on Images, and goes on to its own tab unless the user has turned elsewhere."""
        if self.images in (self._tabs[title], self.tabs.currentWidget()):
            self.tabs.setCurrentWidget(self._tabs[title])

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
        self.compare.set_settings(ComparisonSettings())
        self._shows_bottom = {False: True, True: False}
        self._on_tab()
        for name, splitter in self._splitters.items():
            splitter.setSizes(_SPLITS[name])

    def restore(self) -> None:
        for name, splitter in self._splitters.items():
            if not splitter.restoreState(preferences.recall_state(name)):
                splitter.setSizes(_SPLITS[name])
        self.panel.simulation.set_value(preferences.recall_settings("simulation", SimulationSettings))
        self.panel.solver.set_value(preferences.recall_settings("solver", SolverSettings))

    def remember(self) -> None:
        self._share_height(is_comparing=False)
        preferences.remember_states(**{name: each.saveState() for name, each in self._splitters.items()})
        with contextlib.suppress(InputError):
            simulation, solver = self.panel.own_simulation(), self.panel.solver.value()
            if self._session.subject and not self._session.subject.is_simulated:
                solver = replace(solver, constraint="none")  # it was that specimen's
            preferences.remember(simulation=simulation.to_dict(), solver=solver.to_dict())

    def _lay_out(self) -> None:
        self.tabs = QTabWidget(documentMode=True)
        self._tabs: dict[str, Tab] = {
            "Images": self.images,
            "Channels": self.channels,
            "Patterns": self.patterns,
            "Fit": self.fit,
            "Calibration": self.calibration,
            "Measure": self.measure,
            "Compare": self.compare,
        }
        for title, tab in self._tabs.items():
            self.tabs.addTab(tab, title)
        self.bottom = Collapsible("Show or hide the curves and the runs (Ctrl+J)", "Curves and runs")
        self._results = results = _filled(
            QSplitter(Qt.Orientation.Horizontal), {self.curves: 1, self.table: 1}
        )
        results.setContentsMargins(6, 0, 6, 0)
        top = layouts.column((self.tabs, 1), layouts.row(self.bottom, None), spacing=0)
        rows = _filled(QSplitter(Qt.Orientation.Vertical), {top: 3, results: 1})
        self._splitters = {
            "columns": _filled(self, {self.panel: 0, rows: 1}),
            "rows": rows,
            "results": results,
        }

    def _on_tab(self) -> None:
        self._maximised = None
        for view in self.findChildren(ImageView):
            view.read_out(None)
        self.bottom.setChecked(self._shows_bottom[self.tabs.currentWidget() is self.measure])
        self._arrange()
        self._share_height(self.tabs.currentWidget() is self.compare)

    def _share_height(self, is_comparing: bool) -> None:
        rows = self._splitters["rows"]
        if is_comparing and not self._other_rows:
            self._other_rows = rows.sizes() if all(rows.sizes()) else _SPLITS["rows"]
            rows.setSizes([rows.height() // 2] * 2)
        elif self._other_rows and not is_comparing:
            rows.setSizes(self._other_rows)
            self._other_rows = []

    def _on_comparison(self) -> None:
        self.tabs.setCurrentWidget(self.compare)
        self.bottom.setChecked(True)
        self.table.untick_all()
        self.curves.shown["residual"].setChecked(False)

    def _on_bottom(self, is_open: bool) -> None:
        self._shows_bottom[self.tabs.currentWidget() is self.measure] = is_open
        self._arrange()

    def _maximise(self, view: ImageView) -> None:
        self._maximised = None if self._maximised is view else view
        self._arrange()

    def _arrange(self) -> None:
        self.panel.setHidden(self._maximised is not None)
        self.bottom.setHidden(self._maximised is not None)
        self._results.setHidden(self._maximised is not None or not self.bottom.isChecked())
        for tab in self._tabs.values():
            tab.give_room_to(self._maximised)

    def _on_opened(self, subject: Subject) -> None:
        self._look.set(Look())
        self.fit_views()
        if subject.result and self.tabs.currentWidget() is self.compare:
            self.tabs.setCurrentWidget(self.images)  # Compare would show nothing of a saved result

    def _on_subject(self) -> None:
        if subject := self._session.subject:
            self.panel.show_subject(subject)
        if self._maximised and not self._maximised.isVisible():
            self._on_tab()
        for index, tab in enumerate(self._tabs.values()):
            applies = tab.applies(subject) if subject else tab in (self.images, self.compare)
            if not applies and tab is self.tabs.currentWidget():
                self.tabs.setCurrentWidget(self.images)  # Qt would turn to its neighbour
            self.tabs.setTabVisible(index, applies)

    def _plot(self) -> None:
        self.curves.show_runs(
            self.table.ticked(),
            None if self._session.selected in self._session.compared else self._session.selected,
        )


def _filled(splitter: QSplitter, stretches: dict[QWidget, int]) -> QSplitter:
    splitter.setChildrenCollapsible(False)
    for index, (widget, stretch) in enumerate(stretches.items()):
        splitter.addWidget(widget)
        splitter.setStretchFactor(index, stretch)
    return splitter
