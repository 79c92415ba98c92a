"""About how much memory a reconstruction takes, before any of it is allocated."""

import math

from pkviewer import memory
from pkviewer.optics.geometry import Optics, grid_shape
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.simulation import MEMORY_ADVICE, optics_of, simulation_bytes
from pkviewer.optics.validation import size_text
from pkviewer.solvers.settings import SolverSettings

_PATTERNS_FOR_A_PLAIN_FIT = 4


def solving_bytes(
    pixels: int,
    channels: int,
    frames: int,
    settings: SolverSettings,
    optics: Optics,
    simulation: SimulationSettings | None = None,
) -> int:
    """Beyond the measurements themselves, for a grid of this many pixels."""
    for_each_channel = 72 + frames * {"raar": 16, "auto": 1}.get(settings.method, 0)
    for_each_frame = 1 + 16 * (settings.method == "simple-kaczmarz")
    if optics.is_near_field:
        for_each_frame += 24 * bool(optics.frame_count()) + 8
    shared = 80
    if settings.method == "auto" and _may_need_remedies(simulation):
        for_each_channel += 48 * (settings.prior != "none")
        shared += 140 * (settings.calibrate != "none")
    return pixels * (channels * for_each_channel + frames * for_each_frame + shared)


def _may_need_remedies(simulation: SimulationSettings | None) -> bool:
    """Only of a simulation is it known beforehand that Auto will try neither a prior nor a calibration."""
    return (
        simulation is None
        or simulation.is_noisy
        or simulation.is_imperfect
        or simulation.patterns < _PATTERNS_FOR_A_PLAIN_FIT
    )


def require_room_to_solve(data: Measurements, settings: SolverSettings) -> None:
    grid = grid_shape(data.optics, data.plane_shape)
    needed = solving_bytes(
        math.prod(grid), data.channel_count, data.frame_count, settings, data.optics, data.simulation
    )
    memory.require(needed, f"Reconstructing {size_text(grid)} pixels", MEMORY_ADVICE)


def total_bytes(shape: tuple[int, ...], simulation: SimulationSettings, solver: SolverSettings) -> int:
    """To load, simulate and reconstruct an image of this shape."""
    optics = optics_of(simulation)
    pixels = math.prod(grid_shape(optics, shape[:2]))
    solving = solving_bytes(
        pixels,
        math.prod(shape[2:]),
        1 if simulation.is_scan else simulation.patterns,
        solver,
        optics,
        simulation,
    )
    return 8 * math.prod(shape) + simulation_bytes(shape, simulation) + solving


def require_room(shape: tuple[int, ...], simulation: SimulationSettings, solver: SolverSettings) -> None:
    """Raise TooLarge now, from a file's header, rather than run out of memory later."""
    what = f"Reconstructing {size_text(shape)} pixels from {simulation.patterns} patterns"
    memory.require(total_bytes(shape, simulation, solver), what, MEMORY_ADVICE)
