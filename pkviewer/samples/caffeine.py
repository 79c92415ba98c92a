"""The electron density of caffeine, projected onto the plane of its rings, as a sum of spherical atoms."""

import numpy as np

SIZE = 128
FIELD = 10.4  # ångström, like every length here
ELECTRONS = {"H": 1, "C": 6, "N": 7, "O": 8}
CORE_WIDTH = 0.30  # far wider than a 1s shell, as if seen at finite resolution
VALENCE_WIDTH = {"H": 0.29, "C": 0.55, "N": 0.52, "O": 0.48}

SKELETON = {  # by the purine numbering; C10, C11 and C12 are the methyl groups
    "N1": (-1.35, 1.08),
    "C2": (-1.91, -0.25),
    "N3": (-0.97, -1.31),
    "C4": (0.39, -1.03),
    "C5": (0.86, 0.26),
    "C6": (0.03, 1.42),
    "N7": (2.22, 0.14),
    "C8": (2.50, -1.20),
    "N9": (1.41, -1.94),
    "O2": (-3.13, -0.44),
    "O6": (0.47, 2.57),
    "C10": (-2.30, 2.19),
    "C11": (-1.43, -2.70),
    "C12": (3.19, 1.21),
    "H8": (3.52, -1.58),
}
METHYLS = [("N1", "C10", 1), ("N3", "C11", 1), ("N7", "C12", -1)]  # and the side of the in-plane hydrogen
CH_BOND = 1.09


def atoms() -> list[tuple[str, np.ndarray]]:
    """Each atom's element and position (x, y, z), with the rings in the plane z = 0."""
    place = {label: np.array([x, y, 0]) for label, (x, y) in SKELETON.items()}
    found = [(label[0], position) for label, position in place.items()]
    normal = np.array([0, 0, 1])
    for nitrogen, carbon, side in METHYLS:
        axis = place[carbon] - place[nitrogen]
        axis /= np.linalg.norm(axis)
        for turn in np.radians([0, 120, 240]):
            outward = side * np.cos(turn) * np.cross(normal, axis) + np.sin(turn) * normal
            tetrahedral = (axis + np.sqrt(8) * outward) / 3
            found.append(("H", place[carbon] + CH_BOND * tetrahedral))
    return found


def draw() -> np.ndarray:
    across = np.linspace(-FIELD / 2, FIELD / 2, SIZE)
    density = np.zeros((SIZE, SIZE))
    for element, (x, y, _) in atoms():
        squared = (across + 0.4 - x) ** 2 + (across[::-1, None] - 0.2 - y) ** 2
        core = 0 if element == "H" else 2
        for electrons, width in [(core, CORE_WIDTH), (ELECTRONS[element] - core, VALENCE_WIDTH[element])]:
            density += electrons / width**2 * np.exp(-squared / (2 * width**2))
    return density / density.max()
