"""A resolution target: three-bar elements in the manner of USAF 1951, a Siemens star and a grey wedge."""

import numpy as np

SIZE = 512
SPOKES = 36
DIGITS = [  # 1 to 6, three dots wide and five high, row by row
    "010 110 010 010 111",
    "111 001 111 100 111",
    "111 001 111 001 111",
    "101 101 111 001 001",
    "111 100 111 001 111",
    "111 100 111 101 111",
]


def draw() -> np.ndarray:
    image = np.zeros((SIZE, SIZE))
    # Each group's bars are half as wide as the last one's.
    _group(image, top=28, left=22, bar=11)
    _group(image, top=28, left=208, bar=5.5)
    _group(image, top=28, left=312, bar=2.75)
    _group(image, top=140, left=312, bar=1.375)
    _box(image, top=28, left=389, height=100, width=100)
    for step in range(6):
        side = 22 / np.sqrt(2) ** step
        _box(
            image,
            top=176 - side,
            left=389 + sum(5 + 22 / np.sqrt(2) ** np.arange(step)),
            height=side,
            width=side,
        )
    for step in range(10):
        _box(image, top=440, left=22 + 17 * step, height=44, width=17, level=(step + 1) / 10)
    image += _siemens_star(row=348, column=352, radius=137)
    return np.clip(image, 0, 1)


def _group(image: np.ndarray, top: float, left: float, bar: float) -> None:
    """Six numbered elements, each finer than the last by the sixth root of two."""
    dot = max(1, round(bar / 3))
    bars_left = left + 6 * dot
    for glyph in DIGITS:
        for row, dots in enumerate(glyph.split()):
            for column, lit in enumerate(dots):
                _box(
                    image, round(top + 2.5 * (bar - dot)) + row * dot, left + column * dot, dot, dot, int(lit)
                )
        for line in range(3):
            _box(image, top + 2 * line * bar, bars_left, bar, 5 * bar)
            _box(image, top, bars_left + (7 + 2 * line) * bar, 5 * bar, bar)
        top += 7.8 * bar
        bar /= 2 ** (1 / 6)


def _box(image: np.ndarray, top: float, left: float, height: float, width: float, level: float = 1) -> None:
    """Add a rectangle; a pixel on its edge takes the fraction that is covered."""

    def covered(start: float, length: float) -> tuple[slice, np.ndarray]:
        pixels = np.arange(int(start), int(start + length) + 1)
        fraction = np.minimum(pixels + 1, start + length) - np.maximum(pixels, start)
        return slice(pixels[0], pixels[-1] + 1), fraction

    (rows, down), (columns, across) = covered(top, height), covered(left, width)
    image[rows, columns] += level * np.outer(down, across)


def _siemens_star(row: float, column: float, radius: float) -> np.ndarray:
    y, x = np.arange(SIZE)[:, None] - row, np.arange(SIZE) - column
    distance = np.hypot(y, x)
    pixels_inside_spoke = np.arcsin(np.sin(SPOKES * np.arctan2(y, x))) * distance / SPOKES
    spokes = np.clip(0.5 + pixels_inside_spoke, 0, 1)
    # The hub hides the part where the spokes are too fine for the pixels.
    return spokes * np.clip(radius - distance, 0, 1) * np.clip(distance - SPOKES / np.pi, 0, 1)
