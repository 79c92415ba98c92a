"""Starting without a console, and from a bundle."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from pkviewer.cli.qt_libraries import missing_libraries_message

PACKAGING = Path(__file__).parents[2] / "packaging"
WITHOUT_A_CONSOLE = (
    "import sys; sys.stdout = sys.stderr = None; from pkviewer.cli.main import main; sys.exit(main())"
)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["--version"], 0), (["run", "absent.png"], 2), (["run", "sample:cells", "--shrink", "8"], 0)],
)
def test_commands_work_without_a_console(arguments, status, tmp_path):
    assert subprocess.call([sys.executable, "-c", WITHOUT_A_CONSOLE, *arguments], cwd=tmp_path) == status


@pytest.mark.parametrize("original", [{}, {"LD_LIBRARY_PATH": "/opt/camera"}])
def test_programs_that_a_bundle_starts_get_the_users_library_path(original, monkeypatch):
    restore = runpy.run_path(PACKAGING / "launcher.py")["restore_library_path"]
    variables = {"LD_LIBRARY_PATH": "/bundle"} | {f"{name}_ORIG": path for name, path in original.items()}
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", variables)
        restore()
    assert variables == original | {"PYINSTALLER_RESET_ENVIRONMENT": "1"}


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Qt brings its own libraries")
def test_a_library_inside_the_bundle_is_not_called_missing(monkeypatch):
    def ldd(command, env, **_):
        is_found = "/bundle" in env.get("LD_LIBRARY_PATH", "").split(":")
        return subprocess.CompletedProcess(
            command, 0, b"" if is_found else b"libxcb-cursor.so.0 => not found"
        )

    monkeypatch.setattr(subprocess, "run", ldd)
    assert "libxcb-cursor0" in missing_libraries_message()
    monkeypatch.setattr(sys, "_MEIPASS", "/bundle", raising=False)
    assert missing_libraries_message() is None


def test_building_a_bundle_never_replaces_someone_elses_folder(tmp_path):
    (tmp_path / "pkviewer").mkdir()
    command = [sys.executable, PACKAGING / "build_bundle.py", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 2
    assert "is not an earlier bundle" in run.stderr
