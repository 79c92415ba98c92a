import sys
import threading

import numpy as np
import pytest
import tifffile
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QInputDialog, QLabel

import pkviewer as pk
from pkviewer import memory
from pkviewer.gui import application
from pkviewer.gui.importing.dialog import ImportDialog
from pkviewer.results import checkpoints
from tests.gui.user import workers


@pytest.mark.parametrize("content", [None, b"", b"not a picture", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"])
def test_a_bad_file_gets_one_sentence_and_the_window_keeps_what_it_had(user, tmp_path, content):
    user.open(user.picture()[0])
    before = user.session.subject
    if content is not None:
        (tmp_path / "bad.png").write_bytes(content)
    user.open(tmp_path / "bad.png")
    (message,) = user.messages()
    assert "bad.png" in message and "\n" not in message and user.session.subject is before


def test_a_stack_asks_which_plane(user, monkeypatch, tmp_path):
    stack = np.random.default_rng(0).random((5, 9, 11)).astype(np.float32)
    tifffile.imwrite(tmp_path / "stack.tif", stack)
    monkeypatch.setattr(QInputDialog, "getItem", lambda parent, title, label, items, *_: (items[3], True))
    user.open(tmp_path / "stack.tif")
    assert np.array_equal(user.session.subject.image, stack[3])


def test_what_will_not_fit_is_refused_with_an_offer_to_scale_down(user, monkeypatch):
    path, _ = user.picture(shape=(400, 400, 3))
    monkeypatch.setattr(memory, "available_bytes", lambda: 40_000_000)
    asked = user.answer("Scale down")
    user.open(path)
    assert "40 MB is free" in asked[0][0] and asked[0][1][0].startswith("Scale down")
    assert user.session.subject.shape[0] < 400 and "Scaled down" in user.window.panel.notes.text()


def test_a_dropped_file_opens_and_its_name_stays_text(user):
    name = "x.png" if sys.platform == "win32" else "<b>x.png"
    user.drop(user.picture(name)[0])
    user.settle()
    labels = [label for label in user.window.findChildren(QLabel) if name in label.text()]
    assert labels and all(label.textFormat() == Qt.TextFormat.PlainText for label in labels)


def test_after_a_crash_the_next_start_offers_to_continue(user, home):
    folder = home / "state" / "checkpoints"
    folder.mkdir(parents=True)
    begun = pk.reconstruct(pk.simulate(np.eye(12) + 1), "kaczmarz", max_passes=5)
    pk.save(folder / "run-1-1-aa.h5", begun)
    live = checkpoints.Checkpoints(lambda: begun).path
    pk.save(live, begun)
    asked = user.answer("Continue")
    application.open_first(user.window, None, run=False)
    user.wait(lambda: len(user.session.runs.entries) == 2 and not user.session.is_running)
    result = user.session.subject.result
    assert len(asked) == 1 and result.passes == 10 and result.history.residual[0] == begun.history.residual[0]
    assert checkpoints.abandoned() == [] and live.exists()


def test_cancelling_an_import_does_not_wait_for_a_long_step(user):
    dialog, begun, gate = ImportDialog(user.window), threading.Event(), threading.Event()
    dialog.worker.call(lambda: (begun.set(), gate.wait(20)))
    begun.wait()
    dialog.reject()
    is_still_at_work = bool(workers())
    gate.set()
    assert is_still_at_work and dialog.worker.parent() is user.window


def test_what_is_opened_shows_on_images_if_the_tab_on_show_has_nothing_of_it(user, tmp_path):
    workspace = user.workspace
    user.open(user.picture(shape=(12, 12))[0])
    pk.save(tmp_path / "run.h5", user.run())
    user.show_tab(workspace.measure)
    user.open(user.picture("b.png", (12, 12))[0])
    assert workspace.tabs.currentWidget() is workspace.images
    user.show_tab(workspace.compare)
    user.open(user.picture("c.png", (12, 12))[0])
    assert workspace.tabs.currentWidget() is workspace.compare
    user.open(tmp_path / "run.h5")
    assert workspace.tabs.currentWidget() is workspace.images
