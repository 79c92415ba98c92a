"""A modulator and a camera as they are built: y_l = g_l · C[ |P (d_l ⊙ x)|² ] + c, on the camera's pixels."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from scipy import fft

from pkviewer.engine import threads
from pkviewer.engine.phase_kernels import phasor
from pkviewer.engine.types import Complex, Real, Work, complete
from pkviewer.optics.camera.frames import CameraFrames, spread
from pkviewer.optics.camera.geometry import Geometry
from pkviewer.optics.equations import Equations
from pkviewer.optics.model import Detect, Model, ParameterGradients, Traits, term_of
from pkviewer.optics.models.chain import mask_part, parts_at
from pkviewer.optics.models.composed import ComposedModel
from pkviewer.optics.models.patterns import PatternModel
from pkviewer.optics.models.pixels import Pixels
from pkviewer.optics.part import Chain, Part, power
from pkviewer.optics.setup import Setup

# Samples per speckle for the splines, which then err by about 0.3% of the intensity.
_FINE = 3
# With no lens, the diffraction orders of the modulator's pixels that are followed: −1, 0 and 1.
_ORDERS = 3
# The camera's geometry takes the place of the others.
_TERMS = ("response", "crosstalk", "shifts", "gamma", "gains", "background")


class CameraModel(ComposedModel):
    """Its "fields" are the roots of the pixels' intensities. With no phase, only L-BFGS can fit them."""

    def __init__(
        self, nominal: Model, camera: CameraFrames, terms: Collection[str] = (), gain: float = 1.0
    ) -> None:
        assert nominal.setup is not None
        setup, self.camera = nominal.setup, camera
        optics = _Lens(setup) if camera.geometry.is_far else _FreeSpace(setup, camera.geometry)
        before = [mask_part(setup, nominal.scale, terms), *parts_at("spectrum", setup, terms, gain), optics]
        pixels = Pixels(camera, optics.fine, optics.period, optics.start)
        super().__init__(nominal, Chain([*before, pixels, *parts_at("camera", setup, terms, gain)]))
        self.grid = replace(nominal.grid, detector_shape=camera.intensities.shape, is_transposed=False)
        self._before_pixels = {name for part in before for name in part.parameters}

    @classmethod
    def of(cls, setup: Setup, camera: CameraFrames) -> Self:
        """It makes its own room for light to spread."""
        return cls(PatternModel(setup.with_padding(0) if setup.grid.padding else setup), camera)

    @cached_property
    def traits(self) -> Traits:
        return replace(self._nominal.traits, is_near_field=False)  # its pixels do not lie over the object's

    def _frame(
        self, frame: int, x: Complex, detect: Detect, out: Complex | None, gradients: ParameterGradients
    ) -> list[Any]:
        (parts,) = self._chains
        roots = parts.forward(frame, x).copy()  # the last part may still need its own
        result = detect(slice(0, len(roots)), roots)
        if out is not None:
            parts.adjoint(roots, gradients, out)
        return [result]

    def equations(self) -> Work[Equations]:
        usable = np.isfinite(self.camera.intensities).astype(np.uint8)
        usable[list(self.setup.blank_frames)] = 0
        return Equations.of(self, np.nan_to_num(self.camera.intensities), usable)

    def fitted_camera(self, intensities: Real) -> CameraFrames:
        """These frames, under the present parameters."""
        values = {
            name.partition(".")[2]: each
            for name, each in self.parameters.items()
            if term_of(name) == "camera"
        }
        envelope = values.get("envelope", np.zeros(4)).tolist()
        return replace(self.camera, intensities=intensities, geometry=Geometry.of(values), envelope=envelope)

    def on_grid(self, equations: Equations) -> Work[Equations]:
        """The usable pixels, resampled for the nominal model, whose linearity Kaczmarz needs."""
        camera = self.fitted_camera(np.where(equations.usable, equations.intensities, np.float32(np.nan)))
        frames = yield from camera.on_grid(self.shape)
        frames = np.ascontiguousarray(self._nominal.grid.in_row_order(frames))
        gridded = Equations(
            self._nominal, np.nan_to_num(frames), np.isfinite(frames).view(np.uint8), equations.gain
        )
        padding = 0 if camera.geometry.is_far else math.ceil(spread(self.setup.free_space) / 2)
        return gridded.with_parameters({**self.parameters, "padding": np.array(padding)})

    def predicted_on_grid(
        self, plane: Complex, parameters: Mapping[str, np.ndarray], frames: Iterable[int]
    ) -> Iterator[Real]:
        """Resampled as the measured frames were."""
        model = cast(CameraModel, self.with_parameters(parameters, 1.0))
        x = np.ascontiguousarray(model.grid.embed(plane) * model.scale)
        for frame in frames:
            light = np.where(self.camera.is_seen, power(model.field(frame, x)), np.nan).astype(np.float32)
            yield np.nan_to_num(
                complete(replace(self.camera, intensities=light[None]).on_grid(self.shape))[0]
            )

    def terms(self, held_too: bool = False) -> list[str]:
        # With no lens, a gamma would stand in for the diffraction orders that are left out.
        suitable = set(_TERMS) if self.camera.geometry.is_far else set(_TERMS) - {"shifts", "gamma"}
        return [*(term for term in super().terms(held_too) if term in suitable), "camera"]

    def with_terms(self, terms: Collection[str], gain: float) -> Model:
        return self._handed_to(CameraModel(self._nominal, self.camera, terms, gain))

    def _padded(self, padding: int) -> Model:
        return self

    def solve_normal(self, values: Complex) -> None:
        super().solve_normal(values)
        values /= self.density

    def parameter_step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        step = super().parameter_step(name, gradient, curvature)
        return step / self.density if name in self._before_pixels else step

    @cached_property
    def density(self) -> float:
        """The light on the camera's pixels over that on the FFT's grid, by which A*A is larger too."""
        camera = self.camera
        if camera.geometry.is_far:
            return float(camera.envelope_at(camera.points[camera.is_seen]).sum()) / math.prod(self.shape)
        return camera.geometry.scale**2 / math.prod(camera.binning)


