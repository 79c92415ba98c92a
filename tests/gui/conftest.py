import pytest

from tests.gui.user import User, workers


@pytest.fixture
def user(qtbot, monkeypatch, tmp_path):
    user = User(qtbot, monkeypatch, tmp_path)
    yield user
    assert user.messages() == []
    assert user.quit()
    assert workers() == []
    user.window.deleteLater()
