"""Independent random streams from one seed."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    MASKS = 1
    NOISE = 2
    START = 3
    ORDER = 4
    HELD_OUT = 5
    MODEL = 6
    IMPERFECTIONS = 7
    REFIT = 8


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """A generator unrelated to `default_rng(seed)`: a random start must not equal a user's random object."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x706B, stream, index)))
