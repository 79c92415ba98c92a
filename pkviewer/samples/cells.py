"""Unstained cells on a slide: nearly transparent, but delaying the light by up to three radians."""

import numpy as np

from pkviewer.samples.texture import blurred, clouds

SHAPE = (256, 256)
LARGEST_PHASE = 3.0  # below π, so that the phase is shown without a wrap
LARGEST_ABSORPTION = 0.25  # of the amplitude
CELLS = [  # row, column, radius, elongation, angle
    (68, 66, 47, 1.15, -0.6),
    (56, 182, 41, 1.30, 0.25),
    (148, 140, 43, 1.10, -0.4),
    (194, 56, 40, 1.20, 0.9),
    (208, 208, 33, 1.15, -0.7),
    (130, 222, 21, 1.05, 1.4),
    (226, 132, 18, 1.05, 0.0),
]


def draw() -> np.ndarray:
    rng = np.random.default_rng(7)
    thickness = blurred(sum((_cell(rng, *cell) for cell in CELLS), np.zeros(SHAPE)), 0.55)
    thickness /= thickness.max()
    # Edges scatter light out of the aperture, which outlines the cells in the amplitude.
    edges = np.hypot(*np.gradient(thickness))
    loss = 0.6 * thickness + 0.4 * edges / edges.max()
    return (1 - LARGEST_ABSORPTION * loss / loss.max()) * np.exp(1j * LARGEST_PHASE * thickness)


def _cell(
    rng: np.random.Generator, row: float, column: float, radius: float, elongation: float, angle: float
) -> np.ndarray:
    """One cell's optical thickness. Places are complex numbers, in units of the cell's radius."""
    pixels = np.arange(SHAPE[1]) - column + 1j * (np.arange(SHAPE[0])[:, None] - row)
    turned = pixels * np.exp(-1j * angle) / radius
    place = turned.real / elongation + 1j * turned.imag * elongation
    near = abs(place) < 1.4
    place, grain = place[near], clouds(rng, SHAPE, 9, 2)[near]

    outline = 1 + sum(
        0.2 / k * np.cos(k * np.angle(place) + rng.uniform(0, 7)) * rng.random() for k in range(3, 8)
    )
    reach = abs(place) / outline
    cytoplasm = _dome(reach) * (0.55 + 0.45 * np.exp(-3 * reach**2) + 0.035 * grain)

    centre = 0.14 * _direction(rng)
    from_nucleus = abs(place - centre) / 0.36
    nucleus = _dome(from_nucleus) ** 0.5 * (0.5 + 0.06 * grain) + 0.16 * np.exp(
        -(((from_nucleus - 1) / 0.09) ** 2)
    )
    side = _direction(rng)
    for offset, size in [(0.13, 0.085), (-0.16, 0.055)]:
        nucleus += 0.5 * _dome(abs(place - centre - offset * side) / size)

    organelles = np.zeros(place.shape)
    for _ in range(int(radius**2 / 90)):
        mitochondrion = _in_cytoplasm(rng, centre)
        local = (
            (place - mitochondrion) * radius * np.exp(-1j * (np.angle(mitochondrion) + rng.normal(1.2, 0.5)))
        )
        bent = local.imag - rng.normal(0, 0.06) * local.real**2
        organelles = np.maximum(
            organelles, 0.36 * _dome(np.hypot(local.real / rng.uniform(3, 6), bent / 1.4))
        )
    for contrast, size in [(0.6, 1.7)] * int(radius / 5) + [(-0.35, 3.8)] * int(
        radius / 15
    ):  # droplets, vacuoles
        organelles += contrast * _dome(abs(place - _in_cytoplasm(rng, centre)) * radius / size)

    thickness = np.zeros(SHAPE)
    thickness[near] = cytoplasm + nucleus + organelles * _dome(reach) ** 0.5
    return np.maximum(thickness, 0)


def _dome(distance: np.ndarray) -> np.ndarray:
    """The projection of a unit sphere."""
    return np.sqrt(np.maximum(1 - distance**2, 0))


def _direction(rng: np.random.Generator) -> complex:
    return np.exp(2j * np.pi * rng.random())


def _in_cytoplasm(rng: np.random.Generator, nucleus: complex) -> complex:
    return 0.6 * nucleus + rng.uniform(0.48, 0.8) * _direction(rng)
