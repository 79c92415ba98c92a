"""Tests draw off screen, and keep out of the user's own settings and caches."""

import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# Compiled code is shared by all the tests and their child processes: compiling is the slowest part.
os.environ["PKVIEWER_CACHE"] = str(Path(__file__).parent.parent / ".pytest_cache" / "pkviewer")


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Fresh settings, checkpoints and log for each test."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("PKVIEWER_HOME", str(folder))
    return folder
