"""Scans in plain NumPy, which share no code with the model that is fitted to them."""

import numpy as np
from scipy import ndimage, optimize

import pkviewer as pk

NEAR = pk.NearField(5e-7, 2e-6, [2e-4])


def specimen(shape, seed=0, blur=1.5):
    rng = np.random.default_rng(seed)
    absorption, phase = ndimage.gaussian_filter(rng.normal(size=(2, *shape)), (0, blur, blur), mode="wrap")
    return (0.8 + 0.1 * absorption / absorption.std()) * np.exp(0.6j * phase / phase.std())


def probe(side=32, curvature=0.05):
    """A soft, lopsided disc out of focus."""
    down, across = np.indices((side, side)) - side // 2
    radius = np.hypot(down, across)
    return (1 + across / side) * np.exp(-((radius / (0.3 * side)) ** 10) + 1j * curvature * radius**2)


def lattice(rows=7, columns=8, step=4, seed=0):
    places = step * np.indices((rows, columns)).reshape(2, -1).T
    places += np.random.default_rng(seed).integers(3, size=places.shape)
    return places - places.min(axis=0)


def propagated(field, optics):
    if not optics or not optics.is_near_field:
        return np.fft.fft2(field, norm="ortho")
    fy, fx = np.meshgrid(*(np.fft.fftfreq(side, optics.pixel) for side in field.shape[-2:]), indexing="ij")
    axial = np.sqrt(optics.wavelength**-2 - fy**2 - fx**2)
    return np.fft.ifft2(np.fft.fft2(field) * np.exp(2j * np.pi * optics.distances[0] * axial))


def window(x, position, shape):
    """Between pixels, by a phase ramp on the whole object's spectrum."""
    moved = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(x), -np.asarray(position, float)))
    return moved[: shape[0], : shape[1]]


def frames_of(x, modes, positions, optics=None):
    modes = np.array(modes, ndmin=3)
    fields = [propagated(modes * window(x, position, modes.shape[1:]), optics) for position in positions]
    return np.sum(np.abs(fields) ** 2, axis=1)


def scan(modes=None, optics=None, photons=None, positions=None):
    """The frames, the modes, the positions and the object."""
    modes, positions = probe() if modes is None else modes, lattice() if positions is None else positions
    x = specimen(np.ceil(positions.max(axis=0)).astype(int) + np.shape(modes)[-2:])
    return counted(frames_of(x, modes, positions, optics), photons), modes, positions, x


def counted(frames, photons):
    if not photons:
        return frames
    return np.random.default_rng(1).poisson(frames * photons / frames.mean()) * frames.mean() / photons


def led_microscope(side=32, reach=2, defocus=0.0, aperture=0.1):
    """The frames, the nominal optics and the object, which is three times as fine as the camera."""
    wavelength, pixel, x = 5e-7, 1.5e-6, specimen((3 * side,) * 2, blur=2.5)
    cycles = 5 * (np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach)
    cycles += np.random.default_rng(0).integers(-1, 2, cycles.shape)
    sines = cycles * wavelength / (side * pixel)
    f = np.hypot(*np.meshgrid(*[np.fft.fftfreq(3 * side, pixel / 3)] * 2))
    pupil = (f * wavelength < aperture) * np.exp(2j * np.pi * defocus * np.sqrt(wavelength**-2 - f**2))
    places = np.indices(x.shape).transpose(1, 2, 0) * pixel / 3
    lit = (x * np.exp(2j * np.pi * places @ sine / wavelength) for sine in sines)
    frames = np.array([np.abs(np.fft.ifft2(np.fft.fft2(field) * pupil)[::3, ::3]) ** 2 for field in lit])
    return frames, pk.LedMicroscope(wavelength, pixel, aperture, sines), x


def error(estimate, truth, border=12):
    """Away from the truth's border, at the best shift, phase ramp and scale."""
    inside, size = (slice(border, -border),) * 2, np.add(truth.shape, 16)
    padded = np.pad(estimate, [(0, max(0, more)) for more in size - estimate.shape], "edge")
    target, places = truth[inside], np.indices(truth.shape)[:, *inside] / len(truth)

    def gaps(values):
        moved = ndimage.shift(padded, values[:2], order=5, mode="nearest")[: len(truth), : truth.shape[1]]
        turned = moved[inside] * np.exp(1j * np.tensordot(values[2:], places, 1))
        return (turned * np.vdot(turned, target) / np.vdot(turned, turned) - target).ravel().view(float)

    def match(shift):
        moved = np.roll(abs(padded), shift, (0, 1))[: len(truth), : truth.shape[1]]
        return np.corrcoef(moved[inside].ravel(), abs(target).ravel())[0, 1]

    start = max(((row - 6, column - 6) for row, column in np.ndindex(13, 13)), key=match)
    return np.linalg.norm(optimize.least_squares(gaps, [*start, 0, 0]).fun) / np.linalg.norm(target)
