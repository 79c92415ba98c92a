import numpy as np

import pkviewer as pk


def test_the_patterns_follow_the_settings_and_are_centred(user):
    user.open(user.picture(shape=(12, 16))[0])
    user.window.panel.simulation.fields["mask"].set_value("complementary")
    tab = user.show_tab(user.workspace.patterns)
    user.wait(lambda: tab.views[2].picture)
    tab.stepper.number.setValue(3)
    user.settle()
    data = user.session.subject.data
    assert np.array_equal(tab.views[0].picture.values, abs(data.masks[2]))
    assert np.unravel_index(tab.views[2].picture.values.argmax(), (12, 16)) == (6, 8)


def measured(user, spoil=None, **settings):
    """Frames with no true object."""
    from pkviewer.gui.state.subject import Subject

    rows, columns = np.indices((48, 48))
    phase = 9 * np.exp(-((rows - 24) ** 2 + (columns - 24) ** 2) / 200)
    data = pk.simulate(np.exp(1j * phase), 12, **settings)
    frames = data.intensities.copy()
    if spoil is not None:
        frames[spoil] = frames[spoil][::-1]
    user.session.adopt(Subject("bench", None, data=pk.Measurements(frames, data.masks, optics=data.optics)))
    return phase


def test_a_bad_frame_stands_out_and_can_be_left_out(user):
    measured(user, spoil=4)
    assert user.run().outcome == "stalled"
    tab = user.show_tab(user.workspace.fit)
    assert tab.residuals.argmax() == 4
    tab.stepper.number.setValue(5)
    tab.leave_out.click()
    assert user.run().verdict == "recovered"
    assert tab.residuals[4] > 0.3 and np.delete(tab.residuals, 4).max() < 1e-7
    user.run("continue")
    labels = [user.workspace.table.topLevelItem(row).text(0) for row in range(3)]
    assert [label.partition("L = ")[2] for label in labels] == ["12", "11 of 12", "11 of 12"]
