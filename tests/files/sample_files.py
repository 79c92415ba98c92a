"""Small files of every format, written for the tests that read them."""

import struct
import zlib

import h5py
import imagecodecs
import numpy as np
import scipy.io
import tifffile
from PIL import Image


def noise(shape, dtype=np.uint8, top=None):
    top = top or np.iinfo(dtype).max
    return np.random.default_rng(0).integers(0, top, shape, dtype, endpoint=True)


def png_chunk(kind, content):
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))


def write_png(path, width, height, rows, bits=8, colour_type=0, interlaced=False, extra=b""):
    header = struct.pack(">IIBBBBB", width, height, bits, colour_type, 0, 0, interlaced)
    pixels = png_chunk(b"IDAT", zlib.compress(b"".join(b"\0" + row for row in rows)))
    path.write_bytes(
        b"\x89PNG\r\n\x1a\n" + png_chunk(b"IHDR", header) + extra + pixels + png_chunk(b"IEND", b"")
    )


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array


def write_mat73(path, variables):
    """Lay out arrays, text, dictionaries (structs) and lists (cells) as MATLAB's -v7.3 does."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, category = group.create_group(name), "struct"
            for field, item in value.items():
                put(node, field, item)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            references = [[put(store, str(len(store)), item).ref] for item in value]
            node, category = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            node, category = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
        else:
            value = np.atleast_2d(value).T
            category = "double" if value.dtype.kind in "fc" else value.dtype.name
            if value.dtype.kind == "c":
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            node = group.create_dataset(name, data=value)
        node.attrs["MATLAB_class"] = np.bytes_(category)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def _write_compressed_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/frames", data=STACK, chunks=(1, 6, 14), compression="gzip", fletcher32=True)


def _write_animation(path):
    first, *rest = (Image.fromarray(frame) for frame in noise((3, 12, 14)))
    first.save(path, save_all=True, append_images=rest, lossless=True)


def write_spe(path, frames, stamp=b"", code=3):
    """Version 2, or with a stamp after each frame, version 3."""
    header, (count, height, width) = bytearray(4100), frames.shape
    body = b"".join(frame.astype(frame.dtype.newbyteorder("<")).tobytes() + stamp for frame in frames)
    fields = [
        (42, "H", width),
        (108, "h", code),
        (656, "H", height),
        (1446, "i", count),
        (2996, "I", 0x01234567),
    ]
    for place, kind, value in [*fields, (1992, "f", 3 if stamp else 2.5), (678, "Q", 4100 + len(body))]:
        struct.pack_into("<" + kind, header, place, value)
    footer = f'<SpeFormat><DataBlock type="Frame" count="{count}" stride="{len(body) // count}"/></SpeFormat>'
    path.write_bytes(header + body + footer.encode() * bool(stamp))


RGB = noise((12, 14, 3))
STACK = noise((5, 12, 14), np.uint16)

WRITERS = {
    "deep.png": lambda path: path.write_bytes(imagecodecs.png_encode(noise((12, 14, 3), np.uint16))),
    "palette.png": lambda path: Image.fromarray(RGB).quantize(16).save(path, transparency=1),
    "animated.png": _write_animation,
    "photo.jpg": lambda path: Image.fromarray(RGB).save(path),
    "progressive.jpg": lambda path: Image.fromarray(RGB).save(path, progressive=True),
    "plain.bmp": lambda path: Image.fromarray(RGB).save(path),
    "still.webp": lambda path: Image.fromarray(RGB).save(path, lossless=True),
    "animated.webp": _write_animation,
    "animated.gif": _write_animation,
    "deep.pgm": lambda path: path.write_bytes(b"P5 14 12 65535\n" + STACK[0].astype(">u2").tobytes()),
    "plain.pgm": lambda path: path.write_bytes(b"P2 3 2 999\n1 20 300\n4 50 600\n"),
    "pages.tif": lambda path: tifffile.imwrite(path, STACK),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True),
    "lzw.tif": lambda path: tifffile.imwrite(path, RGB, compression="lzw", rowsperstrip=4),
    "tiled.tif": lambda path: tifffile.imwrite(path, STACK, tile=(16, 16), compression="zlib", bigtiff=True),
    "array.npy": lambda path: np.save(path, STACK),
    "arrays.npz": lambda path: np.savez_compressed(path, frames=STACK, gain=2.0),
    "v6.mat": lambda path: scipy.io.savemat(path, {"run": {"note": "text", "field": STACK[0] * 1j}}),
    "v7.mat": lambda path: scipy.io.savemat(path, {"run": {"frames": STACK}}, do_compression=True),
    "v73.mat": lambda path: write_mat73(path, {"run": {"note": "text", "fields": [STACK[0] * 1j]}}),
    "frames.h5": _write_compressed_hdf5,
}
