"""A figure as a PNG file."""

import io
import struct

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image


def as_png(figure: Figure) -> bytes:
    """Whatever the user's settings for savefig. Without transparency, it is quicker to pack."""
    file, own, canvas = io.BytesIO(), figure.canvas, FigureCanvasAgg(figure)
    canvas.draw()
    pixels = canvas.buffer_rgba()
    image = Image.frombuffer("RGB", pixels.shape[1::-1], pixels, "raw", "RGBX", 0, 1).convert("RGB")
    image.save(file, "png", compress_level=2, dpi=(figure.dpi, figure.dpi))
    figure.set_canvas(own)
    return file.getvalue()


def png_size(png: bytes) -> tuple[int, int]:
    """Width and height in pixels."""
    return struct.unpack(">II", png[16:24])
