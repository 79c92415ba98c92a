"""The main window, which only wires its parts to the session."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow

from pkviewer.gui.commands import Commands
from pkviewer.gui.opening import Opening
from pkviewer.gui.panels.side_panel import SidePanel
from pkviewer.gui.panels.status_bar import StatusBar
from pkviewer.gui.saving.exports import Exporting
from pkviewer.gui.saving.runs import Saving
from pkviewer.gui.secondary_windows import SecondaryWindows
from pkviewer.gui.state import preferences
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.session import Session
from pkviewer.gui.widgets import file_dialogs
from pkviewer.gui.widgets.image_view import ImageView
from pkviewer.gui.workspace import Workspace


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("pkviewer")
        self.setAcceptDrops(True)
        self.panel = panel = SidePanel()
        self.session = session = Session(panel.settings, self)
        self.workspace, self.status = Workspace(session, panel), StatusBar(session)
        self.opening = Opening(self, session, panel)
        self.saving, workspace = Saving(self, session, self.workspace.measure.note_settings), self.workspace
        self.exporting = Exporting(
            self, session, self.saving.writer, workspace.images, workspace.measure, workspace.table
        )
        self.secondary_windows = SecondaryWindows(
            self, session, panel.settings, workspace.measure.batch_settings
        )
        self.commands = Commands(
            self, session, workspace, self.opening, self.saving, self.exporting, self.secondary_windows
        )
        self.setCentralWidget(self.workspace)
        self.setStatusBar(self.status)
        session.subject_changed.connect(self._name_subject)
        self.saving.writer.writing.connect(self.status.show_writing)
        self.opening.tab_wanted.connect(self.workspace.turn_to)
        self.opening.series_wanted.connect(self.secondary_windows.show_series)
        self.opening.stack_wanted.connect(self.secondary_windows.show_stack)
        exports = {
            "map-figure": workspace.measure.save,
            "comparison": workspace.compare.save,
            "lut": workspace.calibration.table,
            "flat": workspace.calibration.flat,
        }
        for key, button in exports.items():
            button.clicked.connect(lambda _, key=key: self.exporting.export(key))
        workspace.calibration.save.clicked.connect(self.saving.save_calibration)
        for view in self.findChildren(ImageView):
            view.hovered.connect(self.status.read_out.setText)
        room = self.screen().availableSize()
        self.resize(min(1360, room.width()), min(800, room.height() - 30))
        self.restoreGeometry(preferences.recall_state("geometry"))
        self.workspace.restore()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        file_dialogs.accept_paths(event)

    def dropEvent(self, event: QDropEvent) -> None:
        QTimer.singleShot(0, self, partial(self._open_dropped, file_dialogs.accept_paths(event)))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "commands"):
            self.commands.tint_icons()
            for view in self.findChildren(ImageView):
                view.tint_icon()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.saving.may_quit(self.secondary_windows.running()):
            event.ignore()
        else:
            preferences.remember_states(geometry=self.saveGeometry())
            self.workspace.remember()
            self.shut_down()
            event.accept()

    def shut_down(self) -> None:
        self.secondary_windows.shut_down()
        self.session.shut_down()
        for background in self.findChildren(Background):
            background.shut_down()

    def _name_subject(self) -> None:
        if subject := self.session.subject:
            self.setWindowTitle(f"{subject.title.replace('[*]', '[*][*]')} – pkviewer")

    def _open_dropped(self, paths: list[Path]) -> None:
        if len(paths) > 1:
            self.secondary_windows.show_batch()
            self.secondary_windows.batch.add_paths(paths)
        elif paths:
            self.opening.open_path(paths[0])
