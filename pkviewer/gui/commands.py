"""The menus and the toolbar."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QToolButton

from pkviewer import __version__
from pkviewer.files.request import SAMPLE_PREFIX, Request
from pkviewer.gui import messages, preferences, theme
from pkviewer.jobs.studies.catalogue import TITLES
from pkviewer.samples import SAMPLES

if TYPE_CHECKING:
    from pkviewer.gui.main_window import MainWindow

_ABOUT = (
    f"pkviewer {__version__}\n\n"
    "Phase retrieval from coded diffraction patterns and camera frames, after Ke Wei, "
    "“Solving systems of phaseless equations via Kaczmarz methods: a proof of concept study”.\n\n"
    "Transforms are by FFTW, and the window is Qt."
)


class Commands:
    def __init__(self, window: "MainWindow") -> None:
        self._window = window
        self.actions: dict[str, QAction] = {}
        bar = window.menuBar()
        self._file_menu(bar.addMenu("&File"))
        self._run_menu(bar.addMenu("&Run"))
        tip = "Reconstruct many files, or sweep settings"
        self._add(
            bar.addMenu("&Batch"), "batch", "&Batch of files…", window.satellites.show_batch, "Ctrl+B", tip
        )
        studies = bar.addMenu("&Studies")
        for name, title in TITLES.items():
            self._add(studies, f"study {name}", f"{title}…", partial(window.satellites.show_study, name))
        self._view_menu(bar.addMenu("&View"))
        self._help_menu(bar.addMenu("&Help"))
        self._toolbar()
        for menu in bar.findChildren(QMenu):
            menu.setToolTipsVisible(True)
        window.session.state_changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        """Only what applies is enabled."""
        session = self._window.session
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
            "export": has_result,
            "masks": subject is not None and subject.is_simulated,
            "command": session.selected is not None,
            "python": session.selected is not None,
        }
        for name, is_enabled in enabled.items():
            self.actions[name].setEnabled(is_enabled)
        self.actions["pause"].setChecked(session.is_paused)
        self.actions["pause"].setText("Res&ume" if session.is_paused else "Pa&use")

    def tint_icons(self) -> None:
        for name in ("open", "samples", "run", "pause", "stop", "compare", "save"):
            self.actions[name].setIcon(theme.icon(name))
            self.actions[name].setIconVisibleInMenu(False)

    def _add(
        self, menu: QMenu, name: str, text: str, slot: Callable[[], Any], keys: str = "", tip: str = ""
    ) -> QAction:
        action = self.actions[name] = menu.addAction(text)
        action.setShortcuts(QKeySequence.listFromString(keys))
        if tip:
            action.setToolTip(
                f"{tip} ({action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)})"
                if keys
                else tip
            )
        action.triggered.connect(lambda: slot())
        return action

    def _file_menu(self, menu: QMenu) -> None:
        window, add = self._window, partial(self._add, menu)
        opening, saving = window.opening, window.saving
        add("open", "&Open…", opening.choose, "Ctrl+O", "Open an image, an experiment or a saved result")
        recent = menu.addMenu("Open &recent")
        recent.aboutToShow.connect(partial(opening.fill_recent, recent))
        samples = menu.addMenu("S&amples")
        self.actions["samples"] = samples.menuAction()
        self.actions["samples"].setToolTip("Objects to try")
        for name, sample in SAMPLES.items():
            open_sample = partial(window.session.open, Request(SAMPLE_PREFIX + name))
            self._add(samples, f"sample {name}", sample.title, open_sample, tip=sample.description)
        add(
            "import", "&Import measurements…", opening.import_measurements, "Ctrl+I", "Your own camera frames"
        )
        menu.addSeparator()
        add(
            "save",
            "&Save result…",
            saving.save,
            "Ctrl+S",
            "Save the run on show, to look at or continue later",
        )
        exports = menu.addMenu("&Export")
        self.actions["export"] = exports.menuAction()
        exports.aboutToShow.connect(partial(saving.fill_exports, exports))
        tip = "Pictures of the masks, with the experiment file that will read the frames back"
        add(
            "masks",
            "Export &masks for an SLM or DMD…",
            partial(saving.export_masks, window.panel.settings),
            tip=tip,
        )
        menu.addSeparator()
        add(
            "copy",
            "Copy &view",
            window.copy_view,
            "Ctrl+Shift+C",
            "Copy the picture or plot last clicked, or the whole tab",
        )
        add(
            "command",
            "Copy as &command",
            partial(saving.copy_recipe, False),
            tip="A command that repeats this run",
        )
        add(
            "python",
            "Copy as &Python",
            partial(saving.copy_recipe, True),
            tip="A script that repeats this run",
        )
        menu.addSeparator()
        add("quit", "&Quit", window.close, "Ctrl+Q")

    def _run_menu(self, menu: QMenu) -> None:
        session, add = self._window.session, partial(self._add, menu)
        add("run", "&Run", session.run, "F5; Ctrl+R", "Reconstruct with the present settings")
        pause = add(
            "pause", "Pa&use", lambda: session.set_paused(not session.is_paused), "F6", "Pause or resume"
        )
        pause.setCheckable(True)
        add("stop", "&Stop", session.stop, "Esc", "Stop, and keep the estimate so far")
        menu.addSeparator()
        tip = "Block Kaczmarz, Error Reduction and Wirtinger Flow on the same measurements and start"
        add("compare", "Compare &methods", session.compare, "F7", tip)
        add(
            "continue",
            "&Continue",
            session.continue_run,
            "F8",
            "Go on from the result on show, with the present solver settings",
        )

    def _view_menu(self, menu: QMenu) -> None:
        window = self._window
        for index in range(window.tabs.count()):
            title = window.tabs.tabText(index)
            self._add(
                menu, f"tab {index}", title, partial(window.tabs.setCurrentIndex, index), f"Ctrl+{index + 1}"
            )
        menu.addSeparator()
        self._add(menu, "fit", "&Zoom to fit", window.fit_views, "Ctrl+0")
        themes, group = menu.addMenu("&Theme"), QActionGroup(menu)
        for name, title in theme.THEMES.items():
            action = self._add(themes, f"theme {name}", title, partial(_choose_theme, name))
            action.setCheckable(True)
            action.setChecked(name == preferences.recall("theme", "system"))
            group.addAction(action)
        self._add(menu, "reset", "&Reset settings and layout", window.reset)

    def _help_menu(self, menu: QMenu) -> None:
        satellites = self._window.satellites
        self._add(menu, "manual", "&Manual", lambda: satellites.manual.show_page("window"), "F1")
        self._add(menu, "methods", "The m&ethods", lambda: satellites.manual.show_page("methods"))
        self._add(menu, "about", "&About", partial(messages.inform, self._window, _ABOUT))

    def _toolbar(self) -> None:
        toolbar = self._window.addToolBar("Toolbar")
        toolbar.setMovable(False)
        toolbar.toggleViewAction().setVisible(False)
        toolbar.setIconSize(QSize(18, 18))
        toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        for name in ("open", "samples", "", "run", "pause", "stop", "compare", "", "save"):
            toolbar.addAction(self.actions[name]) if name else toolbar.addSeparator()
        self.actions["save"].setIconText("Save")
        samples = toolbar.widgetForAction(self.actions["samples"])
        if isinstance(samples, QToolButton):
            samples.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.toolbar = toolbar
        self.tint_icons()


def _choose_theme(name: str) -> None:
    preferences.remember(theme=name)
    theme.apply_theme(name)
