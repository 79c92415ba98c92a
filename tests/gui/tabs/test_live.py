import numpy as np
import pytest
from PySide6.QtCore import Qt


def test_a_paused_run_shows_its_estimate_whenever_it_is_looked_at(user):
    user.open(user.picture()[0])
    user.run()
    user.show_tab(user.workspace.fit)
    user.run_endlessly()
    user.click("pause")
    user.qtbot.wait(200)
    images, shown = user.workspace.images, []

    def look():
        user.wait(lambda: not images.background.is_running)
        shown.append(images.views[1].picture.values)

    user.workspace.tabs.setCurrentWidget(images)
    look()
    for entry in user.session.runs.entries:
        user.session.select(entry)
        look()
    assert np.array_equal(shown[0], shown[2]) and not np.array_equal(shown[0], shown[1])
    user.workspace.tabs.setCurrentWidget(user.workspace.channels)
    user.wait(lambda: user.workspace.channels.views[0].picture)
    user.run("stop")
    assert user.session.selected.peek is None


def test_the_picture_does_not_ask_for_a_run_while_a_comparison_starts(user):
    user.open(user.picture()[0])
    hint = user.workspace.images.views[1]._hint
    assert "Press Run" in hint.text
    user.click("compare")
    assert hint.text == "Starting…"


def test_a_phase_with_limits_loses_its_cyclic_colours(user):
    user.open(user.picture(shape=(12, 12))[0])
    images = user.workspace.images
    images.look_controls.part.setCurrentText("Phase")
    images.look_controls.part.activated.emit(1)
    user.run()
    assert images.views[1].picture.colours == "cyclic"
    user.qtbot.keyClicks(images.look_controls.white, "1\r")
    user.settle()
    assert images.views[1].picture.colours == "viridis"


def test_zoom_is_linked_and_the_contrast_reaches_both_pictures(user):
    user.open(user.picture()[0])
    user.run()
    first, second, _ = user.workspace.images.views
    whole = second.box.viewRect().width()
    user.qtbot.keyClick(first.canvas, Qt.Key.Key_Plus)
    assert second.box.viewRect().width() == pytest.approx(0.8 * whole, rel=0.02)
    user.workspace.images.look_controls.contrast.setValue(20)
    user.settle()
    assert first.picture.levels == second.picture.levels == pytest.approx((0, 0.1))
