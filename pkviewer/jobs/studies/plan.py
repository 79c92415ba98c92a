"""What one run of a study is to do: its preset, narrowed by the user, and its object."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pkviewer.errors import InputError
from pkviewer.jobs.studies.catalogue import STUDIES, Study
from pkviewer.jobs.studies.grid import IMAGE_MODEL, Case, StudyGrid
from pkviewer.optics import validation
from pkviewer.optics.settings import SimulationSettings
from pkviewer.samples import SAMPLES, make_sample
from pkviewer.solvers.memory_estimate import total_bytes
from pkviewer.solvers.settings import SolverSettings

Image = tuple[str, np.ndarray]
"""A name to show, and the pixels."""


@dataclass(frozen=True, eq=False)
class StudyPlan:
    name: str
    grid: StudyGrid
    cases: list[Case]
    image: np.ndarray | None
    subject: str
    """The object, in words."""

    @property
    def study(self) -> Study:
        return STUDIES[self.name]

    @property
    def trial_count(self) -> int:
        return len(self.cases) * self.grid.trials

    @cached_property
    def image_digest(self) -> str:
        """Tells this object's trials from another's, whatever its file is called."""
        if self.image is None:
            return ""
        digest = hashlib.sha256(repr(self.image.shape).encode())
        digest.update(np.ascontiguousarray(self.image).data)
        return digest.hexdigest()[:16]

    @property
    def peak_bytes(self) -> int:
        """About the most memory that one trial holds."""
        return max(self.bytes_for(case) for case in self.cases)

    def bytes_for(self, case: Case) -> int:
        if not case.model.startswith("cdp"):
            return 6 * 16 * case.m * case.n  # the matrix, its scaled copy and the work of inverting it
        shape = (1, case.n) if self.image is None else self.image.shape
        camera = SimulationSettings(patterns=case.m // case.n, noise=case.noise, photons=case.photons)
        return total_bytes(shape, camera, SolverSettings(method=case.method))


def plan_of(name: str, preset: str, image: Image | None = None, **changes: Any) -> StudyPlan:
    """`changes` replace fields of the preset's StudyGrid."""
    study = STUDIES[name]
    grid: StudyGrid = getattr(study, preset)
    if len(changes.get("starts", ())) > 1 and "start" not in study.all_columns:
        raise InputError(
            f"The table of the {name} study has no column for the start; give one start at a time."
        )
    if image is None and study.sample:
        image = (SAMPLES[study.sample].title, make_sample(study.sample))
    if image is None:
        grid = replace(grid, **changes)
        return StudyPlan(name, grid, grid.cases(), None, "random")
    grid = replace(replace(grid, models=(IMAGE_MODEL,), methods=methods_for_image(grid)), **changes)
    if grid.models != (IMAGE_MODEL,):
        raise InputError(
            f"An image is measured by 2-D patterns; leave out the models other than {IMAGE_MODEL}."
        )
    title, whole = image[0], validation.checked_object(image[1])
    if not whole.any():
        raise InputError(f"{title} is black all over, so there is nothing to recover; choose another image.")
    pixels = _scaled_down(whole, grid.most_pixels)
    size = validation.size_text(pixels.shape[:2])
    subject = f"{title}, {size}" if pixels is whole else f"{title}, scaled down to {size}"
    return StudyPlan(name, grid, grid.cases(math.prod(pixels.shape[:2])), pixels, subject)


def methods_for_image(grid: StudyGrid) -> tuple[str, ...]:
    """The grid's methods, with block Kaczmarz standing in for the simple one."""
    return tuple(dict.fromkeys(method.removeprefix("simple-") for method in grid.methods))


def _scaled_down(image: np.ndarray, most_pixels: int | None) -> np.ndarray:
    height, width = image.shape[:2]
    factor = min(math.ceil(math.sqrt(height * width / (most_pixels or math.inf))), height, width)
    if factor <= 1:
        return image
    rows, columns = height // factor, width // factor
    blocks = image[: rows * factor, : columns * factor].reshape(
        rows, factor, columns, factor, *image.shape[2:]
    )
    return blocks.mean(axis=(1, 3))
