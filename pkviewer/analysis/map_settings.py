"""What a map shows of a field, and how. One definition serves the Measure tab, `run` and batches."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from pkviewer.errors import InputError
from pkviewer.settings import Settings, Spec, setting

QUANTITIES = {
    "amplitude": "Amplitude",
    "real": "Real part",
    "phase": "Phase",
    "waves": "Phase in waves",
    "path": "Optical path",
    "height": "Height from Δn",
    "reflection": "Height in reflection",
}
LENGTHS = ("path", "height", "reflection")
DIM = 0.05
"""Below this part of its peak amplitude, a field's phase is noise."""
Pixels = tuple[int, int, int, int]


class _TextSpec(Spec):
    """A file's name or, if its kind is tuple, four pixel numbers."""

    def checked(self, name: str, value: Any) -> Any:
        if value is None or (self.kind is str and isinstance(value, str)):
            return value or None
        items = value if isinstance(value, tuple | list) else str(value).split(",")
        if self.kind is str or len(items) != 4 or not all(str(item).strip().isdecimal() for item in items):
            wanted = "a file's name" if self.kind is str else "four whole numbers, such as 0,0,32,32"
            raise InputError(f"{name} must be {wanted}, not {value!r}.")
        return tuple(map(int, items))


def _text(kind: type, label: str, help: str, unset: str = "none", **spec: Any) -> Any:
    return dataclasses.field(
        default=None, metadata={"spec": _TextSpec(label, help, kind, unset=unset, **spec)}
    )


def _is_of_phase(settings: "MapSettings") -> bool:
    return settings.quantity not in ("amplitude", "real")


@dataclass(frozen=True)
class MapSettings(Settings):
    of: str = setting(
        "object", "Of", "The object, or in ptychography the probe or pupil fitted with it.",
        choices={"object": "The object", "mask": "The probe or pupil"},
    )  # fmt: skip
    quantity: str | None = setting(
        None, "Show", "Lengths are in nanometres. In reflection, a height h shortens the path by 2h.",
        choices=QUANTITIES, unset="as suits the object",
    )  # fmt: skip
    channel: str = setting(
        "green", "Colour", "Which colour of an RGB result is measured.",
        choices={"red": "Red", "green": "Green", "blue": "Blue"},
    )  # fmt: skip
    wavelength: float | None = setting(
        None, "Wavelength", "In vacuum, such as 532 nm, if the measurements do not record it.",
        kind=float, low=1e-13, high=10, is_length=True, unset="as recorded",
        applies=lambda settings: settings.quantity in (*LENGTHS, None),
    )  # fmt: skip
    index_step: float | None = setting(
        None, "Δn", "The object's refractive index minus the medium's: 0.52 for glass in air.",
        kind=float, low=-10, high=10, unset="not given",
        applies=lambda settings: settings.quantity == "height",
    )  # fmt: skip
    unwrap: bool = setting(True, "Unwrap", "Remove the phase's jumps of 2π.", applies=_is_of_phase)
    remove: str = setting(
        "tilt", "Remove", "A surface that is fitted to the background, ignoring the objects.",
        choices={"nothing": "Nothing", "tilt": "Tilt", "curvature": "Tilt and curvature"},
        applies=_is_of_phase,
    )  # fmt: skip
    zero: tuple[int, int, int, int] | None = _text(
        tuple,
        "Zero",
        "The region whose mean is made 0: its top, left, height and width.",
        applies=_is_of_phase,
    )
    reference: str | None = _text(
        str,
        "Reference",
        "A saved result of the empty field. Its phase is subtracted, and its amplitude divided out.",
    )
    refocus: float = setting(
        0.0, "Refocus", "Propagate a near field this far along the axis, such as -20 µm.",
        low=-1e3, high=1e3, is_length=True,
    )  # fmt: skip
    colours: str | None = setting(
        None, "Colours", "By default, the colour map is cyclic only for a phase that spans 2π.",
        choices={"grey": "Grey", "viridis": "Viridis", "inferno": "Inferno", "coolwarm": "Blue to red"},
        unset="automatic",
    )  # fmt: skip
    low: float | None = setting(
        None, "Lowest", "The colour scale's minimum, in the map's unit.",
        kind=float, unset="auto",
    )  # fmt: skip
    high: float | None = setting(
        None, "Highest", "The colour scale's maximum, in the map's unit.", kind=float, unset="auto"
    )
    line: tuple[int, int, int, int] | None = _text(
        tuple,
        "Profile",
        "The profile's ends: the row and column of one, and then of the other.",
        "the middle row",
    )
    region: tuple[int, int, int, int] | None = _text(
        tuple,
        "Region",
        "The region whose mean, RMS and peak-to-valley are reported: its top, left, height and width.",
        "the whole map",
    )
    threshold: float | None = setting(
        None, "Threshold",
        "How far objects stand out of the background, in the map's unit; negative for dips.",
        kind=float, unset="automatic",
    )  # fmt: skip
    increment: float = setting(
        0.18, "dn/dc", "The refractive index increment in µm³/pg. Dry mass is the optical volume over this.",
        low=1e-3, high=10,
    )  # fmt: skip

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.quantity == "height" and not self.index_step:
            raise InputError("A height needs the index step Δn; give it, such as 0.52 for glass in air.")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise InputError(f"The lowest value, {self.low:g}, must be below the highest, {self.high:g}.")
