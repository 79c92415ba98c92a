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
    if getattr(sys, "frozen", False):
        return 'this bundle lacks it, so install with pip install "pkviewer[formats]"'
    # By the libraries' own names, since pkviewer itself may have come from a checkout.
    return (
        'install the extra with pip install "pkviewer[formats]", '
        f'or with "{sys.executable}" -m pip install astropy av hdf5plugin'
    )
