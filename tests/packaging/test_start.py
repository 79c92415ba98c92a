"""start.py in a miniature checkout, with a real environment and stand-ins for pip, pytest and pkviewer."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

START = Path(__file__).parents[2] / "packaging" / "start.py"
PIP = """
import pathlib, sys
if "install" in sys.argv:
    print("Collecting", sys.argv[-1])
    assert "--prefer-binary" in sys.argv
    sys.exit(pathlib.Path("offline").exists())
"""
ECHO = "import json, os, sys; print(json.dumps([os.getcwd(), *sys.argv[1:]])); sys.exit(3)"
QT_LIBRARIES = "def missing_libraries_message(): return {!r}"


class Checkout:
    def __init__(self, folder):
        self.root, self.elsewhere = folder / "a checkout", folder / "data"
        (self.root / "packaging").mkdir(parents=True)
        self.elsewhere.mkdir()
        shutil.copy(START, self.root / "packaging")
        (self.root / "pyproject.toml").write_text("# one")
        venv.create(self.root / ".venv", symlinks=sys.platform != "win32")
        self.provide("pip.py", PIP)
        self.provide("pytest.py", ECHO)
        self.provide("pkviewer/__main__.py", ECHO)
        self.provide("pkviewer/__init__.py", "")
        self.provide("pkviewer/cli/qt_libraries.py", QT_LIBRARIES.format(None))

    def provide(self, name, source):
        path = Path(sysconfig.get_path("purelib", "venv", {"base": self.root / ".venv"}), name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)

    def start(self, *arguments):
        command = [sys.executable, self.root / "packaging" / "start.py", *arguments]
        return subprocess.run(command, cwd=self.elsewhere, capture_output=True, text=True)

    def installs(self, *arguments):
        return "Collecting" in self.start(*arguments).stderr


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    return Checkout(tmp_path.resolve())


def test_arguments_folder_output_and_status_pass_through(checkout):
    (checkout.elsewhere / "json.py").write_text("raise ImportError('a script of the user')")
    run = checkout.start("run", "my cells.png", "--json")
    assert json.loads(run.stdout) == [str(checkout.elsewhere), "run", "my cells.png", "--json"]
    assert run.returncode == 3
    assert "Collecting .\n" in run.stderr


def test_it_installs_again_only_when_the_project_changes_or_moves(checkout):
    assert [checkout.installs(), checkout.installs()] == [True, False]
    (checkout.root / "pyproject.toml").write_text("# two")
    assert [checkout.installs(), checkout.installs()] == [True, False]
    checkout.root = checkout.root.rename(checkout.root.with_name("moved"))
    assert checkout.installs()


def test_a_failed_installation_is_explained_and_tried_again(checkout):
    checkout.start()
    (checkout.root / "offline").touch()
    run = checkout.start("--tests")
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr.endswith("run the same command again.\n")
    (checkout.root / "offline").unlink()
    assert checkout.installs()


def test_the_tests_get_their_extra_and_run_in_the_checkout(checkout):
    checkout.start()
    run = checkout.start("--tests", "-k", "units")
    assert "Collecting .[test]" in run.stderr
    assert json.loads(run.stdout) == [str(checkout.root), "-n", "2", "-k", "units"]
    assert [checkout.installs(), checkout.installs("--tests")] == [False, False]


def test_the_tests_name_qts_missing_packages_instead_of_starting(checkout):
    checkout.provide("pkviewer/cli/qt_libraries.py", QT_LIBRARIES.format("Install libegl1."))
    run = checkout.start("--tests")
    assert (run.returncode, run.stdout) == (2, "")
    assert run.stderr.endswith("Install libegl1.\n")


def test_an_old_python_is_told_which_one_is_needed():
    script = "import runpy, sys; sys.version_info = (3, 8, 10); runpy.run_path(sys.argv[1])"
    run = subprocess.run([sys.executable, "-c", script, START], capture_output=True, text=True)
    assert run.returncode == 2
    assert "needs Python 3.11 or newer, and this is 3.8" in run.stderr


def test_a_failure_on_a_python_that_is_too_new_names_one_that_works(checkout):
    checkout.provide("future.pth", "import sys; sys.version_info = (3, 99, 0)")
    (checkout.root / "offline").touch()
    assert "this Python is too new" in checkout.start().stderr
    (checkout.root / "offline").unlink()
    assert "too new" not in checkout.start().stderr


def test_an_environment_without_pip_is_given_it_and_keeps_its_packages(checkout):
    checkout.provide("pip.py", "import pathlib, sys; sys.exit(not pathlib.Path('pip is here').exists())")
    checkout.provide("precious.py", "")
    (checkout.root / "ensurepip.py").write_text("open('pip is here', 'w').close()")
    assert checkout.start().returncode == 3
    assert list(checkout.root.rglob("precious.py"))
