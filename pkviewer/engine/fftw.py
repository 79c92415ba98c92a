"""FFTW's plans and its saved wisdom: the only importer of pyFFTW, which not every system has.

FFTW's planner is not thread-safe. pyFFTW locks the making and destroying of plans, but not its wisdom, and
its lock cannot be tried without waiting. So callers make and drop plans while they hold `planner`.
"""

import atexit
import contextlib
import functools
import importlib
import json
import os
import sys
import threading
import types
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from pkviewer.folders import cache_folder, keep_in_cache

Transforms = tuple[Callable[[], Any], Callable[[], Any]]
"""From the values to the spectrum, and back."""

_MEASURING_SECONDS = 1.0
_WISDOM = "fftw-wisdom.json"

planner = threading.Lock()
if hasattr(os, "register_at_fork"):  # a user's forked process must not inherit a held lock
    os.register_at_fork(
        before=planner.acquire, after_in_parent=planner.release, after_in_child=planner.release
    )


def _imported() -> Any:
    if os.environ.get("PKVIEWER_FFT", "").lower() == "scipy":
        return None
    # Its `interfaces` import SciPy and Dask, which is slow. This stand-in leaves that to whoever uses them.
    name = "pyfftw.interfaces"
    stand_in = types.ModuleType(name)
    sys.modules.setdefault(name, stand_in)
    try:
        import pyfftw
    except ImportError:
        return None
    finally:
        if sys.modules[name] is stand_in:
            del sys.modules[name]
    vars(stand_in)["__getattr__"] = lambda member: getattr(importlib.import_module(name), member)
    atexit.register(planner.acquire)  # pyFFTW frees the planner at exit, which must not be in mid-measurement
    return pyfftw


library = _imported()
"""pyFFTW, or None if it is not installed, does not load, or is turned off by PKVIEWER_FFT=scipy."""


def plans(values: np.ndarray, spectrum: np.ndarray, axes: tuple[int, ...], *flags: str) -> Transforms:
    """FFTW_WISDOM_ONLY raises RuntimeError if there is none, and FFTW_MEASURE alone spoils the buffers."""
    scipy_is_faster()
    options = {"flags": (*flags, "FFTW_DESTROY_INPUT"), "planning_timelimit": _MEASURING_SECONDS}
    forward = library.FFTW(values, spectrum, axes, "FFTW_FORWARD", **options)
    return forward.execute, library.FFTW(spectrum, values, axes, "FFTW_BACKWARD", **options).execute


@functools.cache
def scipy_is_faster() -> set[str]:
    """The kinds of transform for which SciPy proved faster. They are loaded and saved with the wisdom."""
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        saved = json.loads((cache_folder() / _WISDOM).read_bytes())
        wisdom = [text.encode() for text in saved["wisdom"]]
        # FFTW aborts the process on some damaged wisdom, so it is given only what is intact.
        if zlib.crc32(b"".join(wisdom)) == saved["checksum"]:
            library.import_wisdom(wisdom)
            return set(saved["outrun"])
    return set()


def save_wisdom() -> None:
    wisdom = library.export_wisdom()
    saved = {"wisdom": [text.decode() for text in wisdom], "checksum": zlib.crc32(b"".join(wisdom))}
    keep_in_cache(
        cache_folder() / _WISDOM, json.dumps(saved | {"outrun": sorted(scipy_is_faster())}).encode()
    )
