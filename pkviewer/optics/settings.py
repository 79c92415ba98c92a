"""The settings of a simulated measurement."""

from dataclasses import dataclass

from pkviewer.errors import InputError
from pkviewer.settings import Settings, setting

MAX_FRAMES = 10_000
MAX_SEED = 2**31 - 1

MASK_KINDS = {
    "octonary": "Octonary",
    "phase": "Phase only",
    "sign": "±1",
    "complementary": "Complementary 0/1",
    "defocus": "Aperture × defocus",
    "probe": "Ptychography",
    "leds": "Fourier ptychography",
    "none": "None",
}
FRAMES_OF_A_SCAN = 100

_IMPERFECTIONS = (
    "phase_scale", "gamma", "unmodulated", "crosstalk", "stray_light", "flicker", "jitter", "distance_scale",
    "tilt", "rotation", "camera_sampling",
)  # fmt: skip


def _has_modulator(settings: "SimulationSettings") -> bool:
    return settings.mask in ("octonary", "phase", "sign", "complementary")


def _is_near(settings: "SimulationSettings") -> bool:
    return settings.propagation == "near"


def _has_pupil(settings: "SimulationSettings") -> bool:
    return settings.mask in ("defocus", "leds")


def _has_lengths(settings: "SimulationSettings") -> bool:
    return _is_near(settings) or _has_pupil(settings)


def _counts_photons(settings: "SimulationSettings") -> bool:
    return settings.photons is not None


