"""The quick ways of drawing, against matplotlib's own."""

import io
import pickle

import numpy as np
import pytest
from matplotlib import image
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import center_of_mass

from psoseir.report import sheet
from psoseir.report.fit_figures import charts
from psoseir.report.panel import Panel
from psoseir.report.png import as_png


def ours_and_savefigs(figure):
    saved = io.BytesIO()
    figure.savefig(saved, format="png")
    return [image.imread(io.BytesIO(each)) for each in (as_png(figure), saved.getvalue())]


def test_the_png_of_a_drawing_is_savefigs():
    figure = Figure(figsize=(2.345, 1.5), dpi=200)
    figure.add_axes((0.1, 0.1, 0.8, 0.8), xticks=[], yticks=[]).plot([1, 5, 2], "o-")
    np.testing.assert_array_equal(*ours_and_savefigs(figure))


@pytest.mark.parametrize("text", ["1,000", "jQ_y", "Ỗβ (Å)", "f", "15 Mar\n2020"])
@pytest.mark.parametrize("style", [{}, {"fontstyle": "italic", "color": "red", "ha": "right"}])
def test_pasted_text_has_the_ink_and_the_place_of_savefigs(text, style):
    figure = Figure(figsize=(2, 1), dpi=200)
    figure.text(0.503, 0.337, text, **style)
    ours, theirs = (1 - each[..., :3] for each in ours_and_savefigs(figure))
    np.testing.assert_allclose(ours.sum(axis=(0, 1)), theirs.sum(axis=(0, 1)), rtol=0.02, atol=1)
    np.testing.assert_allclose(center_of_mass(ours), center_of_mass(theirs), atol=1)


@pytest.mark.parametrize("name", ["fit", "profiles", "convergence"])
def test_a_figure_of_panels_is_the_same_as_one_of_plain_axes(example, name, monkeypatch):
    draw = next(chart.draw for chart in charts(example) if chart.name == name)
    figure = draw()
    quick = as_png(figure)
    assert not any("majorTicks" in vars(axes.xaxis) | vars(axes.yaxis) for axes in figure.axes)
    monkeypatch.setattr(sheet, "Panel", Axes)
    assert as_png(draw()) == quick


def test_a_panel_looks_and_can_be_edited_like_plain_axes():
    def edited(kind):
        figure = Figure(figsize=(3, 2))
        axes = figure.add_axes(kind(figure, (0.2, 0.2, 0.6, 0.6)))
        axes.tick_params(labelsize=6, color="red")
        axes.plot([1, 2, 3], [10, 400, 90])
        axes.set(title="Title", yscale="log")
        as_png(figure)
        axes.tick_params(which="both", direction="in", labelcolor="blue")
        axes.set_xticks([1, 3], ["a", "b"], rotation=30)
        axes.grid()
        return as_png(pickle.loads(pickle.dumps(figure)))

    assert edited(Panel) == edited(Axes)
