import numpy as np
import pytest
from PySide6.QtWidgets import QFileDialog

import pkviewer as pk


@pytest.fixture
def result(user):
    user.adopt(pk.simulate(np.eye(12) + 1))
    return user.run()


def test_quitting_offers_to_save_a_short_run_of_measured_data(user, result, tmp_path):
    asked = user.answer(None)
    assert not user.window.close() and asked[0][0] == "Run 1, of bench, has not been saved."
    user.answer("Save")
    user.offered_name(user.window.close)
    assert user.window.isVisible()  # the name was not given
    user.save_as(tmp_path / "gone" / "kept.h5", user.window.close)
    assert user.window.isVisible() and "does not exist" in user.messages()[0]
    user.save_as(tmp_path / "kept.h5", user.window.close)
    assert not user.window.isVisible() and np.array_equal(
        pk.load(tmp_path / "kept.h5").estimate, result.estimate
    )


def test_quitting_names_a_run_in_progress_and_saves_it_with_the_others(user, result, tmp_path, monkeypatch):
    (tmp_path / "bench-auto-run1.h5").write_text("someone else's")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    user.run_endlessly()
    asked = user.answer("Save")
    assert user.window.close()
    assert asked[0][0].splitlines() == [
        "Run 1, of bench, has not been saved.",
        "Run 2, of bench, is in progress.",
    ]
    assert (
        pk.load(tmp_path / "bench-auto-run1-2.h5").success
        and pk.load(tmp_path / "bench-er-run2.h5").passes > 2
    )


def test_a_quick_simulation_is_not_worth_a_question_and_would_be_saved_beside_its_image(user, tmp_path):
    user.open(user.picture()[0])
    user.run()
    assert user.offered_name(lambda: user.click("save")) == tmp_path / "a-auto.h5"
    asked = user.answer(None)
    assert user.window.close() and not asked