@dataclass(frozen=True)
class SimulationSettings(Settings):
    patterns: int = setting(
        8, "Patterns", "How many diffraction patterns are recorded, each through its own mask (L).",
        low=1, high=MAX_FRAMES,
    )  # fmt: skip
    mask: str = setting(
        "octonary", "Masks",
        "What modulates the light. Octonary is the paper's; phase-only and ±1 suit an SLM, "
        "complementary 0/1 a DMD. Ptychography, of either kind, needs about 100 patterns.",
        choices=MASK_KINDS,
    )  # fmt: skip
    noise: float = setting(
        0.0, "Added noise", "The paper's additive noise: its norm as a fraction of the intensities' norm.",
        low=0, high=10,
    )  # fmt: skip
    photons: float | None = setting(
        None, "Photons per pixel", "Shot noise: the mean number of photons per pixel in one pattern.",
        kind=float, low=1e-3, high=1e10, unset="unlimited",
    )  # fmt: skip
    seed: int = setting(
        0, "Seed", "The same seed gives the same masks and noise.", low=0, high=MAX_SEED, advanced=True
    )
    cell: int = setting(
        1, "Cell size", "The side, in pixels, of the squares over which a mask is constant.",
        low=1, high=4096, advanced=True, applies=_has_modulator,
    )  # fmt: skip
    propagation: str = setting(
        "far", "Propagation",
        "Far field: the camera is in a lens's focal plane. Near field: free space, by the angular spectrum.",
        choices={"far": "Far field", "near": "Near field"}, advanced=True,
    )  # fmt: skip
    oversampling: float = setting(
        1.0, "Oversampling", "Camera pixels across a pattern, for each pixel across the object.",
        low=1, high=8, advanced=True, applies=lambda settings: not (_is_near(settings) or settings.is_scan),
    )  # fmt: skip
    wavelength: float = setting(
        532e-9, "Wavelength", "The wavelength of the light.",
        low=1e-13, high=10, is_length=True, advanced=True, applies=_has_lengths,
    )  # fmt: skip
    pixel: float = setting(
        3.8e-6, "Pixel", "The side of a camera pixel, referred to the object.",
        low=1e-13, high=10, is_length=True, advanced=True, applies=_has_lengths,
    )  # fmt: skip
    distance: float = setting(
        2e-3, "Distance", "From the object to the camera, for the first pattern.",
        low=-1e3, high=1e3, is_length=True, advanced=True, applies=_is_near,
    )  # fmt: skip
    distance_step: float = setting(
        0.5e-3, "Distance step", "How far the camera, or the focus, moves from one pattern to the next.",
        low=-1e3, high=1e3, is_length=True, advanced=True,
        applies=lambda settings: _has_lengths(settings) and not settings.is_scan,
    )  # fmt: skip
    padding: int = setting(
        0, "Padding", "Pixels added on each side, so that light leaving the frame does not wrap round.",
        low=0, high=8192, advanced=True, applies=lambda settings: _is_near(settings) and not settings.is_scan,
    )  # fmt: skip
    aperture: float = setting(
        0.04, "NA", "The numerical aperture of the pupil, in air.",
        low=1e-6, high=1, advanced=True, applies=_has_pupil,
    )  # fmt: skip
    read_noise: float = setting(
        0.0, "Read noise", "The camera's read noise, in electrons rms. It needs a photon count.",
        low=0, high=1e9, advanced=True, applies=_counts_photons,
    )  # fmt: skip
    saturation: float | None = setting(
        None, "Saturation",
        "The full well, in photons; pixels that reach it are masked. It needs a photon count.",
        kind=float, low=1, high=1e15, unset="none", advanced=True, applies=_counts_photons,
    )  # fmt: skip
    bit_depth: int | None = setting(
        None, "Bit depth", "The camera's bits; full scale is the saturation, or else the brightest pixel.",
        kind=int, low=1, high=32, unset="unlimited", advanced=True,
    )  # fmt: skip
    phase_scale: float = setting(
        1.0, "Phase scale", "The modulator's true phase over its nominal one: 0.88 reaches 2π 14% late.",
        low=0.25, high=2, advanced=True, applies=_has_modulator,
    )  # fmt: skip
    gamma: float = setting(
        1.0, "Gamma", "The modulator's phase goes as its grey level to this power.",
        low=0.25, high=4, advanced=True, applies=_has_modulator,
    )  # fmt: skip
    unmodulated: float = setting(
        0.0, "Unmodulated light", "The fraction of the light that passes the modulator unchanged.",
        low=0, high=1, advanced=True, applies=_has_modulator,
    )  # fmt: skip
    crosstalk: float = setting(
        0.0, "Crosstalk", "The blur of the modulator's phase: a Gaussian's standard deviation, in pixels.",
        low=0, high=0.8, advanced=True, applies=_has_modulator,
    )  # fmt: skip
    stray_light: float = setting(
        0.0, "Stray light", "Even light on the camera, as a fraction of the frames' mean.",
        low=0, high=10, advanced=True,
    )  # fmt: skip
    flicker: float = setting(
        0.0, "Flicker", "How much the frames' brightness varies, as an rms fraction.",
        low=0, high=0.5, advanced=True,
    )  # fmt: skip
    jitter: float = setting(
        0.0, "Jitter", "How far each frame, or scan position, is off along each axis, in pixels rms.",
        low=0, high=10, advanced=True,
    )  # fmt: skip
    distance_scale: float = setting(
        1.0, "Distance scale", "The true distances over the stated ones.",
        low=0.5, high=2, advanced=True, applies=lambda settings: _is_near(settings) and not settings.is_scan,
    )  # fmt: skip
    tilt: float = setting(
        0.0, "Tilt", "The beam's tilt in milliradians, which makes the frames drift with distance.",
        low=-200, high=200, advanced=True,
        applies=lambda settings: _is_near(settings) and settings.mask == "none",
    )  # fmt: skip
    rotation: float = setting(
        0.0, "Rotation", "The camera's rotation against the modulator, in degrees.",
        low=-5, high=5, advanced=True, applies=_has_modulator,
    )  # fmt: skip
    camera_sampling: float | None = setting(
        None, "Camera sampling",
        "Pixels per speckle of a real camera: off the axis, with pixels that have area, and to be found.",
        kind=float, low=1.5, high=8, unset="on the FFT's grid", advanced=True,
        applies=lambda settings: _has_modulator(settings) and not _is_near(settings),
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.photons is None and (self.read_noise or self.saturation):
            raise InputError("Read noise and saturation are counted in photons; set photons as well.")
        if _has_pupil(self) and _is_near(self):
            raise InputError(
                "Defocus masks and LEDs belong to the far field; in the near field choose other masks."
            )

    @property
    def is_scan(self) -> bool:
        return self.mask in ("probe", "leds")

    @property
    def is_imperfect(self) -> bool:
        return not self.changed().keys().isdisjoint(_IMPERFECTIONS)

    @property
    def is_noisy(self) -> bool:
        return bool(self.noise or self.photons or self.bit_depth)
