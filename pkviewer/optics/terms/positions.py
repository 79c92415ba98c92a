"""The term `positions`: each window's, in the object's pixels. The model of a scan holds them."""

from typing import Any

import numpy as np

from pkviewer.optics.metadata import Metadata
from pkviewer.optics.terms.definition import Definition, rms


def _describe(value: Any, data: Metadata) -> str:
    moves = np.array(value) - data.positions
    return f"the positions are off by {rms(moves - moves.mean(axis=0)):.2g} pixels rms"


DEFINITION = Definition("mask", _describe)
