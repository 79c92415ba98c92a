"""What the window's views show: an object, its measurements and a result, as far as there are any."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pkviewer.analysis.map_settings import MapSettings
from pkviewer.files.request import Request

if TYPE_CHECKING:  # these bring in Numba and FFTW, which the window does not wait for
    from pkviewer.experiments.settings import Experiment
    from pkviewer.optics.measurements import Measurements
    from pkviewer.solvers.result import Result

_LARGEST_SIDE_FOR_SIMPLE_KACZMARZ = 128


@dataclass(frozen=True, eq=False)
class Subject:
    title: str
    request: Request | None
    """How to open it again, if it came from a file or a sample."""
    image: np.ndarray | None = None
    """The true object, where there is one."""
    data: "Measurements | None" = None
    result: "Result | None" = None
    notes: tuple[str, ...] = ()
    experiment: "Experiment | None" = None
    is_from_result: bool = False
    map_settings: MapSettings | None = None
    """Those that a saved result brought."""

    @classmethod
    def of_result(
        cls, result: "Result", title: str, request: Request | None, experiment: "Experiment | None" = None
    ) -> "Subject":
        data = result.measurements
        return cls(title, request, data.truth, data, result, data.notes, experiment)

    @property
    def source(self) -> object:
        """Equal for all the runs of one object, or of one set of frames."""
        return self.title, self.experiment

    @property
    def measurements(self) -> "Measurements":
        """`data`, for callers who know that there is some."""
        assert self.data is not None
        return self.data

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.object_shape if self.data else self.image.shape if self.image is not None else ()

    @property
    def is_colour(self) -> bool:
        return len(self.shape) == 3

    @property
    def is_simulated(self) -> bool:
        """Whether the Measurement settings apply."""
        return self.image is not None and (self.data is None or self.data.simulation is not None)

    @property
    def is_image_file(self) -> bool:
        """Whether it can be read again, cropped or scaled: an image or a sample, and not a saved result."""
        return self.is_simulated and self.request is not None and not self.is_from_result

    @property
    def experiment_file(self) -> Path | None:
        has_one = self.experiment and not self.is_from_result
        return Path(self.request.name) if self.request and has_one else None

    @property
    def pixel(self) -> float | None:
        return self.data.object_pixel if self.data else None

    @property
    def wavelength(self) -> float | None:
        """In vacuum."""
        return self.data.wavelength if self.data else None

    @property
    def distances(self) -> tuple[float, ...]:
        if self.data is None or not self.data.optics.is_near_field:
            return ()
        return tuple(map(self.data.optics.distance, range(self.data.frame_count)))

    @property
    def focus_range(self) -> float:
        """Twice as far as the farthest frame, since the object need not lie at z = 0."""
        return 2 * max(map(abs, self.distances), default=0)

    @property
    def is_scan(self) -> bool:
        return self.data is not None and self.data.positions is not None

    @property
    def mask_name(self) -> str:
        """Of what a scan fits beside the object."""
        return "probe" if self.measurements.optics.aperture_stop((1, 1)) is None else "pupil"

    @property
    def shows_pictures(self) -> bool:
        """Whether the frames are pictures of the object, and not patterns about a zero frequency."""
        return self.data is not None and self.data.optics.shows_pictures

    @property
    def original(self) -> np.ndarray | None:
        """To show beside the estimate. A scan may be shifted or tilted against its own."""
        return None if self.is_scan else self.image

    @property
    def has_frames(self) -> bool:
        """False for a matrix's measurements, which are not pictures."""
        return self.data is None or self.data.matrix is None

    @property
    def objection_to_simple_kaczmarz(self) -> str | None:
        side = _LARGEST_SIDE_FOR_SIMPLE_KACZMARZ
        if not self.has_frames or math.prod(self.shape[:2]) <= side**2:
            return None
        return (
            f"Simple Kaczmarz is offered up to {side} × {side} pixels, because it cannot use the FFT and its "
            "time grows as the square of the pixels; use Block Kaczmarz, which needs about as many passes."
        )
