import numpy as np
from PySide6.QtCore import QLocale
from PySide6.QtWidgets import QToolTip

import pkviewer as pk


def test_numbers_are_read_in_a_german_locale_and_a_wrong_one_is_named(user):
    QLocale.setDefault(QLocale("de_DE"))
    try:
        user.open(user.picture()[0])
        noise = user.window.panel.simulation.fields["noise"]
        for text in ("0,01", "0.01", "1e-2"):
            noise.setText(text)
            assert user.window.panel.simulation.value().noise == 0.01
        noise.setText("-3")
        assert user.run() is None
        assert user.messages() == ["Added noise must be a number from 0 to 10, not -3."]
    finally:
        QLocale.setDefault(QLocale.c())


def test_a_count_out_of_range_is_never_changed_without_a_word(user):
    user.open(user.picture()[0])
    patterns = user.window.panel.simulation.fields["patterns"]
    patterns.selectAll()
    user.qtbot.keyClicks(patterns, "1000000")
    assert QToolTip.text() == "Patterns must be a whole number from 1 to 10000."
    QToolTip.hideText()
    patterns.selectAll()
    user.qtbot.keyClicks(patterns, "0")
    user.session.run()
    assert user.messages() == [patterns.rule] and not user.session.is_running


def test_colour_in_the_near_field_offers_one_channel(user):
    path, pixels = user.picture()
    user.open(path)
    panel = user.window.panel
    assert not panel.one_channel.isVisible()
    panel.simulation.fields["propagation"].set_value("near")
    view = user.show_tab(user.workspace.patterns).views[2]
    user.wait(lambda: "No patterns" in view._hint.text)
    user.settle()
    assert "choose one channel" in user.messages()[0] and panel.one_channel.isVisible()
    panel.one_channel.menu().actions()[1].trigger()
    assert np.allclose(user.session.subject.image, pixels[..., 1] / 255)
    assert user.run().estimate.shape == pixels.shape[:2] and not panel.one_channel.isVisible()


def test_the_terms_to_calibrate_are_ticked_by_name(user):
    solver = user.window.panel.solver
    for name, value in [
        ("distance",) * 2,
        ("gains", "gains,distance"),
        ("none",) * 2,
        ("tilt",) * 2,
        ("tilt", "auto"),
    ]:
        solver.fields["calibrate"].ticks[name].trigger()
        assert solver.value().calibrate == value


def test_a_padding_is_advised_only_while_a_method_that_needs_it_is_chosen(user):
    user.adopt(pk.simulate(np.ones((16, 16)), 2, mask="none", propagation="near", pixel=1e-6))
    panel = user.window.panel
    assert "padding" not in panel.notes.text()
    panel.solver.fields["method"].set_value("er")
    assert "a padding of" in panel.notes.text() and panel.notes.isVisible()
