"""The part of the model that reads a field's intensity at a camera's pixels."""

import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import fft

from pkviewer.engine import pixel_kernels, threads
from pkviewer.engine.types import Complex, Real, T
from pkviewer.optics.camera.frames import CameraFrames, envelope_terms
from pkviewer.optics.model import ParameterGradients
from pkviewer.optics.part import Part, power

# Of a frame's mean intensity: keeps roots and quotients finite where a spline undershoots.
_DARKEST = 1e-5
_ENOUGH_PIXELS = 2**15
_WRAP = pixel_kernels.MARGIN


class Pixels(Part):
    """From a periodic field to √(envelope · intensity), averaged over each pixel's area.

    The intensity is filtered by the pixel's transfer function, put on a grid of `fine` samples, and read
    by cubic splines. The field's period is `period` in units of u, and its sample (0, 0) lies at `start`.
    This is not linear: `adjoint` is that of the derivative, which is all that a loss depends on.
    """

    def __init__(self, camera: CameraFrames, fine: tuple[int, ...], period: Real, start: Real) -> None:
        self._camera, self._fine, self._start = camera, fine, start
        self._period, self._samples = period, fine / period
        self._matrix, self._offset = camera.geometry.matrix.copy(), camera.geometry.offset.copy()
        self._envelope = np.array(camera.envelope, float)
        # A Gaussian's variance in pixels², beyond a square pixel's own blur. Small pixels make it negative.
        self._blur = np.zeros(())
        self.parameters = {
            "camera.matrix": self._matrix,
            "camera.offset": self._offset,
            "camera.blur": self._blur,
        }
        if camera.geometry.is_far:
            self.parameters["camera.envelope"] = self._envelope
        self._values = b""

    def forward(self, frame: int, field: Complex) -> Complex:
        self._prepare(field.shape)
        self._arrived, workers = field, threads.thread_count()
        self._spectrum = fft.rfft2(
            power(field).astype(np.float32, copy=False), norm="forward", workers=workers
        )
        self._spectrum *= self._transfer
        rows = np.zeros((self._fine[0], self._spectrum.shape[1]), np.complex64)
        rows[self._rows] = self._spectrum
        rows = fft.ifft(rows, axis=0, norm="forward", overwrite_x=True, workers=workers)
        image = np.pad(fft.irfft(rows, self._fine[1], norm="forward", workers=workers), (0, _WRAP), "wrap")
        is_seen = self._camera.is_seen
        light, down, across = np.empty((3, *is_seen.shape), np.float32)
        self._slopes = down, across
        self._in_bands(
            lambda rows, origin: pixel_kernels.read(
                image, origin, self._steps, is_seen[rows], light[rows], down[rows], across[rows]
            )
        )
        light *= self._gains
        floor = np.float32(_DARKEST * light.mean() + 1e-30)
        self._roots = np.sqrt(np.maximum(light, floor))
        self._rates = (light > floor) * self._gains / self._roots
        self._returned: tuple[Complex, Complex] | None = None
        return self._roots.astype(field.dtype)

    def adjoint(self, returned: Complex) -> Complex:
        spectrum = self._spectrum_of(returned) * self._transfer
        return self._arrived * fft.irfft2(spectrum, self._arrived.shape, workers=threads.thread_count())

    def _spectrum_of(self, returned: Complex) -> Complex:
        """Twice the gradient for the filtered intensity's spectrum."""
        if self._returned is None or self._returned[0] is not returned:
            values, workers = (
                (returned.real * self._rates).astype(np.float32, copy=False),
                threads.thread_count(),
            )

            def spread(rows: slice, origin: Real) -> Real:
                image = np.zeros(np.add(self._fine, _WRAP), np.float32)
                pixel_kernels.read_adjoint(
                    values[rows], origin, self._steps, self._camera.is_seen[rows], image
                )
                return image

            image = reduce(operator.iadd, self._in_bands(spread))
            image[:_WRAP] += image[-_WRAP:]
            image[:, :_WRAP] += image[:, -_WRAP:]
            rows = fft.rfft(image[:-_WRAP, :-_WRAP], workers=workers)[:, : self._spectrum.shape[1]]
            self._returned = returned, fft.fft(rows, axis=0, workers=workers)[self._rows]
        return self._returned[1]

    def _in_bands(self, work: Callable[[slice, Real], T]) -> list[T]:
        """Each thread takes some rows of pixels, and is told where the first of them lies."""
        is_seen = self._camera.is_seen
        edges = np.linspace(0, len(is_seen), threads.thread_count() + 1).astype(int)
        bands = [
            (slice(first, last), self._origin + first * self._steps[:, 0]) for first, last in pairwise(edges)
        ]
        return threads.each(lambda band: work(*bands[band]), len(bands), is_seen.size // len(bands))

    def add_gradients(self, returned: Complex, gradients: ParameterGradients) -> None:
        camera, inverse, pull = self._camera, np.linalg.inv(self._matrix), returned.real.astype(np.float32)
        # A change dM of the matrix moves the pixel p by −M⁻¹ dM M⁻¹ (p − offset) in the model's plane.
        to_matrix, weighted = -(self._samples[:, None] * inverse).T / 2, pull * self._rates
        axes = zip(camera.first_pixel - self._offset, camera.binning, pull.shape, strict=True)
        rows, columns = (first + step * np.arange(count) for first, step, count in axes)
        products = [weighted * slope for slope in self._slopes]
        moments = [[each.sum(axis=1) @ rows, each.sum(axis=0) @ columns] for each in products]
        gradients.values["camera.matrix"] += to_matrix @ moments @ inverse.T
        blurring = self._blur_rates * self._spectrum
        gradients.values["camera.blur"] += np.vdot(blurring, self._spectrum_of(returned)).real
        if "camera.envelope" in self.parameters:
            gradients.values["camera.envelope"] += self._terms @ (pull * self._roots).ravel() / 2
        if gradients.curvature is None:
            return
        # Doubled, since all of these changes show in the magnitudes, against half of any other.
        some = slice(None, None, 1 + pull.size // _ENOUGH_PIXELS)
        slopes = np.array([(self._rates * slope).ravel()[some] for slope in self._slopes])
        moves = ((to_matrix @ slopes)[:, None] * camera.points.reshape(-1, 2)[some].T).reshape(4, -1)
        gradients.add_curvature("camera.matrix", 2 * some.step * moves @ moves.T)
        terms = self._terms[:, some] * self._roots.ravel()[some]
        gradients.add_curvature("camera.blur", np.sum(power(blurring)) * np.sum(self._rates**2))
        gradients.add_curvature("camera.envelope", some.step * terms @ terms.T / 2)
        gradients.add_curvature("camera.offset", 0.0)  # it is held, since it is the object's tilt

    def step(self, name: str, gradient: np.ndarray, curvature: Any) -> np.ndarray:
        if np.ndim(curvature) < 2:
            return super().step(name, gradient, curvature)
        basis = np.eye(4)
        if name == "camera.matrix" and not self._camera.geometry.is_far:  # a scale would be a curved beam
            basis = (self._camera.geometry.matrix @ [[0, -1], [1, 0]]).reshape(4, 1)
        inverse = np.linalg.pinv(basis.T @ curvature @ basis, hermitian=True)
        return (basis @ inverse @ basis.T @ gradient.ravel()).reshape(gradient.shape)

    def _prepare(self, shape: tuple[int, ...]) -> None:
        """What all the frames share, once for each set of parameters."""
        values = b"".join(value.tobytes() for value in self.parameters.values())
        if values == self._values:
            return
        camera, inverse = self._camera, np.linalg.inv(self._matrix)
        if not self._values:
            self._rows = np.rint(fft.fftfreq(shape[0]) * shape[0]).astype(int)
            self._terms = np.ascontiguousarray(envelope_terms(camera.points), np.float32).reshape(4, -1)
            waves = np.stack(np.meshgrid(self._rows, np.arange(shape[1] // 2 + 1), indexing="ij"), axis=-1)
            # In cycles per pixel of the sensor, whose orientation changes too little to matter here.
            frequencies = waves / self._period @ np.linalg.inv(camera.geometry.matrix)
            area = np.sinc(frequencies * camera.binning).prod(axis=-1)
            is_inside = (2 * abs(waves) < shape).all(axis=-1)
            self._sharp = (is_inside * area / np.sinc(waves / self._fine).prod(axis=-1) ** 4).astype(
                np.float32
            )
            self._exponents = (-2 * np.pi**2 * np.sum(frequencies**2, axis=-1)).astype(np.float32)
            self._blur_rates = self._exponents * np.where(waves[..., 1], 1, 0.5).astype(np.float32)
        self._values = values
        self._transfer = self._sharp * np.exp(np.minimum(np.float32(self._blur) * self._exponents, 2))
        self._gains = np.exp(self._envelope.astype(np.float32) @ self._terms).reshape(camera.is_seen.shape)
        self._origin = self._samples * (inverse @ (camera.first_pixel - self._offset) - self._start)
        self._steps = self._samples[:, None] * inverse * camera.binning
