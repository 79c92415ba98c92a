"""Recognise a file by its content, open it with its reader, and turn any failure into one sentence."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pkviewer.errors import InputError, TooLarge
from pkviewer.files.formats.stored import Damaged, Stored, Unreadable, Unsupported
from pkviewer.files.paths import open_file

_HDF5 = b"\x89HDF\r\n\x1a\n"

# Signature, name and module. Readers are imported on demand, because their libraries are slow to load.
_FORMATS = (
    (rb"\x89PNG", "PNG", "png"),
    (rb"\xff\xd8\xff", "JPEG", "ordinary"),
    (rb"II[*+]\0|MM\0[*+]", "TIFF", "tiff"),
    (rb"BM.{12}.\0\0\0", "BMP", "ordinary"),
    (rb"RIFF.{4}WEBP", "WebP", "ordinary"),
    (rb"GIF8[79]a", "GIF", "ordinary"),
    (rb"RIFF.{4}AVI |\x1a\x45\xdf\xa3|\0...(ftyp(?!hei|mif|avif|crx)|moov|mdat|wide)", "video", "video"),
    (rb"SIMPLE  = +T", "FITS", "fits"),
    (rb"P[1-6]\s+[\d#]", "PGM", "netpbm"),
    (rb"\x93NUMPY|PK\x03\x04|PK\x05\x06", "NumPy", "npy"),
    (rb".{124}(\0\x01IM|\x01\0MI)", "MATLAB", "matlab"),
    (rb".{124}(\0\x02IM|\x02\0MI)", "MATLAB", "hdf5"),
    (rb".{2996}\x67\x45\x23\x01", "SPE", "spe"),
)


@contextmanager
def open_contents(path: Path) -> Iterator[list[Stored | Unreadable]]:
    """List what a file holds. The entries can be read until the block ends."""
    kind = "image"
    # These libraries warn of odd metadata. `catch_warnings` would not be safe beside other threads.
    warnings.filterwarnings(
        "ignore", module=r"(PIL|tifffile|imagecodecs|h5py|imageio|astropy|pkviewer\.files\.formats)\b"
    )
    with open_file(path) as file, np.errstate(all="ignore"):
        try:
            kind, module = _recognise(file, path)
            file.seek(0)
            with contextmanager(import_module(f"{__package__}.{module}").contents_of)(file, path) as contents:
                yield contents
        except (InputError, ImportError):
            raise
        except MemoryError as error:
            raise TooLarge(
                f"{path.name} does not fit in memory; scale it down or crop it, or close other programs."
            ) from error
        except Exception as error:  # on a damaged file, decoders raise exceptions of every type
            raise InputError(f"{path.name} {_problem(error, kind)}.") from error


def _problem(error: Exception, kind: str) -> str:
    remedy = "which cannot be read; save it as a 16-bit TIFF or PNG"
    if isinstance(error, Damaged):
        return f"is a damaged {kind} file ({error}); copy or save it again"
    if isinstance(error, Unsupported):
        return f"{error}, {remedy}"
    for cause in (error, error.__cause__):
        if isinstance(cause, NotImplementedError) or re.search(r"(?i)(un|not )supported", str(cause)):
            return f"is a kind of {kind} file {remedy}"
    return f"is damaged or incomplete, or an unusual kind of {kind} file; copy or save it again"


def _recognise(file: BinaryIO, path: Path) -> tuple[str, str]:
    head = file.read(3000)
    if head.startswith(_HDF5):
        return "HDF5", "hdf5"
    for signature, kind, module in _FORMATS:
        if re.match(signature, head, re.DOTALL):
            return kind, module
    # HDF5 may follow a user block, whose size is a power of two.
    for power in range(9, path.stat().st_size.bit_length()):
        file.seek(2**power)
        if file.read(len(_HDF5)) == _HDF5:
            return "HDF5", "hdf5"
    # Older programs leave SPE's magic number out.
    return ("SPE", "spe") if path.suffix.lower() == ".spe" else ("text", "table")
