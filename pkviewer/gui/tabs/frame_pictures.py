"""A mask or a camera frame, made ready to draw."""

import numpy as np

from pkviewer.gui.state.picture import Picture, make_picture
from pkviewer.gui.state.subject import Subject


def frame_picture(
    subject: Subject, frame: int, values: np.ndarray | None = None, like: Picture | None = None
) -> Picture:
    """A measured frame, or `values` on the same scale as one. The far field is centred and logarithmic."""
    data = subject.data
    assert data
    valid = (
        data.valid[frame] if values is None and data.valid is not None and data.valid[frame].any() else None
    )
    values = data.intensities[frame] if values is None else values
    levels = like.levels if like else None
    if subject.shows_pictures:
        return make_picture(values, levels, known=valid)
    known = None if valid is None else np.fft.fftshift(valid)
    return make_picture(
        np.fft.fftshift(values, axes=(0, 1)), levels, "inferno", logarithmic=True, known=known
    )


def mask_pictures(subject: Subject, frame: int) -> tuple[Picture | None, Picture | None]:
    """Its amplitude and its phase."""
    if subject.data is None or subject.data.mask_stack is None:
        return None, None
    mask = subject.data.mask_stack[frame]
    amplitude = np.abs(mask)
    return (
        make_picture(amplitude, (0, float(amplitude.max()) or 1)),
        make_picture(np.angle(mask), (-np.pi, np.pi), "cyclic", known=amplitude > 0),
    )
