"""PyInstaller's recipe for the bundle. It freezes the installed pkviewer; build_bundle.py runs it."""

import re
import shutil
import sys
from importlib import metadata
from pathlib import Path

from PyInstaller.building.api import COLLECT, EXE, PYZ
from PyInstaller.building.build_main import Analysis
from PyInstaller.building.osx import BUNDLE
from PyInstaller.config import CONF
from PyInstaller.depend.bindepend import get_imports
from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

import pkviewer

Entry = tuple[str, str, str]
"""A file's place in the bundle, its source and its kind."""

HERE = Path(CONF["specpath"])
PACKAGE = Path(pkviewer.__file__).parent
ICON = str(PACKAGE / "resources" / "pkviewer.png")  # PyInstaller makes the .ico or .icns from it

UNUSED_MODULES = [
    "PIL.AvifImagePlugin",
    "PySide6.QtNetwork",
    "_tkinter",
    "pkg_resources",
    "readline",
    "setuptools",
    "tkinter",
]
UNUSED_FILES = re.compile(
    r"/(translations|sample_data|egldeviceintegrations|generic)/|libQt6EglF|/libq(gtk3|eglfs|linuxfb|vnc)\.so"
    r"|/direct_url\.json"
)
# The other codecs are for formats that pkviewer does not open, and that no TIFF holds.
CODECS = "ccitt deflate imcd jpeg2k jpeg8 jpegls jpegsof3 jpegxl jpegxr lerc ljpeg lzma png webp zlib zstd"
USED_CODECS = {f"imagecodecs._{name}" for name in [*CODECS.split(), "shared", "shared_cython"]}


def used(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if not UNUSED_FILES.search(Path(entry[0]).as_posix())]


def without_orphans(binaries: list[Entry]) -> list[Entry]:
    """Drop the system's libraries, GTK's above all, that only an unused plugin needed."""
    system = {name for name, _, _ in binaries if "/" not in name and not name.startswith("libpython")}
    needed = {name for place, path, _ in binaries if place not in system for name, _ in get_imports(path)}
    return [entry for entry in binaries if entry[0] not in system - needed]


analysis = Analysis(
    [str(HERE / "launcher.py")],
    # Commands, file readers, codecs and figure writers are all imported by name.
    hiddenimports=[
        *collect_submodules("pkviewer"),
        *collect_submodules("imagecodecs", filter=lambda name: name in USED_CODECS),
        *(f"matplotlib.backends.backend_{name}" for name in ("agg", "pdf", "svg")),
    ],
    # Each library's metadata holds its licence.
    datas=[*collect_data_files("pkviewer"), *copy_metadata("pkviewer", recursive=True)],
    excludes=UNUSED_MODULES,
    hooksconfig={"matplotlib": {"backends": ["Agg"]}},
)
# That hook has Matplotlib list the system's fonts again in every process, which only a one-file bundle needs.
scripts = [script for script in analysis.scripts if script[0] != "pyi_rth_mplconfig"]
data, binaries = used(analysis.datas), used(analysis.binaries)
if sys.platform == "linux":
    binaries = without_orphans(binaries)
archive = PYZ(analysis.pure)


def executable(name: str, console: bool) -> EXE:
    icon = None if sys.platform == "linux" else ICON
    return EXE(archive, scripts, exclude_binaries=True, name=name, console=console, icon=icon, upx=False)


executables = [executable("pkviewer", console=True)]
if sys.platform != "linux":
    executables.append(executable("pkviewer-gui", console=False))
folder = COLLECT(*executables, binaries, data, name="pkviewer", upx=False)

if sys.platform == "linux":
    for extra in (HERE / "pkviewer.desktop", ICON):
        shutil.copy(extra, folder.name)
elif sys.platform == "darwin":
    BUNDLE(
        folder,
        name="pkviewer.app",
        icon=ICON,
        version=metadata.version("pkviewer"),
        info_plist={"CFBundleExecutable": "pkviewer-gui", "LSBackgroundOnly": False},
    )
