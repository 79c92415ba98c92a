"""Install pkviewer into .venv in this checkout, if that is still to do, and start it.

    python packaging/start.py [ARGUMENTS]            the same as `pkviewer ARGUMENTS`
    python packaging/start.py --tests [ARGUMENTS]    the tests; the arguments go to pytest

This file keeps to syntax that any Python can read, so that an old one gets as far as the version check.
"""

# ruff: noqa: E402, RUF005, UP031

import sys

OLDEST_PYTHON = (3, 11)
if sys.version_info < OLDEST_PYTHON:
    sys.stderr.write(
        "pkviewer needs Python %d.%d or newer, and this is %d.%d; install one from python.org and use that.\n"
        % (OLDEST_PYTHON + tuple(sys.version_info[:2]))
    )
    sys.exit(2)

import hashlib
import os
import signal
import subprocess
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
ENVIRONMENT = CHECKOUT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
RECEIPT = ENVIRONMENT / "pkviewer-installed.txt"
NEWEST_PYTHON = (3, 14)
# Building these needs compilers and hours, so an older wheel or a quick failure is better.
PREFER_WHEELS = ["--prefer-binary", "--only-binary", "h5py,imagecodecs,llvmlite,numba,numpy,scipy"]
QT_CHECK = "from pkviewer.cli.qt_libraries import missing_libraries_message as m; print(m() or '')"


class SetupError(Exception):
    """A step that failed, with what to do about it."""


def main(arguments):
    testing = arguments[:1] == ["--tests"]
    try:
        install(with_tests=testing)
        if testing:
            return run_tests(arguments[1:])
        # -P: a numpy.py or a pkviewer/ in the user's folder must not be imported in place of the real one.
        return hand_over([PYTHON, "-P", "-m", "pkviewer"] + arguments)
    except SetupError as error:
        say(str(error))
    except OSError as error:
        say("pkviewer could not be set up (%s); check that the checkout is writable." % error)
    except KeyboardInterrupt:
        say("Interrupted; run the same command again to finish installing.")
        return 130
    return 2


def install(with_tests):
    """Bring the environment up to date. The receipt exists only while the last installation is complete."""
    # An editable installation points at the checkout, so a moved or copied one needs another.
    state = hashlib.sha256(os.fsencode(CHECKOUT) + (CHECKOUT / "pyproject.toml").read_bytes()).hexdigest()
    receipt = RECEIPT.read_text(errors="replace").split() if RECEIPT.exists() else []
    if receipt[:1] == [state] and ("test" in receipt or not with_tests) and succeeds([PYTHON, "-c", ""]):
        return
    RECEIPT.unlink(missing_ok=True)
    if not succeeds([PYTHON, "-m", "pip", "--version"]):
        say("Preparing %s" % ENVIRONMENT)
        # A working environment that only lacks pip may hold the user's own packages, so it is kept.
        works = succeeds([PYTHON, "-c", ""])
        step(
            [PYTHON, "-m", "ensurepip"] if works else [sys.executable, "-m", "venv", "--clear", ENVIRONMENT],
            "The environment could not be created; check that the checkout is writable and, "
            "on Debian or Ubuntu, run `sudo apt install python3-venv`.",
        )
    say("Installing pkviewer and its libraries; the first time, this takes a few minutes.")
    advice = "The installation failed for the reason above; put that right and run the same command again."
    if not succeeds([PYTHON, "-c", "import sys; sys.exit(sys.version_info[:2] > %r)" % (NEWEST_PYTHON,)]):
        advice += (
            "\nIf no version of a library was found, this Python is too new for it: libraries follow a new "
            "one by some months. Delete %s, and run this with Python %d.%d."
            % ((ENVIRONMENT,) + NEWEST_PYTHON)
        )
    project = ["--editable", ".[test]" if with_tests else "."]
    step([PYTHON, "-m", "pip", "install"] + PREFER_WHEELS + project, advice)
    RECEIPT.write_text(state + (" test" if with_tests else ""))


def run_tests(arguments):
    environment = dict(os.environ)
    environment.setdefault("QT_QPA_PLATFORM", "offscreen")
    check = subprocess.run([PYTHON, "-c", QT_CHECK], cwd=CHECKOUT, env=environment, stdout=subprocess.PIPE)
    if check.stdout.strip():
        raise SetupError(check.stdout.decode().strip())
    return hand_over([PYTHON, "-m", "pytest", "-n", "2"] + arguments, cwd=CHECKOUT, env=environment)


def hand_over(command, **options):
    """Run a program to its end and return its exit status, as a shell would report it."""
    child = subprocess.Popen(command, **options)
    # Ctrl-C reaches the child by itself, which may need time to save its work.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    status = child.wait()
    return 128 - status if status < 0 else status


def step(command, advice):
    """Run a part of the installation, keeping standard output clean for the application's own."""
    if subprocess.call(command, cwd=CHECKOUT, stdin=subprocess.DEVNULL, stdout=sys.stderr) != 0:
        raise SetupError(advice)


def succeeds(command):
    try:
        return subprocess.run(command, cwd=CHECKOUT, capture_output=True).returncode == 0
    except OSError:
        return False


def say(message):
    sys.stderr.write(message + "\n")
    sys.stderr.flush()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
