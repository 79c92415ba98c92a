"""Benches with faults, simulated in plain NumPy and SciPy by other means than the model that is fitted."""

import numpy as np
from scipy import ndimage

import pkviewer as pk

WAVELENGTH, PIXEL = 532e-9, 3.8e-6


def specimen(side, seed, radians=1.0, width=4.0):
    """Smooth and random, with this rms phase."""
    noise = np.random.default_rng(seed).normal(size=(2, side, side))
    fields = ndimage.gaussian_filter(noise, (0, width, width), mode="wrap")
    absorption, phase = fields / fields.std()
    return np.exp(0.2 * absorption + 1j * radians * phase)


def beads(side, seed):
    places = np.zeros((side, side))
    np.add.at(places, tuple(np.random.default_rng(seed).integers(0, side, (2, side**2 // 500))), 1)
    return np.exp((1j - 0.2) * 39.3 * ndimage.gaussian_filter(places, 2.5, mode="wrap"))


def propagated(field, distance, pixel=PIXEL):
    fy, fx = (np.fft.fftfreq(side, pixel) for side in field.shape)
    axial = np.sqrt(WAVELENGTH**-2 - fy[:, None] ** 2 - fx**2)
    return np.fft.ifft2(np.fft.fft2(field) * np.exp(2j * np.pi * distance * axial))


def resampled(field, shift, degrees):
    """As a camera that is shifted and turned samples it: by splines, on a grid three times as fine."""
    if not degrees:
        return np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(field), shift))
    side = len(field)
    spectrum = np.pad(np.fft.fftshift(np.fft.fft2(field)), side)
    fine = 9 * np.fft.ifft2(np.fft.ifftshift(spectrum))
    cosine, sine, middle = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), (side - 1) / 2
    rows, columns = np.indices(field.shape) - middle
    places = np.array([cosine * rows + sine * columns - shift[0], cosine * columns - sine * rows - shift[1]])
    return ndimage.map_coordinates(fine, 3 * (places + middle), order=3, mode="grid-wrap")


def coded(
    x, seed=0, frames=12, photons=2000, distance=None, scale=1.0, gamma=1.0, unmodulated=0.0, crosstalk=0.0,
    stray=0.0, flicker=0.0, distance_scale=1.0, jitter=0.0, degrees=0.0, is_dmd=False,
):  # fmt: skip
    """An 8-bit SLM, or a DMD, before a camera in the far field or at a distance. Only the nominal is told."""
    rng, faults = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    turns = rng.integers(0, 2 if is_dmd else 256, (frames, *x.shape)) / (1 if is_dmd else 256)
    gains, shifts = faults.normal(size=frames), faults.normal(size=(frames, 2))
    gains, shifts = 1 + flicker * (gains - gains.mean()), jitter * (shifts - shifts.mean(axis=0))
    intensities = []
    for turn, gain, shift in zip(turns, gains, shifts, strict=True):
        phase = ndimage.gaussian_filter(2 * np.pi * scale * turn**gamma, crosstalk)
        wave = x * ((turn if is_dmd else np.exp(1j * phase)) + np.sqrt(unmodulated))
        if distance is None:
            field = np.fft.fft2(np.fft.ifftshift(wave), norm="ortho")
            if jitter or degrees:
                field = np.fft.ifftshift(resampled(np.fft.fftshift(field).conj(), shift, degrees))
        else:
            field = resampled(propagated(wave, distance * distance_scale), shift, degrees)
        intensities.append(gain * abs(field) ** 2)
    y = np.array(intensities) / np.mean(intensities) + stray
    counts = rng.poisson(photons * y) if photons else y
    optics = None if distance is None else pk.NearField(WAVELENGTH, PIXEL, [distance])
    return pk.Measurements(counts, turns if is_dmd else np.exp(2j * np.pi * turns), optics=optics)


def planes(wide, side, seed=0, frames=8, photons=2000, drift=0.0):
    """Frames cut from a wider field, and the object that lies under them."""
    distances, inside = (
        160e-6 + 60e-6 * np.arange(frames),
        slice((len(wide) - side) // 2, (len(wide) + side) // 2),
    )
    pictures = [abs(propagated(wide, z, 2e-6)) ** 2 for z in distances]
    if drift:
        pictures = [
            ndimage.shift(each, (0, drift * index), mode="wrap") for index, each in enumerate(pictures)
        ]
    y = np.maximum(np.array(pictures)[:, inside, inside], 0)
    counts = np.random.default_rng(seed).poisson(photons * y) / photons
    return pk.Measurements(counts, optics=pk.NearField(WAVELENGTH, 2e-6, distances)), wide[inside, inside]


def error_at_any_scale(estimate, x):
    """Neither the camera's gain nor the global phase can be known."""
    factor = np.vdot(estimate, x) / (np.vdot(estimate, estimate) or 1)
    return np.linalg.norm(factor * estimate - x) / np.linalg.norm(x)


FAR_FAULTS = {
    "2π level 15% high": {"scale": 0.85},
    "2π level 15% low": {"scale": 1.15},
    "gamma 1.3": {"gamma": 1.3},
    "gamma 1/1.3": {"gamma": 1 / 1.3},
    "4% unmodulated": {"unmodulated": 0.04},
    "crosstalk of 0.45 pixel": {"crosstalk": 0.45},
    "stray light of 20%": {"stray": 0.2},
    "flicker of 10%": {"flicker": 0.1},
    "jitter of 0.3 pixel": {"jitter": 0.3},
    "all together": {
        "scale": 0.9,
        "gamma": 1.2,
        "unmodulated": 0.02,
        "crosstalk": 0.4,
        "stray": 0.1,
        "flicker": 0.05,
    },
}
NEAR_FAULTS = {
    **{
        f"distance {100 * each:+.0f}%": {"distance_scale": 1 + each}
        for each in (0.03, -0.05, 0.1, 0.15, -0.15)
    },
    "jitter of 0.3 pixel": {"jitter": 0.3},
    "turned by −0.5°": {"degrees": -0.5},
    "all together": {"distance_scale": 1.03, "jitter": 0.3, "degrees": 0.5},
}
