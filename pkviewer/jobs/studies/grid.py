"""A study's grid, and the cases that it spans. Nothing heavy is imported here."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pkviewer.errors import InputError

MODEL_TITLES = {
    "gaussian-real": "Gaussian, real",
    "gaussian-complex": "Gaussian, complex",
    "unitary-real": "Unitary, real",
    "unitary-complex": "Unitary, complex",
    "cdp-1d": "Patterns, 1-D",
    "cdp-2d": "Patterns, 2-D",
}
IMAGE_MODEL = "cdp-2d"
"""The one model whose object can be an image."""

PAPER_METHODS = ("kaczmarz", "simple-kaczmarz", "er", "wf")
PAPER_MASK = "octonary"
STARTS = ("spectral", "random")


@dataclass(frozen=True)
class Case:
    """One point of a grid: everything that decides a trial but its number and the image."""

    model: str
    n: int
    m: int
    noise: float
    photons: float | None
    seed: int
    method: str
    block_size: int | None
    start: str | None
    relaxation: float | str
    tolerance: float | None
    max_passes: int | None
    stop_on_stall: bool
    keeps_curve: bool
    mask: str = PAPER_MASK


@dataclass(frozen=True)
class StudyGrid:
    trials: int
    models: tuple[str, ...]
    methods: tuple[str, ...] = PAPER_METHODS
    starts: tuple[str, ...] = ("spectral",)
    n: int = 256
    """Unknowns in the 1-D models."""
    side: int = 256
    """Of the random object in 2-D."""
    most_pixels: int | None = None
    """A larger image is scaled down to this."""
    measurements: tuple[int, ...] = ()
    """The values of m, for the matrix models."""
    patterns_1d: tuple[int, ...] = ()
    patterns_2d: tuple[int, ...] = ()
    block_sizes: tuple[int, ...] = ()
    """For Gaussian matrices and 1-D patterns. Without any: n/4, and a whole pattern."""
    noise: tuple[float, ...] = (0.0,)
    photons: tuple[float, ...] = ()
    relaxations: tuple[float | str, ...] = (1.0,)
    tolerances: Mapping[str, float] = field(default_factory=dict)
    """By method. The methods' own are those of the paper's Table 1."""
    max_passes: int | None = None
    stop_on_stall: bool = False
    keeps_curves: bool = False
    seed: int = 0
    mask: str = PAPER_MASK
    """For the pattern models."""

    def cases(self, image_pixels: int | None = None) -> list[Case]:
        cases = [
            Case(model, n, m, noise, photons, self.seed, mask=mask, **solver, **stopping)
            for model in self.models
            for mask in [self.mask if model.startswith("cdp") else PAPER_MASK]
            for n in [(image_pixels or self.side**2) if model == IMAGE_MODEL else self.n]
            for method in self.methods
            if self._is_offered(model, method)
            for solver in self._solvers(model, method)
            for m in self._sizes(model, n)
            for noise, photons in self._cameras()
            for stopping in [self._stopping(method, noise, photons)]
        ]
        if not cases:
            raise InputError("Simple Kaczmarz is too slow for 2-D patterns; choose another method or model.")
        return cases

    def _is_offered(self, model: str, method: str) -> bool:
        if method != "simple-kaczmarz":
            return True
        # On orthogonal rows it takes the very steps of the block method (Wei, Proposition 2.1).
        return model != IMAGE_MODEL and not (model.startswith("unitary") and "kaczmarz" in self.methods)

    def _solvers(self, model: str, method: str) -> Iterator[dict[str, Any]]:
        block_sizes = self._block_sizes(model) if method == "kaczmarz" else (None,)
        relaxations = self.relaxations if "kaczmarz" in method else (1.0,)
        for size, start, relaxation in itertools.product(block_sizes, self._starts(method), relaxations):
            yield {"method": method, "block_size": size, "start": start, "relaxation": relaxation}

    def _block_sizes(self, model: str) -> tuple[int | None, ...]:
        if model == IMAGE_MODEL:
            return (None,)
        if model.startswith("unitary"):
            return (self.n,)
        return self.block_sizes or (self.n // 4 if model.startswith("gaussian") else self.n,)

    def _starts(self, method: str) -> tuple[str | None, ...]:
        if method not in PAPER_METHODS:
            return (None,)
        # The spectral start is part of Wirtinger Flow, so the paper tries it from no other.
        return ("spectral",) if method == "wf" and "spectral" in self.starts else self.starts

    def _sizes(self, model: str, n: int) -> list[int]:
        patterns = {"cdp-1d": self.patterns_1d, IMAGE_MODEL: self.patterns_2d}.get(model)
        return sorted(self.measurements if patterns is None else [count * n for count in patterns])

    def _cameras(self) -> list[tuple[float, float | None]]:
        return [
            *((level, None) for level in sorted(self.noise)),
            *((0.0, count) for count in sorted(self.photons)),
        ]

    def _stopping(self, method: str, noise: float, photons: float | None) -> dict[str, Any]:
        tolerance = self.tolerances.get(method)
        if noise and method in PAPER_METHODS:
            tolerance = noise  # the author's rule; the paper states none for noisy data
        # The paper's methods run to its limits. Photon counts and the other methods are not in it.
        may_stall = self.stop_on_stall or photons is not None or method not in PAPER_METHODS
        return {
            "tolerance": tolerance,
            "max_passes": self.max_passes,
            "stop_on_stall": may_stall,
            "keeps_curve": self.keeps_curves,
        }
