"""A figure as a PNG file."""

import io
import struct

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure


def as_png(figure: Figure) -> bytes:
    """Whatever the user's settings for savefig."""
    file, canvas = io.BytesIO(), figure.canvas
    FigureCanvasAgg(figure).print_png(file, metadata={"Software": None}, pil_kwargs={"compress_level": 2})
    figure.set_canvas(canvas)
    return file.getvalue()


def png_size(png: bytes) -> tuple[int, int]:
    """Width and height in pixels."""
    return struct.unpack(">II", png[16:24])
