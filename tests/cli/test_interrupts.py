"""Windows' console, simulated: it calls the handler on a new thread, and then ends the process."""

import ctypes
import threading
from types import SimpleNamespace

import pytest

from pkviewer.cli import interrupts

CTRL_C, CLOSE = 0, 2


@pytest.fixture
def handlers(monkeypatch):
    installed = []

    def set_handler(handler, is_added):
        (installed.append if is_added else installed.remove)(handler)

    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=set_handler)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(interrupts, "sys", SimpleNamespace(platform="win32"))
    return installed


def test_closing_the_console_stops_the_work_and_holds_windows_off_until_the_exit(handlers, monkeypatch):
    has_exited = threading.Event()
    monkeypatch.setattr(interrupts, "time", SimpleNamespace(sleep=has_exited.wait))
    with interrupts.noting_interrupts(second_acts_at_once=False) as interrupted:
        windows = threading.Thread(target=handlers[0], args=[CLOSE])
        windows.start()
        assert interrupted.wait(30)
    assert windows.is_alive() and handlers
    has_exited.set()
    windows.join()


def test_ctrl_c_is_left_to_python_and_the_handler_is_removed(handlers):
    with interrupts.noting_interrupts(second_acts_at_once=False) as interrupted:
        assert not handlers[0](CTRL_C) and not interrupted.is_set()
    assert not handlers
