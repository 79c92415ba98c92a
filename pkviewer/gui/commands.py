"""The menus and the toolbar."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QToolButton

from pkviewer import __version__
from pkviewer.gui.opening import Opening
from pkviewer.gui.saving.exports import Exporting
from pkviewer.gui.saving.runs import Saving
from pkviewer.gui.secondary_windows import SecondaryWindows
from pkviewer.gui.state import preferences
from pkviewer.gui.state.session import Session
from pkviewer.gui.widgets import messages, theme
from pkviewer.gui.workspace import Workspace
from pkviewer.jobs.studies.catalogue import TITLES
from pkviewer.samples import SAMPLES

_ABOUT = (
    f"pkviewer {__version__}\n\n"
    "Phase retrieval from coded diffraction patterns and camera frames, after Ke Wei, "
    "“Solving systems of phaseless equations via Kaczmarz methods: a proof of concept study”."
)
_TOOLBAR = ("open", "import", "samples", "", "run", "pause", "stop", "compare", "", "save", "export")
_TIPS = {
    "open": "Open an image, an experiment or a saved result",
    "import": "Your own camera frames; or drop their folder on the window",
    "samples": "Objects to try",
    "save": "Save the selected run, to view or continue later",
    "export": "Maps, figures and arrays for other programs",
    "masks": "The masks as images, with the experiment file that will read the frames back",
    "copy": "Copy the image or plot last clicked, or the whole tab",
    "command": "A command that repeats this run",
    "python": "A script that repeats this run",
    "run": "Reconstruct with the current settings",
    "pause": "Pause or resume",
    "stop": "Stop, and keep the estimate so far",
    "compare": "Block Kaczmarz, Error Reduction and Wirtinger Flow side by side, on the same measurements",
    "continue": "Continue the selected run, with the current solver settings",
    "batch": "Reconstruct many files, or sweep settings",
} | {f"sample {name}": sample.description for name, sample in SAMPLES.items()}


class Commands:
    def __init__(
        self,
        window: QMainWindow,
        session: Session,
        workspace: Workspace,
        opening: Opening,
        saving: Saving,
        exporting: Exporting,
        others: SecondaryWindows,
    ) -> None:
        self._window, self._session, self._workspace = window, session, workspace
        self.actions: dict[str, QAction] = {}
        bar = window.menuBar()
        self._file_menu(bar.addMenu("&File"), opening, saving, exporting)
        self._run_menu(bar.addMenu("&Run"))
        self._add(bar.addMenu("&Batch"), "batch", "&Batch of files…", others.show_batch, "Ctrl+B")
        studies = bar.addMenu("&Studies")
        for name, title in TITLES.items():
            self._add(studies, f"study {name}", f"{title}…", partial(others.show_study, name))
        self._view_menu(bar.addMenu("&View"))
        add = partial(self._add, bar.addMenu("&Help"))
        add("manual", "&Manual", lambda: others.manual.show_page("window"), "F1")
        add("methods", "The m&ethods", lambda: others.manual.show_page("methods"))
        add("about", "&About", partial(_about, window))
        self._toolbar()
        for name, tip in _TIPS.items():
            keys = self.actions[name].shortcut().toString(QKeySequence.SequenceFormat.NativeText)
            self.actions[name].setToolTip(f"{tip} ({keys})" if keys else tip)
        for menu in bar.findChildren(QMenu):
            menu.setToolTipsVisible(True)
        session.state_changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        """Only what applies is enabled."""
        session, tabs = self._session, self._workspace.tabs
        subject, is_running = session.subject, session.is_running
        can_start = subject is not None and not is_running and not session.is_loading
        has_result = subject is not None and subject.result is not None
        enabled = {
            "run": can_start,
            "compare": can_start,
            "continue": can_start and has_result,
            "pause": is_running,
            "stop": is_running or session.is_loading,
            "save": has_result,
            "simulated masks": subject is not None and subject.is_simulated,
            "export": has_result,
            "command": session.selected is not None,
            "python": session.selected is not None,
        } | {f"tab {index}": tabs.isTabVisible(index) for index in range(tabs.count())}
        for name, is_enabled in enabled.items():
            self.actions[name].setEnabled(is_enabled)
        self.actions["pause"].setChecked(session.is_paused)
        self.actions["pause"].setText("Res&ume" if session.is_paused else "Pa&use")

    def tint_icons(self) -> None:
        for name in filter(None, _TOOLBAR):
            self.actions[name].setIcon(theme.icon(name))
            self.actions[name].setIconVisibleInMenu(False)

    def _add(self, menu: QMenu, name: str, text: str, slot: Callable[[], Any], keys: str = "") -> QAction:
        action = self.actions[name] = menu.addAction(text)
        action.setShortcuts(QKeySequence.listFromString(keys))
        action.triggered.connect(lambda: slot())
        return action

    def _add_menu(self, menu: QMenu, name: str, text: str) -> QMenu:
        submenu = menu.addMenu(text)
        self.actions[name] = submenu.menuAction()
        return submenu

    def _file_menu(self, menu: QMenu, opening: Opening, saving: Saving, exporting: Exporting) -> None:
        add = partial(self._add, menu)
        add("open", "&Open…", opening.choose, "Ctrl+O")
        recent = self._add_menu(menu, "recent", "Open &recent")
        recent.aboutToShow.connect(partial(opening.fill_recent, recent))
        samples = self._add_menu(menu, "samples", "S&amples")
        for name, sample in SAMPLES.items():
            self._add(samples, f"sample {name}", sample.title, partial(opening.open_sample, name))
        self._add(samples, "sample series", "Growing cells (a time series)", opening.open_sample_series)
        add("import", "&Import measurements…", opening.import_measurements, "Ctrl+I").setIconText("Import")
        menu.addSeparator()
        add("save", "&Save result…", saving.save, "Ctrl+S").setIconText("Save")
        exports = self._add_menu(menu, "export", "&Export")
        exports.aboutToShow.connect(partial(exporting.fill, exports))
        add("masks", "Export &masks for an SLM or DMD…", exporting.export_masks)
        export_own = partial(exporting.export_simulated_masks, self._workspace.panel.settings)
        add("simulated masks", "Export the simu&lation's masks…", export_own)
        menu.addSeparator()
        add("copy", "Copy &view", self._workspace.copy_view, "Ctrl+Shift+C")
        add("command", "Copy as &command", partial(saving.copy_recipe, False))
        add("python", "Copy as &Python", partial(saving.copy_recipe, True))
        menu.addSeparator()
        add("quit", "&Quit", self._window.close, "Ctrl+Q")

    def _run_menu(self, menu: QMenu) -> None:
        session, add = self._session, partial(self._add, menu)
        add("run", "&Run", session.run, "F5; Ctrl+R")
        add("pause", "Pa&use", lambda: session.set_paused(not session.is_paused), "F6").setCheckable(True)
        add("stop", "&Stop", session.stop, "Esc")
        menu.addSeparator()
        add("compare", "Compare &methods", session.compare, "F7")
        add("continue", "&Continue", session.continue_run, "F8")

    def _view_menu(self, menu: QMenu) -> None:
        workspace, tabs, add = self._workspace, self._workspace.tabs, partial(self._add, menu)
        for index in range(tabs.count()):
            add(
                f"tab {index}", tabs.tabText(index), partial(tabs.setCurrentIndex, index), f"Ctrl+{index + 1}"
            )
        menu.addSeparator()
        add("fit", "&Zoom to fit", workspace.fit_views, "Ctrl+0")
        add("bottom", "C&urves and runs", workspace.bottom.toggle, "Ctrl+J")
        themes, group = menu.addMenu("&Theme"), QActionGroup(menu)
        for name, title in theme.THEMES.items():
            action = self._add(themes, f"theme {name}", title, partial(_choose_theme, name))
            action.setCheckable(True)
            action.setChecked(name == preferences.recall("theme", "system"))
            group.addAction(action)
        add("reset", "&Reset settings and layout", workspace.reset)

    def _toolbar(self) -> None:
        self.toolbar = toolbar = self._window.addToolBar("Toolbar")
        toolbar.setMovable(False)
        toolbar.toggleViewAction().setVisible(False)
        toolbar.setIconSize(QSize(18, 18))
        toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        for name in _TOOLBAR:
            toolbar.addAction(self.actions[name]) if name else toolbar.addSeparator()
        for button in toolbar.findChildren(QToolButton):
            button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.tint_icons()


def _about(window: QMainWindow) -> None:
    from pkviewer.engine.fft import description

    messages.inform(window, f"{_ABOUT}\n\nTransforms are by {description()}, and the window is Qt.")


def _choose_theme(name: str) -> None:
    preferences.remember(theme=name)
    theme.apply_theme(name)
