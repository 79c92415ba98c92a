"""Drives the main window as a user would."""

import threading
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

import pkviewer as pk
from pkviewer.gui.main_window import MainWindow
from pkviewer.gui.state.background import Background
from pkviewer.gui.state.subject import Subject
from pkviewer.gui.widgets import messages
from pkviewer.solvers.settings import SolverSettings

PATIENCE = 120_000  # the first test may have to compile the kernels
ENDLESS = SolverSettings(method="er", tolerance=0, max_passes=10**6, stop_on_stall=False)


class User:
    def __init__(self, qtbot, monkeypatch, folder):
        self.qtbot, self.monkeypatch, self.folder = qtbot, monkeypatch, folder
        self.start()

    def start(self):
        self.window = MainWindow()
        self.session, self.workspace = self.window.session, self.window.workspace
        self.window.show()

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)

    def settle(self):
        window = self.window
        self.wait(lambda: not any(each.is_running for each in window.findChildren(Background)))

    def click(self, name):
        commands = self.window.commands
        if button := commands.toolbar.widgetForAction(commands.actions[name]):
            self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        else:
            commands.actions[name].trigger()

    def picture(self, name="a.png", shape=(24, 32, 3)):
        pixels = np.random.default_rng(len(name)).integers(256, size=shape, dtype=np.uint8)
        Image.fromarray(pixels).save(self.folder / name)
        return self.folder / name, pixels

    def open(self, path):
        self.monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
        self.click("open")
        self.settle()

    def run(self, command="run"):
        self.click(command)
        self.settle()
        return self.session.subject.result

    def run_endlessly(self):
        self.window.panel.solver.set_value(ENDLESS)
        self.click("run")
        self.wait(lambda: self.passes() > 2)

    def passes(self):
        return max((entry.passes for entry in self.session.running), default=0)

    def save_as(self, path, act):
        self.monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
        act()
        self.settle()

    def show_tab(self, tab):
        self.workspace.tabs.setCurrentWidget(tab)
        self.settle()
        return tab

    def messages(self):
        boxes = [box for box in self.window.findChildren(QMessageBox) if box.isVisible()]
        texts = [box.text() + box.detailedText() for box in boxes]
        for box in boxes:
            box.close()
        return texts

    def answer(self, words):
        """Every question gets the answer that holds these words, or else Cancel."""
        asked = []

        def ask(_, text, answers, *rest):
            asked.append((text, answers))
            return next((at for at, each in enumerate(answers) if words and words in each), None)

        self.monkeypatch.setattr(messages, "ask", ask)
        return asked

    def quit(self):
        self.answer("Quit")
        return self.window.close()

    def drop(self, path):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(path)])
        keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        event = QDropEvent(QPointF(), Qt.DropAction.CopyAction | Qt.DropAction.MoveAction, data, *keys)
        self.window.dropEvent(event)
        assert event.dropAction() == Qt.DropAction.CopyAction and QApplication.activeModalWidget() is None
        self.qtbot.wait(1)

    def adopt(self, data, title="bench"):
        """A simulation's frames, as though they had been measured."""
        bare = pk.Measurements(data.intensities, data.masks, optics=data.optics)
        bare.description = data.description
        self.session.adopt(Subject(title, None, data=bare))

    def offered_name(self, act):
        offered = []
        self.monkeypatch.setattr(
            QFileDialog, "getSaveFileName", lambda *given: (offered.append(given[2]), "")
        )
        act()
        return Path(*offered)

    def cell(self, row, heading):
        table = self.workspace.table
        headings = [table.headerItem().text(column) for column in range(table.columnCount())]
        column = headings.index(heading)
        return None if table.isColumnHidden(column) else table.topLevelItem(row).text(column)

    def select(self, row):
        self.workspace.table.setCurrentItem(self.workspace.table.topLevelItem(row))
        self.settle()


def workers():
    return [thread for thread in threading.enumerate() if thread.name == "pkviewer-worker"]
