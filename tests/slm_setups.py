"""A modulator and a camera as they are built, in NumPy and SciPy alone: nothing here comes from pkviewer.

The beam varies within a cell, the modulator's pixels are squares, and the camera's pixels have area.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import tifffile
import tomli_w
from PIL import Image
from scipy import fft, ndimage

WAVELENGTH, MASK_PIXEL, CAMERA_PIXEL = 633e-9, 8e-6, 5.86e-6


@dataclass(frozen=True)
class Setup:
    cells: tuple[int, int] = (64, 64)
    cell: int = 4
    count: int = 12
    is_dmd: bool = False
    two_pi: float = 256
    """The grey level at which the modulator really reaches a whole wave."""
    unmodulated: float = 0.03
    crosstalk: float = 0.0
    """In the modulator's pixels."""

    waist: float = 1.3
    """Of the Gaussian beam's amplitude, in half sides of the modulator's shorter axis."""
    iris: float = np.inf
    beam_centre: tuple[float, float] = (0.0, 0.0)
    defocus: float = 0.0
    """In radians at the edge."""
    aberration: float = 0.6
    """In radians rms."""

    distance: float | None = None
    """With no lens, in metres."""
    sampling: float = 3.3
    """Behind a lens: camera pixels per speckle, along the masks' longer axis."""
    field_of_view: float = 1.2
    """The sensor's side, in periods of the pattern or in sides of the modulator."""
    angle: float = 0.0
    """In degrees."""
    mounting: int = 0
    """0 to 7: quarter turns, and from 4 on a mirror."""
    off_axis: tuple[float, float] = (0.0, 0.0)
    """In sides of the sensor."""
    photons: float = 500
    dark: float = 100
    flicker: float = 0.0
    length_error: float = 0.0
    """How far the true focal length or distance is from the one that is typed."""
    subpixels: int = 4
    """With no lens: samples across a pixel of the modulator."""
    seed: int = 0

    def varied(self, seed, **changes):
        """The same kind of setup, mounted at random within ordinary tolerances."""
        rng = np.random.default_rng([seed, 1])
        most_angle, most_offset = (1, 0.06) if self.distance else (8, 0.15)
        turn = np.exp(2j * np.pi * rng.random()) * most_offset
        mounted = {
            "angle": rng.uniform(-most_angle, most_angle),
            "mounting": 0 if self.is_dmd else int(rng.integers(8)),
            "off_axis": (turn.real, turn.imag),
            "length_error": rng.choice([-0.05, 0.05]),
        }
        return replace(self, seed=seed, **mounted | changes)

    @cached_property
    def beam(self):
        """On the modulator's pixels."""
        rng = np.random.default_rng([self.seed, 2])
        half = min(self.cells) * self.cell / 2
        y, x = (
            (np.arange(side * self.cell) - (side * self.cell - 1) / 2) / half - centre
            for side, centre in zip(self.cells, self.beam_centre, strict=True)
        )
        y, x = np.meshgrid(y, x, indexing="ij")
        radius = np.hypot(y, x)
        amplitude = np.exp(-((radius / self.waist) ** 2)) * (radius < self.iris)
        size = min(1, self.waist, self.iris)
        ripples = sum(np.cos((ky * y + kx * x) / size + 9 * at) for ky, kx, at in rng.normal(0, 2, (8, 3)))
        return amplitude * np.exp(1j * (self.aberration * ripples / 2 + self.defocus * radius**2))

    @property
    def truth(self):
        """On the cells behind a lens, and on the pixels without one."""
        if self.distance:
            return self.beam
        return self.beam.reshape(self.cells[0], self.cell, self.cells[1], self.cell).mean(axis=(1, 3))

    @cached_property
    def pictures(self):
        rng = np.random.default_rng([self.seed, 3])
        levels = rng.integers(2 if self.is_dmd else 256, size=(self.count, *self.cells))
        return np.kron(levels * (255 if self.is_dmd else 1), np.ones((self.cell,) * 2)).astype(np.uint8)

    def field_behind(self, picture):
        if self.is_dmd:
            return self.beam * (picture / 255)
        phase = ndimage.gaussian_filter(2 * np.pi * (picture / self.two_pi), self.crosstalk)
        return self.beam * (np.exp(1j * phase) + np.sqrt(self.unmodulated))

    def strehl_ratio(self, picture):
        """Of the focus when the modulator shows a picture, against that of the same beam with no phase."""
        field = self.field_behind(picture)
        return (peak_of_transform(field) / abs(field).sum()) ** 2

    @property
    def period(self):
        """Of the pattern behind the lens, in camera pixels."""
        return self.sampling * max(self.cells)

    @property
    def focal_length(self):
        return self.period * CAMERA_PIXEL * self.cell * MASK_PIXEL / WAVELENGTH

    @cached_property
    def frames(self):
        rng = np.random.default_rng([self.seed, 4])
        expose = self._without_lens if self.distance else self._behind_lens
        light = np.array([expose(self.field_behind(picture)) for picture in self.pictures], np.float32)
        light *= self.photons / np.minimum(light, 20 * light.mean()).mean()
        frames = []
        for frame in light:
            electrons = rng.poisson(frame.clip(0) * (1 + self.flicker * rng.normal()))
            counts = np.rint(electrons + rng.normal(self.dark, 3, frame.shape)).clip(0, 2**14 - 1)
            frames.append(np.rot90(counts.T if self.mounting > 3 else counts, self.mounting))
        return np.array(frames, np.uint16)

    def _behind_lens(self, field):
        reach, steps = 0.75 * self.field_of_view + 0.1, [1 / (5 * side) for side in self.cells]
        transforms = []
        for step, side in zip(steps, field.shape, strict=True):
            frequencies = np.arange(-int(reach / step), int(reach / step) + 1) * step / self.cell
            waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(side)))
            transforms.append((np.sinc(frequencies)[:, None] * waves).astype(np.complex64))
        pattern = abs(transforms[0] @ field.astype(np.complex64) @ transforms[1].T) ** 2
        side = round(self.field_of_view * self.period)
        return self._on_sensor(pattern, side, [1 / (self.period * step) for step in steps])

    def _without_lens(self, field):
        pitch = MASK_PIXEL / self.subpixels
        fine = np.kron(field, np.ones((self.subpixels,) * 2, np.complex64))
        spread = int(0.3 * WAVELENGTH * self.distance / pitch**2 + 0.15 * max(fine.shape))
        fine = np.pad(fine, (fft.next_fast_len(len(fine) + 2 * spread) - len(fine)) // 2)
        fy, fx = np.meshgrid(*(fft.fftfreq(side, pitch) for side in fine.shape), indexing="ij")
        delay = np.exp(2j * np.pi * self.distance * np.sqrt(WAVELENGTH**-2 - fy**2 - fx**2))
        pattern = abs(fft.ifft2(fft.fft2(fine) * delay)) ** 2
        side = round(self.field_of_view * max(field.shape) * MASK_PIXEL / CAMERA_PIXEL)
        return self._on_sensor(pattern, side, [CAMERA_PIXEL / pitch] * 2)

    def _on_sensor(self, pattern, side, samples_per_pixel):
        """Each pixel's mean of a pattern whose middle is the optical axis, by Gauss's quadrature."""
        cosine, sine = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        matrix = np.diag(samples_per_pixel) @ [[cosine, sine], [-sine, cosine]]
        axis = (side - 1) / 2 + side * np.array(self.off_axis)
        middle, coefficients = (np.array(pattern.shape) - 1) / 2, ndimage.spline_filter(pattern)
        nodes, weights = np.polynomial.legendre.leggauss(2 if max(samples_per_pixel) < 2 else 3)
        total = np.zeros((side, side))
        for i, j in np.ndindex(len(nodes), len(nodes)):
            corner = middle + matrix @ (nodes[[i, j]] / 2 - axis)
            sampled = ndimage.affine_transform(coefficients, matrix, corner, total.shape, prefilter=False)
            total += weights[i] * weights[j] * sampled
        return total

    @property
    def lengths(self):
        """The keys that its owner would type, from the catalogue."""
        keys = {"wavelength": WAVELENGTH, "mask_pixel": MASK_PIXEL, "camera_pixel": CAMERA_PIXEL}
        key, length = ("distances", self.distance) if self.distance else ("focal_length", self.focal_length)
        keys[key] = length / (1 + self.length_error)
        typed = {key: f"{value:.6g} m" for key, value in keys.items()}
        return typed | ({"propagation": "near"} if self.distance else {})

    def write(self, folder, frames=None, **keys):
        """Two folders and an experiment file, whose path is returned."""
        for name in ("shown", "taken"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        for index, frame in enumerate(self.frames if frames is None else frames):
            Image.fromarray(self.pictures[index]).save(folder / f"shown/{index}.png")
            tifffile.imwrite(folder / f"taken/{index}.tif", frame)
        path = folder / "setup.toml"
        path.write_text(tomli_w.dumps({"frames": "taken", "masks": "shown"} | keys), encoding="utf-8")
        return path


def true_error(estimate, truth):
    """Relative, without the gain, the global phase and the tilt, none of which the frames can tell."""
    overlap = peak_of_transform(estimate * truth.conj()) / np.linalg.norm(estimate) / np.linalg.norm(truth)
    return np.sqrt(max(0, 1 - overlap**2))


def peak_of_transform(product):
    """The largest magnitude of the Fourier transform, between the FFT's samples too."""
    tilt = np.unravel_index(abs(fft.fft2(product)).argmax(), product.shape) / np.array(product.shape)
    for zoom in (1, 10, 100):
        tried = [
            at + np.linspace(-1, 1, 21) / (zoom * side) for at, side in zip(tilt, product.shape, strict=True)
        ]
        down, across = (
            np.exp(-2j * np.pi * np.outer(each, np.arange(side)))
            for each, side in zip(tried, product.shape, strict=True)
        )
        overlaps = abs(down @ product @ across.T)
        row, column = np.unravel_index(overlaps.argmax(), overlaps.shape)
        tilt = tried[0][row], tried[1][column]
    return overlaps.max()
