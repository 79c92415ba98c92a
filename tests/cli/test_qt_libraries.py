import subprocess
import sys

import pytest

from pkviewer.cli.qt_libraries import has_display, missing_libraries_message

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Qt brings its own libraries")


@pytest.fixture
def desktop(monkeypatch):
    """Sets the display's variables, and the libraries that ldd misses for each of Qt's files."""

    def arrange(lacking=None, **variables):
        for name in ["DISPLAY", "WAYLAND_DISPLAY", "XDG_SESSION_TYPE", "QT_QPA_PLATFORM"]:
            monkeypatch.delenv(name, raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

        def ldd(command, **_):
            missed = [name for file, names in lacking.items() if file in str(command) for name in names]
            lines = ["libc.so.6 => /lib/libc.so.6 (0x1)", *(f"\t{name} => not found" for name in missed)]
            return subprocess.CompletedProcess(command, 0, "\n".join(lines).encode())

        if lacking:
            monkeypatch.setattr(subprocess, "run", ldd)

    return arrange


def test_nothing_is_missing_where_the_tests_run_and_qt_stays_unloaded(desktop):
    desktop(QT_QPA_PLATFORM="offscreen")
    script = (
        "import sys; from pkviewer.cli.qt_libraries import missing_libraries_message as message;"
        "sys.exit(message() or 'PySide6' in sys.modules)"
    )
    assert subprocess.call([sys.executable, "-c", script]) == 0


def test_every_missing_package_is_named_once(desktop):
    desktop({"Widgets": ["libEGL.so.1"], "libqxcb": ["libEGL.so.1", "libxcb-cursor.so.0"]}, DISPLAY=":0")
    message = missing_libraries_message()
    assert "`sudo apt install libegl1 libxcb-cursor0`" in message
    assert "`sudo dnf install libglvnd-egl xcb-util-cursor`" in message


def test_an_unfamiliar_library_is_named_itself(desktop):
    desktop({"Widgets": ["libnew.so.2"]})
    assert missing_libraries_message().endswith(": install whatever provides libnew.so.2.")


@pytest.mark.parametrize(
    ("lacking", "variables"),
    [
        ("libqxcb", {"DISPLAY": ":0", "QT_QPA_PLATFORM": "offscreen"}),
        ("libqxcb", {"DISPLAY": ":0", "WAYLAND_DISPLAY": "wayland-0"}),
        ("libqwayland", {"DISPLAY": ":0", "WAYLAND_DISPLAY": "wayland-0"}),
    ],
)
def test_one_complete_platform_is_enough(desktop, lacking, variables):
    desktop({lacking: ["libxkbcommon.so.0"]}, **variables)
    assert missing_libraries_message() is None


def test_without_ldd_qt_is_left_to_try(desktop, tmp_path):
    desktop(PATH=str(tmp_path))
    assert missing_libraries_message() is None


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, False),
        ({"DISPLAY": ""}, False),
        ({"QT_QPA_PLATFORM": "xcb"}, False),
        ({"QT_QPA_PLATFORM": "wayland;xcb"}, False),
        ({"DISPLAY": ":0"}, True),
        ({"WAYLAND_DISPLAY": "wayland-0"}, True),
        ({"QT_QPA_PLATFORM": "offscreen"}, True),
    ],
)
def test_a_display_is_whatever_qt_could_use(desktop, variables, expected):
    desktop(**variables)
    assert has_display() is expected
