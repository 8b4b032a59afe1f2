"""A renderer that sets each label once. Setting text is a third of a figure's time, and most labels recur."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties

_KEPT = 512  # labels, of about 10 kB each


class LetteringRenderer(RendererAgg):
    """Level, opaque, plain text is pasted from a store, at the nearest whole pixel."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return _measured(s, prop.copy(), ismath, self.dpi)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if angle or ismath or gc.get_rgb()[3] < 1:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        elif s.strip():
            image, margin = _lettered(s, prop.copy(), to_rgba(gc.get_rgb()), self.dpi)
            # y runs down for text, and up for images.
            self.draw_image(gc, round(x) - margin, round(self.height - y) - margin, image)


@lru_cache(_KEPT)
def _measured(text: str, font: FontProperties, ismath: Any, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, ismath)


@lru_cache(_KEPT)
def _lettered(
    text: str, font: FontProperties, colour: tuple[float, float, float, float], dpi: float
) -> tuple[np.ndarray, int]:
    """The image, bottom row first, and the margin to the left of the text and below its baseline."""
    width, height, descent = _measured(text, font, False, dpi)
    margin = math.ceil(max(descent, font.get_size_in_points() * dpi / 72 / 4))
    renderer = RendererAgg(math.ceil(width) + 3 * margin, math.ceil(height - descent) + 2 * margin, dpi)
    pen = renderer.new_gc()
    pen.set_foreground(colour, isRGBA=True)
    renderer.draw_text(pen, margin, renderer.height - margin, text, font, 0)
    return np.asarray(renderer.buffer_rgba())[::-1].copy(), margin
