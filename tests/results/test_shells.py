import os
import shlex
import subprocess
import sys
import sysconfig
from types import SimpleNamespace

import psutil
import pytest

from pkviewer.results.shells import command_line


@pytest.fixture
def started_by(monkeypatch):
    def pretend(*names):
        parents = [SimpleNamespace(name=lambda name=name: name) for name in names]
        monkeypatch.setattr(psutil.Process, "parents", lambda _: parents)

    return pretend


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The script of an installation in a folder with a space, which is not on the PATH."""
    (folder := tmp_path / "my lab").mkdir()
    for name in ("pkviewer", "pkviewer.exe"):
        (folder / name).touch(0o755)
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(folder))
    monkeypatch.setenv("PATH", str(tmp_path))
    return folder / ("pkviewer.exe" if sys.platform == "win32" else "pkviewer")


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX shell")
@pytest.mark.parametrize("has_script", [True, False])
def test_a_command_runs_although_pkviewer_is_not_on_the_path(tmp_path, monkeypatch, started_by, has_script):
    started_by("bash")
    monkeypatch.setenv("PATH", str(tmp_path))
    if not has_script:
        monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    ran = subprocess.run(["/bin/sh", "-c", command_line(["--version"])], cwd=tmp_path, capture_output=True)
    assert ran.stdout.startswith(b"pkviewer ")


def test_the_short_name_is_used_only_if_it_leads_to_this_installation(
    installed, monkeypatch, started_by, tmp_path
):
    started_by("zsh")
    (tmp_path / installed.name).touch(0o755)
    assert shlex.split(command_line(["-it's $HOME; é"])) == [str(installed), "-it's $HOME; é"]
    monkeypatch.setenv("PATH", f"{installed.parent}{os.pathsep}{tmp_path}")
    assert command_line(["run"]) == "pkviewer run"


@pytest.mark.parametrize(
    ("shell", "name", "word"),
    [
        ("pwsh.exe", "plain", "plain"),
        ("pwsh.exe", "a b&c", '"a b&c"'),
        ("powershell.exe", "$(a) it's ‘b", "'$(a) it''s ‘‘b'"),
        ("powershell.exe", "a`n", "'a`n'"),
        ("cmd.exe", "$a & it's", '"$a & it\'s"'),
        ("cmd.exe", "50%PATH%x", '"50"^%"PATH"^%"x"'),
        ("cmd.exe", "C:\\my lab\\", '"C:\\my lab\\\\"'),
        ("fish", "a\\b c", "'a\\\\b c'"),
    ],
)
def test_a_name_is_one_word_in_the_shell_that_started_the_window(started_by, installed, shell, name, word):
    started_by("python.exe", shell, "bash")
    line = command_line([name])
    assert line.endswith(f" {word}") and line.startswith("& ") == shell.startswith("p")
