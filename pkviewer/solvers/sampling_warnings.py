"""Whom a grid that is too small for its distances concerns."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pkviewer.optics.measurements import Measurements


def warnings_for(data: "Measurements", method: str) -> tuple[str, ...]:
    """Auto makes room at the edges itself, unless some was given or a simulation wrapped its light round."""
    has_margins = any(map(any, data.optics.margins(data.plane_shape)))
    return data.warnings if method != "auto" or data.simulation or has_margins else ()
