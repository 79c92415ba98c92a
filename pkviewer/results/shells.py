"""A command that starts this very installation, quoted for the user's shell."""

import contextlib
import os
import re
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil


def command_line(arguments: Sequence[str]) -> str:
    shell, words = _shell(), [*_program(), *arguments]
    quoted = list(map(_QUOTING.get(shell, shlex.quote), words))
    is_string = shell == "powershell" and quoted[0] != words[0]  # which PowerShell would only print
    return " ".join(["&", *quoted] if is_string else quoted)


def _program() -> list[str]:
    """Its short name only if that leads here: start.py and a bundle put nothing on the PATH."""
    name = "pkviewer.exe" if sys.platform == "win32" else "pkviewer"
    folder = (
        Path(sys.executable).parent if getattr(sys, "frozen", False) else Path(sysconfig.get_path("scripts"))
    )
    if not (script := folder / name).is_file():
        return [re.sub(r"pythonw\.exe$", "python.exe", sys.executable), "-P", "-m", "pkviewer"]
    found = shutil.which("pkviewer")
    return ["pkviewer" if found and script.samefile(found) else str(script)]


def _shell() -> str:
    """The nearest shell that this process descends from, or else the system's usual one."""
    with contextlib.suppress(psutil.Error):
        for parent in psutil.Process().parents():
            if (name := parent.name().lower().removesuffix(".exe")) in _SHELLS:
                return _SHELLS[name]
    return "powershell" if sys.platform == "win32" else Path(os.environ.get("SHELL", "sh")).name


def _is_plain_on_windows(word: str) -> bool:
    return bool(re.fullmatch(r"--?[A-Za-z-]+|[\w:\\][\w.:\\/+-]*", word))


def _for_powershell(word: str) -> str:
    """Where it can be, in a form that cmd.exe reads too."""
    if _is_plain_on_windows(word):
        return word
    if not re.search('[$`"“”„]', word):
        return f'"{word}"'
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"


def _for_cmd(word: str) -> str:
    """Quotation marks do not hide a per cent sign, so that is escaped outside them."""
    if _is_plain_on_windows(word):
        return word
    parts = (re.sub(r'(\\+)(?="|$)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "^%".join(f'"{part}"' for part in parts)


def _for_fish(word: str) -> str:
    return shlex.quote(word.replace("\\", "\\\\"))


_QUOTING: dict[str, Callable[[str], str]] = {
    "powershell": _for_powershell,
    "cmd": _for_cmd,
    "fish": _for_fish,
}
_SHELLS = {"pwsh": "powershell"} | {name: name for name in (*_QUOTING, "bash", "zsh")}
