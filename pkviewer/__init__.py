"""Phase retrieval from coded diffraction patterns and camera frames.

The names in `__all__` are the public interface, described in docs/python.md. Everything else may change.
They load on first use, so that importing the package costs nothing.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "FarField": "optics.geometry",
    "InputError": "errors",
    "LedMicroscope": "optics.scans.leds",
    "Measurements": "optics.measurements",
    "NearField": "optics.geometry",
    "Outcome": "solvers.outcomes",
    "Result": "solvers.result",
    "iterate": "solvers.reconstruct",
    "load": "results.storage",
    "load_image": "files.images",
    "load_measurements": "experiments",
    "load_series": "experiments.series",
    "make_map": "analysis.maps",
    "measure_objects": "analysis.objects",
    "reconstruct": "solvers.reconstruct",
    "save": "results.storage",
    "simulate": "optics.simulation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pkviewer' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pkviewer.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
