"""Four large holograms of clear cells: the whole of Auto, beside a plain preconditioned fit in SciPy.

    python -m tests.benchmarks holograms [SIDE …]

The plain fit has one thread and 40 evaluations. It is told its weight, and gives no verdict.
"""

import resource
import sys
import time
import warnings

import numpy as np
from scipy import fft, optimize

import pkviewer as pk
from tests.faulty_benches import error_at_any_scale

WAVELENGTH, PIXEL, DISTANCES, PHOTONS = 532e-9, 1e-6, (30e-6, 80e-6, 150e-6, 300e-6), 2000
MARGIN, WEIGHT, ROUNDING = 64, 0.004, 0.005


def cells(side, seed=0):
    """Domes of up to 1.4 rad."""
    rng, phase, (rows, columns) = (
        np.random.default_rng(seed),
        np.zeros((side, side)),
        np.mgrid[-16:17, -16:17],
    )
    for _ in range(side**2 // 5000):
        top, left = rng.integers(side - 33, size=2)
        dome = np.maximum(1 - (rows**2 + columns**2) / rng.uniform(9, 16) ** 2, 0) ** 1.5
        phase[top : top + 33, left : left + 33] += rng.uniform(0.8, 1.4) * dome
    return np.exp(1j * phase).astype(np.complex64)


def transfers(side):
    f = fft.fftfreq(side, PIXEL)
    axial = 2 * np.pi * (np.sqrt(WAVELENGTH**-2 - f[:, None] ** 2 - f**2) - 1 / WAVELENGTH)
    return (np.exp(1j * z * axial).astype(np.complex64) for z in DISTANCES)


def holograms(side):
    """Cut from a wider field."""
    wide, inside = cells(side + 2 * MARGIN), (slice(MARGIN, -MARGIN),) * 2
    spectrum, rng = fft.fft2(wide), np.random.default_rng(1)
    frames = [abs(fft.ifft2(spectrum * h)[inside]) ** 2 for h in transfers(len(wide))]
    return rng.poisson(PHOTONS * np.array(frames)) / PHOTONS, wide[inside]


def plain_fit(frames, evaluations=40):
    """L-BFGS on log amplitude and phase, in coordinates that the preconditioner's root has scaled."""
    side, inside = len(frames[0]) + 2 * MARGIN, (slice(MARGIN, -MARGIN),) * 2
    roots, hs = np.sqrt(frames / frames.mean(), dtype=np.float32), list(transfers(side))
    u, v = fft.fftfreq(side)[:, None], fft.rfftfreq(side)
    chi2 = [(np.pi * WAVELENGTH * z / PIXEL**2 * (u**2 + v**2)) ** 2 for z in DISTANCES]
    rest = 1e-4 + WEIGHT / ROUNDING * (2 - np.cos(2 * np.pi * u) - np.cos(2 * np.pi * v))
    scales = np.float32([0.6 + rest, np.mean([c / (1 + 2 * c) for c in chi2], axis=0) + rest]) ** -0.5

    def filtered(parts):
        return fft.irfft2(fft.rfft2(np.float32(parts).reshape(2, side, side)) * scales)

    def loss(coordinates):
        q = filtered(coordinates)
        x = np.exp(q[0] + 1j * q[1])
        spectrum, back, total = fft.fft2(x), 0, 0.0
        for h, root in zip(hs, roots, strict=True):
            w, pull = fft.ifft2(spectrum * h)[inside], np.zeros_like(x)
            total += np.sum((abs(w) - root) ** 2, dtype=float) / len(hs)
            pull[inside] = 2 * w * (1 - root / abs(w)) / len(hs)
            back = back + fft.fft2(pull) * h.conj()
        pull = fft.ifft2(back) * x.conj()
        slopes = [np.roll(q, -1, axis) - q for axis in (1, 2)]
        size = np.sqrt(slopes[0] ** 2 + slopes[1] ** 2 + ROUNDING**2)
        flows = [WEIGHT * slope / size for slope in slopes]
        gradient = np.array([pull.real, pull.imag]) + sum(
            np.roll(f, 1, 1 + a) - f for a, f in enumerate(flows)
        )
        return total + WEIGHT * size.sum(dtype=float), filtered(gradient).ravel().astype(float)

    options = {"maxfun": evaluations, "maxcor": 6, "ftol": 0, "gtol": 0}
    q = filtered(
        optimize.minimize(loss, np.zeros(2 * side**2), jac=True, method="L-BFGS-B", options=options).x
    )
    return np.exp(q[0] + 1j * q[1])[inside]


def time_auto(frames, x):
    result = pk.reconstruct(
        pk.Measurements(frames, optics=pk.NearField(WAVELENGTH, PIXEL, DISTANCES), truth=x)
    )
    history, error = result.history, error_at_any_scale(result.estimate, x)
    last_far = history.seconds[history.error > 2 * history.error[-1]].max(initial=0)
    print(
        f"  Auto: {result.seconds:.1f} s, {result.passes} passes, error {error:.4f}: {result.message}\n"
        f"  the live error stays within twice its last after {last_far / result.seconds:.0%} of the run; "
        f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB",
        flush=True,
    )
    return result.seconds


def main():
    warnings.simplefilter("ignore", UserWarning)
    pk.reconstruct(pk.Measurements(holograms(128)[0], optics=pk.NearField(WAVELENGTH, PIXEL, DISTANCES)))
    for side in [int(each) for each in sys.argv[1:] if each.isdecimal()] or (1024, 2048):
        print(f"{side}²")
        frames, x = holograms(side)
        seconds = time_auto(frames, x)
        if side <= 1024:
            began = time.perf_counter()
            error = error_at_any_scale(plain_fit(frames), x)
            plain = time.perf_counter() - began
            print(f"  plain fit: {plain:.1f} s, error {error:.4f}; Auto takes {seconds / plain:.2f} of that")


if __name__ == "__main__":
    main()
