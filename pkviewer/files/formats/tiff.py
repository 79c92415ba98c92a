"""TIFF, through tifffile. Pages of the same size and depth form one stack, in the order of the file."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG

from pkviewer import memory
from pkviewer.errors import InputError
from pkviewer.files.formats import curves, hyperstack, stored
from pkviewer.files.formats.logs import collect_log
from pkviewer.files.formats.stored import Damaged, Raster, StoredPicture, Undo, Unsupported

_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.CFA, PHOTOMETRIC.PALETTE)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)


def contents_of(file: BinaryIO, path: Path) -> Iterator[list[StoredPicture]]:
    if file.read(10)[8:] == b"CR":  # Canon's first page is a preview that is not marked as one
        raise InputError(f"{path.name} is a Canon raw file; convert it to a linear 16-bit TIFF.")
    file.seek(0)
    # OME's XML is left unread, because it can name other files. ScanImage's shortcut guesses at pages.
    with collect_log() as log, tifffile.TiffFile(file, is_ome=False, is_scanimage=False) as tiff:
        groups = _group_pages(tiff, path)
        if not groups or any(record.levelno >= logging.ERROR for record in log):
            raise Damaged("some of its pages or tags are missing")
        names = ["image"] if len(groups) == 1 else [f"series{n + 1}" for n in range(len(groups))]
        yield [_describe(tiff, pages, path, name) for name, pages in zip(names, groups, strict=True)]


def _describe(tiff: tifffile.TiffFile, pages: list[Any], path: Path, name: str) -> StoredPicture:
    picture = _Stack(tiff, pages, path).describe(name)
    key = pages[0].keyframe
    # Unless it is told otherwise, tifffile labels an array of three or four frames as planar RGB or RGBA.
    if key.is_shaped and key.photometric == PHOTOMETRIC.RGB and key.planarconfig == PLANARCONFIG.SEPARATE:
        return replace(picture, as_frames=_Stack(tiff, pages, path, as_frames=True).describe(name))
    return _with_imagej_calibration(picture, tiff.imagej_metadata or {})


def _with_imagej_calibration(picture: StoredPicture, imagej: dict[str, Any]) -> StoredPicture:
    """ImageJ stores signed 16-bit counts as unsigned, with the straight line that takes 32768 off."""
    function = imagej.get("cf"), imagej.get("c0"), imagej.get("c1")
    if function[0] is None or function == (0, 0, 1):
        return picture
    if function != (0, -32768, 1) or picture.dtype != np.uint16:
        note = "ImageJ's calibration function was not applied: the values are the stored ones."
        return replace(picture, notes=(*picture.notes, note))
    undo = Undo(
        "dark", lambda signed: signed.view(np.uint16) ^ 0x8000, "ImageJ's offset of 32768 is taken off"
    )
    return replace(
        picture,
        dtype=np.dtype(np.int16),
        full_scale=32767,
        read=lambda plane: Raster((picture.read(plane).values ^ 0x8000).view(np.int16)),
        metadata=picture.metadata._replace(undo=undo),
    )


def _group_pages(tiff: tifffile.TiffFile, path: Path) -> list[list[Any]]:
    pages: dict[int, Any] = {}
    for page in tiff.pages:
        if page.offset in pages:
            raise Damaged("its pages form a loop")
        pages[page.offset] = _full_size(page)
        stored.limit_frames(len(pages), path.name)
    pictures = [page for page in pages.values() if not (page.keyframe.is_reduced or page.keyframe.is_mask)]
    groups: dict[tuple, list[Any]] = {}
    for page in pictures or pages.values():
        key = page.keyframe
        form = (key.shaped, key.dtype, key.bitspersample, key.photometric, _orientation(key))
        groups.setdefault(form, []).append(page)
    return list(groups.values())


def _full_size(page: Any) -> Any:
    """A camera's raw file starts with a thumbnail, and keeps the picture in a directory below that."""
    below = [each for each in (page.subifds and page.pages) or () if not each.is_reduced]
    return max([page, *below], key=lambda each: each.keyframe.imagelength * each.keyframe.imagewidth)