class _Lens(Part):
    """The far field of the lit cells, at two samples per speckle, which is what its intensity needs."""

    period, start = np.ones(2), np.zeros(2)

    def __init__(self, setup: Setup) -> None:
        self._grid, self._lit = setup.grid.shape, setup.masks_on_grid.lit_box
        self._sides = [span.stop - span.start for span in self._lit]
        self._shape = [fft.next_fast_len(2 * side, real=True) for side in self._sides]
        self.fine = tuple(fft.next_fast_len(max(_FINE * side, 4), real=True) for side in self._sides)
        self._scale = 1 / math.sqrt(math.prod(self._grid))

    def forward(self, frame: int, field: Complex) -> Complex:
        columns = fft.fft(field[self._lit] * self._scale, self._shape[0], 0, workers=threads.thread_count())
        return fft.fft(columns, self._shape[1], workers=threads.thread_count())

    def adjoint(self, returned: Complex) -> Complex:
        out, workers = np.zeros(self._grid, returned.dtype), threads.thread_count()
        columns = fft.ifft(returned, norm="forward", workers=workers)[:, : self._sides[1]]
        out[self._lit] = (
            fft.ifft(columns, axis=0, norm="forward", workers=workers)[: self._sides[0]] * self._scale
        )
        return out


class _FreeSpace(Part):
    """The angular spectrum of square pixels, whose higher orders reach the camera too."""

    def __init__(self, setup: Setup, geometry: Geometry) -> None:
        self._setup, self._distance = setup, np.array(geometry.distance)
        # 1 for square pixels, and 0 where an aperture passes only the central order.
        self._orders = np.ones(())
        self.parameters = {"camera.distance": self._distance, "camera.orders": self._orders}
        room = math.ceil((_ORDERS + 1) / 2 * spread(setup.free_space)) + 2
        self._shape = tuple(fft.next_fast_len(side + room, real=True) for side in setup.grid.shape)
        self.fine = tuple(_ORDERS * side for side in self._shape)
        self.period, self.start = np.array(self._shape), (1 - np.array(setup.grid.shape)) / 2
        down, across = (fft.fftfreq(side, 1 / _ORDERS).astype(np.float32) for side in self.fine)
        self._central = np.outer(*((each >= -0.5) & (each < 0.5) for each in (down, across)))
        self._square = np.outer(np.sinc(down), np.sinc(across)) - self._central
        self._values: tuple[float, float] | None = None

    @cached_property
    def _rates(self) -> Real:
        optics = replace(self._setup.free_space, pixel=self._setup.free_space.pixel / _ORDERS)
        return optics.defocus_rates(self.fine).astype(np.float32)

    def forward(self, frame: int, field: Complex) -> Complex:
        optics, workers = self._setup.optics, threads.thread_count()
        distance = float(self._distance) + optics.distance(frame) - optics.distance(0)
        if self._values != (distance, float(self._orders)):
            self._values, self._delay = (
                (distance, float(self._orders)),
                phasor(distance * self._rates, np.dtype(np.complex64)),
            )
            self._transfer = self._delay * (self._central + np.float32(self._orders) * self._square)
        self._tiled = np.tile(
            fft.fft2(field, self._shape, norm="forward", workers=workers), (_ORDERS, _ORDERS)
        )
        self._spectrum = self._tiled * self._transfer
        self._returned: tuple[Complex, Complex] | None = None
        return fft.ifft2(self._spectrum, norm="forward", workers=workers)

    def _spectrum_of(self, returned: Complex) -> Complex:
        if self._returned is None or self._returned[0] is not returned:
            self._returned = returned, fft.fft2(returned, workers=threads.thread_count())
        return self._returned[1]

    def adjoint(self, returned: Complex) -> Complex:
        orders = self._spectrum_of(returned) * self._transfer.conj()
        spectrum = orders.reshape(_ORDERS, self._shape[0], _ORDERS, -1).sum(axis=(0, 2))
        height, width = self._setup.grid.shape
        return np.ascontiguousarray(fft.ifft2(spectrum, workers=threads.thread_count())[:height, :width])

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        pull = (self._spectrum.conj() * self._spectrum_of(returned)).imag
        gradients.values["camera.distance"] += np.sum(self._rates * pull, dtype=float)
        change = self._tiled * self._delay * self._square
        gradients.values["camera.orders"] += np.vdot(change, self._spectrum_of(returned)).real
        if gradients.curvature is not None:
            gradients.add_curvature(
                "camera.orders", np.sum(power(change), dtype=float) * math.prod(self._shape)
            )
            curvature = np.sum(power(self._spectrum) * self._rates**2, dtype=float) * math.prod(self._shape)
            gradients.add_curvature("camera.distance", curvature)
