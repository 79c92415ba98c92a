"""All that the solvers do differently from one modality to another. Only this file asks for the modality."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pkviewer.optics.modality import Modality
from pkviewer.optics.model import Model

PLENTY = 2.2
"""Measurements for each real unknown, above which a plain fit finds its way by itself."""
ENOUGH = 1.7
"""Measurements for each real unknown, above which they fix every pixel without a prior."""


@dataclass(frozen=True)
class Policy:
    """The defaults are for speckle: random masks in the far field."""

    recipe: Literal["masks", "camera", "planes", "scans"] = "masks"
    start: str | None = None
    """In place of a method's own. Where the frames are pictures, a rough start's vortices never heal."""
    takes_prior: bool = True
    """A prior needs a picture, and cannot choose among the shifts and twins of a bare diffraction pattern."""
    is_ill_conditioned: bool = False
    """Frames without speckle have slow modes, so L-BFGS needs more iterations."""
    has_false_minima: bool = False
    """A wrong answer's residual may pass for noise, so a search is always made."""
    hidden_fault: float = 1.5
    """The error that a fault causes, over what its residual would as noise: as found in simulations."""
    has_even_coverage: bool = True
    """Every pixel of the object is measured about equally well."""
    has_uneven_frames: bool = False
    """The frames differ so much in brightness that a few do not stand for all."""
    may_look_empty: bool = False
    """A weak specimen's frames are flat within their noise, so that no fit beats a guess."""
    tile: int = 1
    """The side of a held-out tile: large enough that its neighbours do not give it away."""
    tiles_across: int = 10
    """A tile is made smaller until so many fit across a frame."""
    is_mirrored: bool = True
    """A real object behind a real mask has a symmetric far field, so a pixel's twin is held out with it."""
    is_mostly_dark: bool = False
    """A focused spot leaves most of a frame with nothing to predict, so tiles are drawn where light falls."""
    least_skill: float = 0.5
    """A free object explains some of any frames, so less proves nothing, unless the residual is noise."""
    weighs_frames: bool = False
    """Each counts by the inverse of its residual, or the bright frames' errors would swamp the dark ones."""
    has_smooth_mask: bool = False
    """A pupil has so few unknowns that it is always fitted; but not by ePIE, which goes pixel by pixel."""
    solves_spectrum: bool = False
    """The unknown is the object's spectrum, which takes no constraint and has no slow modes."""

    @property
    def is_scan(self) -> bool:
        return self.recipe == "scans"


_HIDDEN_IN_SLOW_MODES = 2.5
_SPECKLE = Policy()
# Speckle that is oversampled, or on a camera's own pixels, is up to four pixels wide.
_NEAR_SPECKLE = Policy(start="flat", tile=6, is_mirrored=False)
_CAMERA = replace(_NEAR_SPECKLE, recipe="camera")
_PICTURES = Policy(
    start="flat",
    is_ill_conditioned=True,
    has_false_minima=True,
    hidden_fault=_HIDDEN_IN_SLOW_MODES,
    has_even_coverage=False,
    tile=16,
)
_NEAR_PICTURES = replace(_PICTURES, is_mirrored=False)
_FAR_PICTURES = replace(_PICTURES, is_mostly_dark=True)
_SCAN = Policy(
    recipe="scans",
    start="flat",
    has_even_coverage=False,
    has_uneven_frames=True,
    tile=8,
    tiles_across=4,
)
_NEAR_SCAN = replace(_SCAN, is_ill_conditioned=True, hidden_fault=_HIDDEN_IN_SLOW_MODES)
_POLICIES = {
    Modality.MATRIX: Policy(
        start="spectral",
        takes_prior=False,
        is_ill_conditioned=True,
        has_false_minima=True,
        hidden_fault=_HIDDEN_IN_SLOW_MODES,
        is_mirrored=False,
    ),
    Modality.PLANES: replace(_NEAR_PICTURES, recipe="planes", may_look_empty=True),
    # A wrong pupil spreads the focus, which never passes for noise.
    Modality.PUPIL: replace(_FAR_PICTURES, has_false_minima=False, hidden_fault=_SPECKLE.hidden_fault),
    Modality.PTYCHOGRAPHY: _SCAN,
    # Most dark-field frames may hold little but noise, which nothing predicts.
    Modality.FOURIER_PTYCHOGRAPHY: replace(
        _SCAN,
        least_skill=0.15,
        hidden_fault=1.0,
        weighs_frames=True,
        has_smooth_mask=True,
        solves_spectrum=True,
    ),
}


def is_scan(modality: Modality) -> bool:
    """For what is decided before there is a model."""
    return _POLICIES.get(modality, _SPECKLE).is_scan


def policy_for(model: Model, is_real: bool = False) -> Policy:
    """`is_real` says that a constraint leaves the object no phase."""
    if model.modality is Modality.PLANES and is_real:
        return _NEAR_PICTURES
    if model.modality is Modality.PTYCHOGRAPHY and model.traits.is_near_field:
        return _NEAR_SCAN
    if model.modality is not Modality.MASKS:
        return _POLICIES[model.modality]
    if "camera.matrix" in model.parameters:
        return _CAMERA
    if model.traits.is_near_field:
        return _NEAR_PICTURES if model.traits.is_smooth else _NEAR_SPECKLE
    if model.traits.is_smooth:
        return replace(_FAR_PICTURES, takes_prior=bool(model.setup and model.setup.masks))
    is_oversampled = np.mean(model.lit) < 0.6
    return replace(_SPECKLE, tile=_NEAR_SPECKLE.tile) if is_oversampled else _SPECKLE
