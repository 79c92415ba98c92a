"""The libraries of the extra `formats`, which a plain installation lacks."""

import sys
from importlib import import_module
from types import ModuleType

from pkviewer.errors import InputError


def require_extra(module: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs {module.partition('.')[0]}; {install_advice()}.") from error


def install_advice() -> str:
    """By the libraries' own names, since pkviewer is in no package index."""
    if getattr(sys, "frozen", False):
        return 'this bundle lacks it, so run pip install ".[formats]" in a copy of the source'
    return f'install it with "{sys.executable}" -m pip install astropy av hdf5plugin'
