"""Measured or simulated intensities, with all that is known of how they were made."""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from pkviewer.engine import kernels
from pkviewer.engine.types import Complex, Flags, Real, Work
from pkviewer.errors import InputError
from pkviewer.optics import input_checks, validation
from pkviewer.optics.equations import Equations
from pkviewer.optics.geometry import FarField, Optics
from pkviewer.optics.masks import Masks
from pkviewer.optics.metadata import Metadata
from pkviewer.optics.modality import Modality, modality_of_patterns
from pkviewer.optics.model import Model
from pkviewer.optics.models.matrix import MatrixModel
from pkviewer.optics.models.patterns import PatternModel
from pkviewer.optics.settings import SimulationSettings
from pkviewer.optics.setup import Setup
from pkviewer.optics.validation import size_text

if TYPE_CHECKING:
    from pkviewer.optics.camera.frames import CameraFrames
    from pkviewer.optics.scans.scan import Scan


class Measurements(Metadata):
    """Intensities y_l = |P_l (d_l ⊙ x)|², with their masks and optics.

    intensities: (L, H, W) or (L, H, W, 3). In the far field, zero frequency is at [0, 0].
    masks: (L, H, W), the transmission itself and not its conjugate; None for no masks.
    valid: booleans, (H, W) or (L, H, W). Other pixels are masked, and so is any that is NaN or infinite.
    optics: a FarField (the default), a NearField or an LedMicroscope.
    positions: for ptychography, (L, 2): each window's (row, column) in the object's pixels, from any origin.
        `masks` is then one (H, W) guess of the probe, or None.
    truth: the object, if it is known. It is used to report errors, and no solver sees it.
    """

    matrix: np.ndarray | None = None
    simulation: SimulationSettings | None = None
    """The settings that simulated these, if any did."""
    noise_levels: tuple[float, ...] = ()
    """For a noisy simulation, each channel's ‖noise‖ / ‖y‖."""
    scan: "Scan | None" = None
    truth: np.ndarray | None = None
    _exact_checksums: tuple[np.uint64, ...] | None = None

    def __init__(
        self,
        intensities: ArrayLike,
        masks: ArrayLike | Masks | None = None,
        valid: ArrayLike | None = None,
        optics: Optics | None = None,
        *,
        truth: ArrayLike | None = None,
        positions: ArrayLike | None = None,
    ) -> None:
        self.optics = FarField() if optics is None else optics
        self.wavelength = getattr(optics, "wavelength", None)
        if positions is None and getattr(optics, "kind", None) != "leds":
            self._keep_patterns(intensities, masks, valid, truth)
        else:
            self._keep_scan(intensities, cast(ArrayLike, masks), valid, truth, positions)

    def _keep_scan(
        self,
        intensities: ArrayLike,
        masks: ArrayLike | None,
        valid: ArrayLike | None,
        truth: ArrayLike | None,
        positions: ArrayLike | None,
    ) -> None:
        """Its frames keep their own type, and are not copied."""
        from pkviewer.optics.scans.checks import frames_and_flags  # other data start sooner without these
        from pkviewer.optics.scans.scan import Scan

        frames, self._valid = frames_and_flags(intensities, valid)
        input_checks.check_optics(self.optics, frames.shape)
        self._detected = frames[None]
        self._take_scan(scan := Scan.of(frames, self._valid, masks, self.optics, positions))
        if truth is not None:
            self.truth = scan.layout.covered_part(validation.checked_object(truth))

    def _take_scan(self, scan: "Scan") -> None:
        self.scan, self.optics, self.positions = scan, scan.layout.optics, scan.layout.positions
        self.plane_shape = scan.layout.object_shape

    def _keep_patterns(
        self,
        intensities: ArrayLike,
        masks: ArrayLike | Masks | None,
        valid: ArrayLike | None,
        truth: ArrayLike | None,
    ) -> None:
        frames = validation.real_intensities(intensities)
        if not (frames.ndim == 3 or (frames.ndim == 4 and frames.shape[3] == 3)):
            raise InputError(f"The intensities have shape {frames.shape}; give (L, H, W) or (L, H, W, 3).")
        input_checks.check_optics(self.optics, frames.shape)
        self.plane_shape = self.optics.object_shape(frames.shape[1:3])
        if masks is not None:
            self.mask_stack = input_checks.checked_masks(masks, frames.shape, self.optics)
            self.plane_shape = self.mask_stack.shape
        elif self.optics.frame_shape(self.plane_shape) != frames.shape[1:3]:
            raise InputError(
                f"No object gives {size_text(frames.shape[1:3])} frames at this oversampling; crop them."
            )
        self._keep(np.moveaxis(frames, 3, 0) if frames.ndim == 4 else frames[None], valid, truth)

    @classmethod
    def from_matrix(
        cls,
        A: ArrayLike,
        intensities: ArrayLike,
        valid: ArrayLike | None = None,
        *,
        truth: ArrayLike | None = None,
    ) -> Self:
        """Measurements `intensities == abs(A @ x)**2`. With a real matrix, x is taken to be real."""
        matrix, y = validation.numeric(A, "matrix"), validation.real_intensities(intensities)
        if matrix.ndim != 2 or y.shape != matrix.shape[:1]:
            raise InputError(
                f"The matrix has shape {matrix.shape} and the intensities {y.shape}; give (m, n) and (m,)."
            )
        if not matrix.any():
            raise InputError("The matrix is all zeros, so it measures nothing; check it.")
        self = object.__new__(cls)
        self.matrix, self.optics = validation.finite(matrix, "matrix"), FarField()
        self.plane_shape = matrix.shape[1:]
        flags = None if valid is None else validation.checked_valid(valid, y.shape)[None, None]
        self._keep(y[None, None, None], flags, truth)
        return self

    @classmethod
    def from_camera(cls, camera: "CameraFrames", masks: Masks, optics: Optics) -> Work["Measurements"]:
        intensities = yield from camera.on_grid(optics.frame_shape(masks.shape))
        self = cls(intensities.astype(np.float64), masks, None, optics)
        self.camera = camera
        return self

    def _keep(self, channels: np.ndarray, valid: ArrayLike | None, truth: ArrayLike | None) -> None:
        """Hold the one copy of the intensities, in the layout that the kernels read."""
        flags = None if valid is None else validation.checked_valid(valid, channels.shape[1:])
        least, most = input_checks.extremes(channels)
        if least < 0 and most <= 0:
            raise InputError(
                "No intensity is positive; check their sign, and the dark level that was taken off."
            )
        if not (math.isfinite(least) and math.isfinite(most)):
            is_finite = np.isfinite(channels)
            flags = is_finite.all(axis=0) & (True if flags is None else flags)
            channels = np.where(is_finite, channels, 0)
        if flags is not None and not flags.any():
            raise InputError("No pixel is valid; check the saturation level and the map of bad pixels.")
        self._valid = None if flags is None or flags.all() else np.array(flags)
        self._detected = input_checks.contiguous(self._swap(channels))
        if truth is not None:
            checked = validation.finite(validation.numeric(truth, "object"), "object")
            # Each colour is contiguous, so that its error is measured without another copy.
            self.truth = np.moveaxis(_planes(checked).copy(), 0, 2) if checked.ndim == 3 else checked.copy()
        if self.truth is not None and self.truth.shape != self.object_shape:
            raise InputError(
                f"The true object has shape {self.truth.shape}, but these measurements are of an object "
                f"with shape {self.object_shape}; make them agree."
            )

    def _swap(self, frames: np.ndarray) -> np.ndarray:
        """From the user's layout to the detector's, or back."""
        return frames if self.scan or self.optics.is_near_field else frames.swapaxes(-1, -2)

    @property
    def modality(self) -> Modality:
        if self.matrix is not None:
            return Modality.MATRIX
        if self.scan:
            return self.scan.layout.modality
        return modality_of_patterns(self.mask_stack is not None, self.optics.is_near_field, self.is_z_stack)

    @property
    def intensities(self) -> Real:
        channels = self._swap(self._detected)
        if self.matrix is not None:
            return channels[0, 0, 0]
        return np.moveaxis(channels, 0, 3) if self.channel_count > 1 else channels[0]

    @property
    def masks(self) -> Complex | None:
        if self.scan:
            return self.scan.guess
        return None if self.mask_stack is None else self.mask_stack[:]

    @property
    def valid(self) -> Flags | None:
        """(L, H, W), or None if every pixel is valid."""
        return self._valid if self._valid is None or self.matrix is None else self._valid[0, 0]

    @property
    def blank_frames(self) -> set[int]:
        """Those with no valid pixel, such as frames that are left out."""
        if self._valid is None:
            return set()
        return {index for index, valid in enumerate(self._valid) if not valid.any()}

    @property
    def channel_count(self) -> int:
        return len(self._detected)

    @property
    def frame_count(self) -> int:
        return self._detected.shape[1]

    @property
    def object_shape(self) -> tuple[int, ...]:
        return self.plane_shape if self.channel_count == 1 else (*self.plane_shape, self.channel_count)

    @property
    def known(self) -> Flags:
        """The object's pixels that some measured frame's mask lights. Nothing can be said of the others."""
        return self.known_with({})

    def known_with(self, parameters: Mapping[str, np.ndarray]) -> Flags:
        """`known`, once these have been fitted."""
        if self.matrix is not None:
            return np.any(self.matrix != 0, axis=0)
        if self.scan:
            model = self.scan.model(self.blank_frames).with_parameters(parameters, 1.0)
            return self.scan.layout.known(model.coverage())
        masks = self.mask_stack
        return np.ones(self.plane_shape, bool) if masks is None else masks.lit_without(self.blank_frames)

    @property
    def object_pixel(self) -> float | None:
        return self.scan.layout.object_pixel if self.scan else self.optics.pixel

    @property
    def warnings(self) -> tuple[str, ...]:
        warning = self.optics.sampling_warning(self.plane_shape)
        return (warning,) if warning else ()

    def mark_as_exact(self) -> None:
        """Note that the intensities follow from the true object, and so need not be saved."""
        self._exact_checksums = self._checksums()

    @property
    def is_exact(self) -> bool:
        """False again once a user has edited either array in place: to add noise of their own, say."""
        return self._exact_checksums is not None and self._exact_checksums == self._checksums()

    def _checksums(self) -> tuple[np.uint64, ...]:
        masks = self.mask_stack.values if self.mask_stack and self.mask_stack.levels is None else None
        truth = None if self.truth is None else _planes(self.truth)
        arrays = (array for array in (self._detected, truth, masks) if array is not None)
        return tuple(
            kernels.checksum(np.require(array, requirements=["C", "W"]).view(np.uint64).ravel())
            for array in arrays
        )

    def __repr__(self) -> str:
        return (
            f"<Measurements {size_text(self.intensities.shape)}, of a {size_text(self.object_shape)} object>"
        )

    def select(self, frames: Sequence[int]) -> "Measurements":
        """Some of the frames, with their masks and distances."""
        chosen = list(frames)
        if not chosen:
            raise InputError("Every frame is left out; keep at least one.")
        stack, optics = self.intensities[chosen], self.optics.select(chosen)
        valid = None if self._valid is None else self._valid[chosen]
        if self.scan:  # the object shrinks to what they cover
            positions = None if self.scan.layout.is_spectrum else self.scan.layout.positions[chosen]
            subset = Measurements(stack, self.scan.guess, valid, optics, positions=positions)
            subset.description = self.description
            return subset
        masks = None if self.mask_stack is None else self.mask_stack.select(chosen)
        subset = Measurements(stack, masks, valid, optics, truth=self.truth)
        subset.noise_levels, subset.description = self.noise_levels, self.description
        subset.unmatched_frames = [new for new, old in enumerate(chosen) if old in self.unmatched_frames]
        subset.camera = self.camera and replace(self.camera, intensities=self.camera.intensities[chosen])
        return subset

    def leaving_out(self, frames: Collection[int]) -> "Measurements":
        """The same frames under the same numbers, with some of them masked."""
        if not frames:
            return self
        shape = self._swap(self._detected).shape[1:]
        valid = np.ones(shape, bool) if self._valid is None else self._valid.copy()
        valid[list(frames)] = False
        if not valid.any():
            raise InputError("Every frame is left out; keep at least one.")
        twin = copy.copy(self)
        twin._valid = valid
        return twin

    def laid_out(self, scan: "Scan", remark: str) -> "Measurements":
        """The same frames as another scan's. Every result's message has the remark."""
        twin = copy.copy(self)
        twin._take_scan(scan)
        if twin.plane_shape != self.plane_shape:
            twin.truth = None
        twin.reorientation = ". ".join(filter(None, [self.reorientation, remark]))
        return twin

    @property
    def setup(self) -> Setup:
        return Setup(
            self.modality,
            self.optics,
            self.mask_stack,
            self.frame_count,
            self.plane_shape,
            self.conjugate_masks,
            frozenset(self.blank_frames),
        )

    def model(self) -> Model:
        """The nominal model, as the solvers see it."""
        if self.matrix is not None:
            return MatrixModel(self.matrix)
        return self.scan.model(self.blank_frames) if self.scan else PatternModel(self.setup)

    def equations(self, on_camera: bool = False) -> Work[list[Equations]]:
        """Each channel's system, perhaps on the camera's own pixels if they were kept. They share a model."""
        if on_camera and self.camera:
            from pkviewer.optics.models.camera import CameraModel  # SciPy is slow to import

            return [(yield from CameraModel.of(self.setup, self.camera).equations())]
        model, detected = self.model(), self._detected
        if self._valid is None:  # one frame of ones stands for them all
            ones = np.ones(detected.shape[2:], np.uint8)
            usable = np.lib.stride_tricks.as_strided(ones, detected.shape[1:], (0, *ones.strides))
        elif self.scan:  # without a copy, so that one map for all the frames stays one map
            usable = self._valid.view(np.uint8)
        else:
            usable = self._swap(self._valid).astype(np.uint8, order="C")
        systems: list[Equations] = []
        for channel in detected:
            system = yield from Equations.of(model, channel, usable)
            systems.append(
                replace(systems[0], intensities=system.intensities, gain=system.gain) if systems else system
            )
        return systems


def _planes(image: np.ndarray) -> np.ndarray:
    return np.moveaxis(image, 2, 0) if image.ndim == 3 else image