def _orientation(page: Any) -> int:
    return int(page.tags.valueof("Orientation", 1))


class _Stack:
    """Pages of one form, and what their samples mean."""

    def __init__(
        self, tiff: tifffile.TiffFile, pages: list[Any], path: Path, as_frames: bool = False
    ) -> None:
        self.tiff, self.pages, self.path = tiff, pages, path
        self.key = key = pages[0].keyframe
        labelled = "PhotometricInterpretation" in key.tags and not as_frames
        self.model = key.photometric if labelled else PHOTOMETRIC.MINISBLACK
        if self.model == PHOTOMETRIC.YCBCR and key.compression in _JPEG:
            self.model = PHOTOMETRIC.RGB  # the JPEG decoder converts it
        self._refuse_exotic_forms()

        first = tiff.pages.first
        microscopy = first.is_imagej or first.is_ome or first.is_stk or first.is_lsm
        # These programs keep a display's colours or inversion in the tag, and leave the counts alone.
        self.is_for_display = microscopy and self.model in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISWHITE)
        if self.is_for_display:
            self.model = PHOTOMETRIC.MINISBLACK
        self.indexed = self.model == PHOTOMETRIC.PALETTE
        self.colours = 1 if self.model in _GREY else 4 if self.model == PHOTOMETRIC.SEPARATED else 3
        extra = key.extrasamples[:1] if key.samplesperpixel > self.colours and not as_frames else ()
        self.alpha = any(meaning in _ALPHA for meaning in extra)
        if key.samplesperpixel < self.colours:
            raise Damaged("it has too few samples for its colours")
        # Further samples of a grey page are channels of a measurement, not colours.
        self.channels = key.samplesperpixel if self.colours == 1 and not self.alpha else 1
        self.as_frames = as_frames
        self.slices = self._slices_in_a_page()
        self.white = stored.white_level(key.dtype, key.bitspersample)

    def _refuse_exotic_forms(self) -> None:
        key = self.key
        if self.model not in (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED, PHOTOMETRIC.YCBCR):
            feature = f"the colour model {getattr(self.model, 'name', self.model)}"
        elif key.compression not in tifffile.TIFF.DECOMPRESSORS:
            feature = f"the compression {getattr(key.compression, 'name', key.compression)}"
        elif key.dtype is None or isinstance(key.bitspersample, tuple):
            feature = f"samples of {key.bitspersample} bits"
        elif key.bitspersample == 24 and key.dtype.kind != "f":  # writers disagree on their byte order
            feature = "24-bit integer samples"
        elif self.model == PHOTOMETRIC.YCBCR:
            feature = "YCbCr colour without JPEG compression"
        else:
            return
        raise Unsupported(f"uses {feature}")

    def _slices_in_a_page(self) -> int:
        """MetaMorph, and ImageJ above 4 GB, write a whole stack behind the tags of its first page."""
        tiff, key = self.tiff, self.key
        declared = int((tiff.imagej_metadata or {}).get("images", 1))
        if len(tiff.pages) == 1 and (tiff.is_stk or (tiff.is_shaped and "truncated" in key.description)):
            declared = prod(tiff.series[0].shape) // key.size
        if declared <= len(tiff.pages):
            return key.imagedepth
        end = key.dataoffsets[0] + declared * key.nbytes
        if len(tiff.pages) > 1 or not key.is_final or end > tiff.filehandle.size:
            raise Damaged(f"it has fewer than the {declared:,} planes that it declares")
        return declared

    def describe(self, name: str) -> StoredPicture:
        key = self.key
        planes = len(self.pages) * self.slices * self.channels
        stored.limit_frames(planes, self.path.name)
        colour = self.colours > 1 or self.indexed
        shape = stored.upright_shape(key.imagelength, key.imagewidth, colour, _orientation(key))
        dtype, white = key.dtype, self.white
        notes: tuple[str, ...] = ()
        if self.indexed:
            dtype = _palette(key).dtype
            white = stored.white_level(dtype)
        elif self.is_for_display:
            notes = ("The look-up table is only for display, and was ignored.",)
        elif self.model == PHOTOMETRIC.SEPARATED:
            notes = (stored.CMYK_NOTE,)
        elif self.model == PHOTOMETRIC.MINISWHITE and dtype.kind == "u":
            notes = ("The file says that zero is white, so its values were inverted.",)
        elif self.model == PHOTOMETRIC.CFA:
            notes = ("This is the sensor's raw mosaic: neighbouring pixels have different colour filters.",)
        if key.is_reduced:
            notes += ("The file marks this picture as a thumbnail, and holds no larger one.",)
        samples = 1 if self.as_frames else self.channels
        channels, axis_notes = hyperstack.channels_of(self.tiff, planes, samples)
        profile, exif = key.tags.valueof("InterColorProfile"), key.tags.valueof("ExifTag")
        gamma = (
            curves.of_profile(profile) if profile else curves.of_exif(exif if isinstance(exif, dict) else {})
        )
        metadata = hyperstack.metadata_of(self.tiff)._replace(gamma=gamma)
        return StoredPicture(
            name, planes, shape, dtype, white, self.read, notes + axis_notes, None, channels, metadata
        )

    def read(self, plane: int) -> Raster:
        number, depth, channel = np.unravel_index(plane, (len(self.pages), self.slices, self.channels))
        page = self.pages[number]
        samples = stored.upright(self._decode(page, int(depth)), _orientation(self.key))
        values = samples[..., channel : channel + self.colours]
        if self.indexed:
            values = _palette(page.keyframe)[values[..., 0].astype(np.uint16)]
        elif self.model == PHOTOMETRIC.MINISWHITE and values.dtype.kind in "bu":
            values = ~values if values.dtype.kind == "b" else self.white - values
        elif self.model == PHOTOMETRIC.SEPARATED:
            light = (self.white - values).astype(np.float32)
            light = light[..., :3] * (light[..., 3:] / self.white)
            values = (light if values.dtype.kind == "f" else light.round()).astype(values.dtype)
        raster = stored.split_alpha(values)
        if not self.alpha:
            return raster
        alpha = samples[..., self.colours]
        if self.indexed:
            alpha = (alpha * (stored.white_level(values.dtype) / self.white)).round().astype(values.dtype)
        return Raster(raster.values, alpha, self.key.extrasamples[0] == EXTRASAMPLE.ASSOCALPHA)

    def _decode(self, page: Any, depth: int) -> np.ndarray:
        """The (H, W, S) samples of one slice of a page."""
        key, handle = page.keyframe, self.tiff.filehandle
        segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
        # tifffile would fill what is missing with zeros.
        if len(segments) < prod(key.chunked) or any(
            start <= 0 or length <= 0 or start + length > handle.size for start, length in segments
        ):
            raise Damaged("some of its pixels are missing")
        tile_bytes = prod(key.chunks) * key.dtype.itemsize
        memory.require(key.nbytes + tile_bytes, f"A page of {self.path.name}", stored.SHRINK_ELSEWHERE)
        if self.slices > key.imagedepth:
            handle.seek(page.dataoffsets[0] + depth * key.nbytes)
            samples, depth = handle.read_array(self.tiff.byteorder + key.dtype.char, key.size), 0
        else:
            samples = page.asarray(maxworkers=1)
        planar, _, height, width, interleaved = key.shaped
        samples = samples.reshape(key.shaped)[:, depth]
        return np.moveaxis(samples, 0, -1).reshape(height, width, planar * interleaved)


def _palette(page: Any) -> np.ndarray:
    """The (N, 3) colour table, in 8 bits if that is what its writer widened to TIFF's 16."""
    table = page.colormap.T
    if table.max() < 256:
        return table.astype(np.uint8)
    if not (table % 257).any() or not (table % 256).any():
        return (table >> 8).astype(np.uint8)
    return table
