"""The start of a scan: short ePIE fits to its middle choose the axes' orientation and the first mask."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from pkviewer.engine.types import Complex, Work
from pkviewer.optics.calibration import carried_over
from pkviewer.optics.equations import Equations
from pkviewer.optics.measurements import Measurements
from pkviewer.optics.orientation import ORIENTATIONS, Orientation
from pkviewer.optics.part import power
from pkviewer.optics.scans import gauge
from pkviewer.optics.scans.leds import LedLayout
from pkviewer.optics.scans.model import ScanModel
from pkviewer.optics.scans.scan import Scan
from pkviewer.solvers.policy import policy_for
from pkviewer.solvers.scans.epie import frame_losses, run_epie
from pkviewer.solvers.starts import first_object
from pkviewer.solvers.verdict.margins import CLEARLY_LOWER

_FRAMES, _LEDS, _LED_SIDE = 40, 21, 128
_FIRST_PASSES, _LAST_PASSES = 3, 24

_AS_GIVEN = ORIENTATIONS["as-stored"]


class _Patch:
    """The middle of a scan."""

    def __init__(self, data: Measurements, equations: Equations, count: int) -> None:
        scan = _scan_of(data)
        self.whole, self._mean = _model_of(data), scan.mean_magnitudes
        frames = scan.layout.middle(np.flatnonzero(self.whole.is_measured))[:count]
        self.layout = scan.layout.select(frames.tolist())
        self.equations = Equations(
            self.whole, equations.intensities[frames], equations.usable[frames], equations.gain
        )

    def crop(self, most: tuple[int, ...], dark: float) -> None:
        """Of Fourier ptychography's frames. Defocus moves them, so their edges are masked."""
        shape = tuple(map(min, self.layout.frame_shape, most))
        inside = [
            slice((a - b) // 2, (a + b) // 2) for a, b in zip(self.layout.frame_shape, shape, strict=True)
        ]
        y, usable = self.equations.intensities[:, *inside], self.equations.usable[:, *inside].copy()
        for lines in (usable, usable.swapaxes(1, 2)):
            edge = lines.shape[1] // 8
            lines[:, :edge] = lines[:, lines.shape[1] - edge :] = 0
        self.equations = Equations(self.whole, y.astype(np.float32) - dark, usable, self.equations.gain)
        self.layout = LedLayout.of(cast(LedLayout, self.layout).optics, shape)

    def guesses(self, orientation: Orientation) -> list[Complex]:
        y = np.where(self.equations.usable, self.equations.intensities, self._mean**2)
        magnitudes = np.sqrt(np.maximum(self.equations.gain * y, 0)).astype(np.float32)
        layout = self.layout.reoriented(orientation)
        return [guess[None] for guess in layout.mask_guesses(self._mean, magnitudes)]


class _Candidate:
    """A fit to the patch, to the nearest pixel."""

    def __init__(self, patch: _Patch, orientation: Orientation, mask: Complex, is_held: bool = False) -> None:
        self.orientation, self.first_mask, self.passes, self.error = orientation, mask, 0, math.inf
        mask = np.array(mask / (math.sqrt(power(mask).sum() / mask[0].size) or 1), np.complex64)
        frames, free = np.ones(len(patch.layout.positions), bool), () if is_held else ("mask",)
        self.model = type(patch.whole)(patch.layout.reoriented(orientation), mask, 1.0, frames, free)
        self.model = self.model.to_whole_pixels()
        self._equations = patch.equations.under(self.model)
        self._x = first_object(self._equations).astype(np.complex64)

    def run_to(self, passes: int) -> Work["_Candidate"]:
        frames = self.model.layout.order(np.arange(len(self.model.positions))).tolist()
        yield from run_epie(self._equations, self._x, frames * (passes - self.passes))
        self.passes, losses = max(passes, self.passes), (yield from frame_losses(self._equations, self._x))
        # The geometric mean, so that dark-field frames count as much as bright-field ones.
        self.error = math.exp(np.log(losses + 1e-30).mean() / 2) if np.isfinite(losses).all() else math.inf
        return self


def search(data: Measurements, equations: Equations, may_turn: bool) -> Work[tuple[Measurements, Equations]]:
    """The scan, reoriented if it must be, and its equations with the mask to begin with."""
    find = _align_leds if policy_for(equations.model).solves_spectrum else _find_probe
    return find(data, equations, may_turn)


def _find_probe(
    data: Measurements, equations: Equations, may_turn: bool
) -> Work[tuple[Measurements, Equations]]:
    """A probe that was given is held as it is, unless fitting it is better from the first."""
    patch = _Patch(data, equations, _FRAMES)
    given = [] if data.masks is None else [patch.whole.mask]

    def best_of(orientation: Orientation, masks: list[Complex]) -> Work[_Candidate]:
        return _successive_halving((_Candidate(patch, orientation, mask) for mask in masks), len(masks))

    best = yield from best_of(_AS_GIVEN, given or patch.guesses(_AS_GIVEN))
    clear = (yield from _clear_orientation(patch, best.first_mask)) if may_turn else best
    if clear is None:
        winners = []
        # In the far field half a turn gives the twin of the object and of the probe, which fit just as well.
        for each in ORIENTATIONS.values() if data.optics.is_near_field else _without_opposites():
            winner = yield from best_of(each, given + patch.guesses(each))
            winners.append((yield from winner.run_to(_LAST_PASSES)))
        best = _favouring_the_given(winners)
    elif clear.orientation != _AS_GIVEN:
        best = clear if given else (yield from best_of(clear.orientation, patch.guesses(clear.orientation)))
    data = data if best.orientation == _AS_GIVEN else _reoriented(data, best.orientation)
    model = _model_of(data)
    if given:
        held = yield from _Candidate(patch, best.orientation, model.mask, is_held=True).run_to(best.passes)
        if CLEARLY_LOWER * held.error <= best.error:
            return data, equations.under(model)
    fitted = model.changed({"mask"}, mask=best.model.mask.astype(complex))
    gauge.centre_mask(fitted, np.zeros((1, 1)), like=model.mask)
    return data, equations.under(fitted)


def _align_leds(
    data: Measurements, equations: Equations, may_turn: bool
) -> Work[tuple[Measurements, Equations]]:
    """A gradient cannot move an LED across the pupil's edge, from the bright field to the dark."""
    error, data, equations = yield from _find_defocus(data, equations, may_turn)
    if not may_turn or "led_array" in data.calibration:
        return data, equations
    frames = zip(equations.intensities, equations.usable.view(bool), strict=True)
    brightness = np.array([y.mean(where=usable) if usable.any() else np.nan for y, usable in frames])
    scan, found = _scan_of(data), [(CLEARLY_LOWER * error, data, equations)]
    for layout, remark in cast(LedLayout, scan.layout).alternatives(brightness):
        twin = data.laid_out(replace(scan, layout=layout), remark)
        found.append((yield from _find_defocus(twin, equations, may_turn=False)))
    return min(found, key=lambda each: each[0])[1:]


def _find_defocus(
    data: Measurements, equations: Equations, may_turn: bool
) -> Work[tuple[float, Measurements, Equations]]:
    """A sweep about the stated or the saved defocus, with the pupil held."""
    layout = cast(LedLayout, _scan_of(data).layout)
    start = _model_of(data).with_parameters(carried_over(data.calibration), equations.gain)
    centre, patch = layout.pupil.defocus(start.mask), _Patch(data, equations, _LEDS)
    patch.crop(layout.frame_shape if data.masks is not None else (_LED_SIDE,) * 2, dark_level(equations))
    shape, changes = patch.layout.frame_shape, layout.defocus_changes()
    mask = layout.optics.pupil(shape, centre)[None] if data.masks is None else start.mask
    masks = [mask * np.exp(1j * change * layout.optics.defocus_rates(shape)) for change in changes]

    def sweep(orientation: Orientation) -> Work[_Candidate]:
        # One short round: given more passes, the object makes up for a wrong defocus.
        return _successive_halving((_Candidate(patch, orientation, each, is_held=True) for each in masks), 1)

    winners = [(yield from sweep(_AS_GIVEN))]
    # Opposite directions give the conjugate object at the opposite defocus, which fits just as well.
    for orientation in _without_opposites()[1:] if may_turn else []:
        rival = yield from _Candidate(patch, orientation, winners[0].first_mask, True).run_to(_FIRST_PASSES)
        if CLEARLY_LOWER * rival.error < winners[0].error:
            winners.append((yield from sweep(orientation)))
    best = _favouring_the_given(winners)
    data = data if best.orientation == _AS_GIVEN else _reoriented(data, best.orientation)
    change = next(change for change, each in zip(changes, masks, strict=True) if each is best.first_mask)
    model = _model_of(data)
    if change or "mask" in start.free:
        model = model.changed({"mask"}, mask=layout.pupil.refocused(start.mask, centre + change))
    return best.error, data, equations.under(model)


def _scan_of(data: Measurements) -> Scan:
    assert data.scan is not None
    return data.scan


def _model_of(data: Measurements) -> ScanModel:
    return _scan_of(data).model(data.blank_frames)


def _reoriented(data: Measurements, orientation: Orientation) -> Measurements:
    """The same frames, with the stage's axes laid another way against the camera's."""
    scan, steps = _scan_of(data), (orientation.row_step, orientation.column_step)
    names = ("column", "row") if orientation.transposes else ("row", "column")
    axes = ", ".join(f"−{name}" if step < 0 else name for name, step in zip(names, steps, strict=True))
    what = "LEDs' directions" if scan.layout.is_spectrum else "positions"
    remark = f"The {what} were taken as ({axes}), to fit the frames"
    if not data.optics.is_near_field:
        remark += ". Reversing both axes fits as well, and gives the phase the opposite sign"
    return data.laid_out(replace(scan, layout=scan.layout.reoriented(orientation)), remark)


def dark_level(equations: Equations) -> float:
    """A first guess, in the data's units, from the darkest of any dark-field frames."""
    from scipy.ndimage import uniform_filter  # slow to import

    model, y, usable = cast(ScanModel, equations.model), equations.intensities, equations.usable.view(bool)
    frames = [frame for frame in model.layout.dark_field_frames() if model.is_measured[frame]]
    if not frames:
        return 0.0
    darkest = min(frames, key=lambda frame: y[frame].mean(where=usable[frame]))
    return max(0.0, float(np.percentile(uniform_filter(y[darkest].astype(float), 5)[usable[darkest]], 10)))


def _successive_halving(trials: Iterable[_Candidate], count: int) -> Work[_Candidate]:
    """The better third goes on for twice as long, until one is left. The others are freed at once."""
    passes = _FIRST_PASSES
    while True:
        count, leaders = math.ceil(count / 3), list[_Candidate]()
        for trial in trials:
            leaders.append((yield from trial.run_to(passes)))
            leaders = sorted(leaders, key=lambda each: each.error)[:count]
        if count == 1:
            return leaders[0]
        trials, passes = leaders, 2 * passes


def _clear_orientation(patch: _Patch, mask: Complex) -> Work[_Candidate | None]:
    """The orientation that stands out with this mask, if one does."""
    trials = []
    for orientation in ORIENTATIONS.values():
        trials.append((yield from _Candidate(patch, orientation, mask).run_to(_FIRST_PASSES)))
    best, usual = _favouring_the_given(trials), statistics.median(trial.error for trial in trials)
    # The given one may be half right, and must then not pass for the one that is.
    rivals = (trial.error for trial in trials if _axes(trial.orientation) != _axes(best.orientation))
    return best if best.error < min(CLEARLY_LOWER * usual, *rivals) else None


def _axes(orientation: Orientation) -> tuple[bool, int]:
    """What it shares with its opposite."""
    return orientation.transposes, orientation.row_step * orientation.column_step


def _without_opposites() -> list[Orientation]:
    return [each for each in ORIENTATIONS.values() if each.row_step > 0]


def _favouring_the_given(trials: Sequence[_Candidate]) -> _Candidate:
    return min(
        trials,
        key=lambda each: each.error * (CLEARLY_LOWER if each.orientation == _AS_GIVEN else 1),
    )
