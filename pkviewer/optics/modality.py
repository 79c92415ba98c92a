"""The kinds of measurement."""

from enum import Enum, auto


class Modality(Enum):
    MATRIX = auto()
    MASKS = auto()
    """Coded diffraction: known masks, in the far or the near field."""
    PLANES = auto()
    """Free space without masks: holograms, or a defocus stack."""
    PUPIL = auto()
    """A bead's z-stack, in which the masks are defocus and the unknown is the pupil."""
    PTYCHOGRAPHY = auto()
    FOURIER_PTYCHOGRAPHY = auto()


def modality_of_patterns(has_masks: bool, is_near_field: bool, is_z_stack: bool = False) -> Modality:
    if is_z_stack:
        return Modality.PUPIL
    return Modality.PLANES if is_near_field and not has_masks else Modality.MASKS
