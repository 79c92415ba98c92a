"""Whether a window can open here, found out without loading Qt, which aborts the process when it cannot."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

# A library's name before ".so": its package on Debian and Ubuntu, and on Fedora.
PACKAGES = {
    "libEGL": ("libegl1", "libglvnd-egl"),
    "libGL": ("libgl1", "libglvnd-glx"),
    "libOpenGL": ("libopengl0", "libglvnd-opengl"),
    "libX11": ("libx11-6", "libX11"),
    "libX11-xcb": ("libx11-xcb1", "libX11-xcb"),
    "libdbus-1": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig": ("libfontconfig1", "fontconfig"),
    "libfreetype": ("libfreetype6", "freetype"),
    "libglib-2.0": ("libglib2.0-0", "glib2"),
    "libgthread-2.0": ("libglib2.0-0", "glib2"),
    "libwayland-client": ("libwayland-client0", "libwayland-client"),
    "libwayland-cursor": ("libwayland-cursor0", "libwayland-cursor"),
    "libxcb": ("libxcb1", "libxcb"),
    "libxcb-cursor": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr": ("libxcb-randr0", "libxcb"),
    "libxcb-render": ("libxcb-render0", "libxcb"),
    "libxcb-render-util": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape": ("libxcb-shape0", "libxcb"),
    "libxcb-shm": ("libxcb-shm0", "libxcb"),
    "libxcb-sync": ("libxcb-sync1", "libxcb"),
    "libxcb-util": ("libxcb-util1", "xcb-util"),
    "libxcb-xfixes": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon": ("libxkbcommon0", "libxkbcommon"),
    "libxkbcommon-x11": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libzstd": ("libzstd1", "libzstd"),
}


def has_display() -> bool:
    """Whether Qt has somewhere to put a window. Offscreen counts, if QT_QPA_PLATFORM asks for it."""
    return sys.platform in ("win32", "darwin") or bool(_usable_platforms())


def missing_libraries_message() -> str | None:
    """One sentence that names the packages to install, or None if nothing is known to be missing."""
    spec = importlib.util.find_spec("PySide6")
    if sys.platform != "linux" or spec is None or spec.origin is None:
        return None
    qt = Path(spec.origin).parent / "Qt"
    shortfalls = []
    for platform in _usable_platforms() or ["offscreen"]:
        plugins = [qt / "plugins" / "platforms" / f"libq{platform}{kind}.so" for kind in ("", "-generic")]
        missing = _unresolved([qt / "lib" / "libQt6Widgets.so.6", *plugins])
        if not missing:
            return None  # Qt goes on to the next platform until one loads.
        shortfalls.append(missing)
    return _advice(shortfalls[0])


def _usable_platforms() -> list[str]:
    """The platform plugins that Qt would try, in its order, less those whose display server is absent."""
    wayland = bool(os.environ.get("WAYLAND_DISPLAY")) or os.environ.get("XDG_SESSION_TYPE") == "wayland"
    served = {"wayland": wayland, "xcb": bool(os.environ.get("DISPLAY"))}
    choices = os.environ.get("QT_QPA_PLATFORM") or "wayland;xcb"
    names = [choice.partition(":")[0].lower() for choice in choices.split(";") if choice]
    return [name for name in names if served.get(name, True)]


def _unresolved(binaries: list[Path]) -> list[str]:
    """Every library that the binaries need and the loader cannot find; an import names only the first."""
    command = ["ldd", *(str(binary) for binary in binaries if binary.exists())]
    environment = os.environ | {"LC_ALL": "C"}
    if bundle := getattr(sys, "_MEIPASS", None):  # a bundle brings most of the libraries with it
        environment["LD_LIBRARY_PATH"] = f"{bundle}:{os.environ.get('LD_LIBRARY_PATH', '')}".rstrip(":")
    try:
        listing = subprocess.run(command, capture_output=True, env=environment, timeout=10)
    except (OSError, subprocess.TimeoutExpired):
        return []
    return sorted(set(re.findall(r"(\S+) => not found", listing.stdout.decode(errors="replace"))))


def _advice(libraries: list[str]) -> str:
    packages = {library: PACKAGES.get(library.partition(".so")[0]) for library in libraries}
    known = [pair for pair in packages.values() if pair]
    unknown = [library for library, pair in packages.items() if not pair]
    steps = []
    if known:
        debian, fedora = (" ".join(sorted(set(names))) for names in zip(*known, strict=True))
        steps.append(
            f"run `sudo apt install {debian}` (Debian, Ubuntu) or `sudo dnf install {fedora}` (Fedora)"
        )
    if unknown:
        steps.append(f"install whatever provides {', '.join(unknown)}")
    return f"Qt needs system libraries that are not installed: {', and '.join(steps)}."
