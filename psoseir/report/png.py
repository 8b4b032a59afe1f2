"""A figure as a PNG file."""

import struct
import zlib

import numpy as np
from matplotlib.figure import Figure

from psoseir.report.lettering import LetteringRenderer

_INCHES_PER_METRE = 1 / 0.0254


def as_png(figure: Figure) -> bytes:
    """Rows go unfiltered. Pillow, which savefig uses, always tries the filters on each row: for line
    drawings that takes three times as long and saves nothing.
    """
    renderer = LetteringRenderer(*figure.canvas.get_width_height(physical=True), figure.dpi)
    figure.draw(renderer)
    pixels = np.asarray(renderer.buffer_rgba())
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 4 * width), np.uint8)  # each starts with its filter, 0
    rows[:, 1:] = pixels.reshape(height, -1)
    resolution = round(figure.dpi * _INCHES_PER_METRE)
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),  # 8 bits each of RGBA
        b"pHYs" + struct.pack(">IIB", resolution, resolution, 1),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


def png_size(png: bytes) -> tuple[int, int]:
    """Width and height in pixels."""
    return struct.unpack(">II", png[16:24])
