import itertools
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import dates
from matplotlib.backends.backend_agg import FigureCanvasAgg

from psoseir.report.fit.figures import charts

pytestmark = pytest.mark.filterwarnings("error")


def drawn(findings, name):
    return next(chart for chart in charts(findings) if chart.name == name).draw()


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


def assert_legible(figure):
    """No text leaves the figure or lies on another."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for axes in figure.axes:
        texts += [axes._left_title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
        texts += axes.get_xticklabels() + axes.get_yticklabels()
    boxes = [(text, text.get_window_extent(canvas.get_renderer())) for text in texts if text.get_text()]
    for text, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
    for (one, box), (other, other_box) in itertools.combinations(boxes, 2):
        assert not box.padded(-2).overlaps(other_box.padded(-2)), (one, other)


def test_the_main_figure_draws_the_curves(example):
    figure = drawn(example, "fit")
    assert [axes.get_title("left") for axes in figure.axes] == ["Active cases", "Recovered", "Deaths"]
    for axes, name in zip(figure.axes, ["active", "recovered", "deaths"], strict=True):
        curve = example.tables["curves"].groupby("series").get_group(name)
        columns = {"Reported": "observed", "Best fit": "best", "Least squares": "least_squares"}
        for label, column in columns.items():
            np.testing.assert_array_equal(line(axes, label).get_xdata(), dates.date2num(curve["date"]))
            np.testing.assert_array_equal(line(axes, label).get_ydata(), curve[column])
        assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {*curve["low"], *curve["high"]}
        assert line(axes, "End of data").get_xdata()[0] == dates.datestr2num(example.summary["end"])
        assert axes.get_ylim()[1] >= curve[["observed", "high"]].max(axis=None)
    assert "Fits within 5% of the lowest NRMSE" in [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("name", ["fit", "rates", "parameters", "profiles", "convergence"])
def test_every_figure_is_legible(example, name):
    assert_legible(drawn(example, name))


def test_one_parameter_of_undated_data_without_a_horizon(example, fitted, example_table):
    table = example_table.drop(columns="date").assign(day=range(len(example_table)))
    fixed = {name: value for name, value in example.summary["parameters"].items() if name != "beta"}
    figures = {
        chart.name: chart.draw() for chart in charts(fitted(table, parameters=fixed, horizon=0, trials=1))
    }
    assert figures["fit"].axes[0].get_xlabel() == "Day"
    assert "End of data" not in [each.get_label() for each in figures["fit"].axes[0].lines]
    assert [axes.get_title("left") for axes in figures["profiles"].axes] == ["beta"]
    for figure in figures.values():
        assert_legible(figure)


def test_many_piecewise_parameters_share_panels(fitted):
    findings = fitted(model="fseird", interval=7, fitting={"phase_one": 0}, trials=2, refine=False)
    panels = {axes.get_title("left"): axes for axes in drawn(findings, "parameters").axes}
    pieces = [value for name, value in findings.summary["parameters"].items() if name.startswith("alpha_")]
    assert list(line(panels["alpha"], "Best fit").get_ydata()[::3]) == pieces
    assert_legible(panels["alpha"].figure)


@pytest.mark.parametrize("name", ["fit", "rates"])
def test_a_band_that_runs_away_does_not_flatten_the_fit(example, name):
    curves = example.tables["curves"].copy()
    curves.loc[curves["date"] > example.summary["end"], "high"] = 1e30
    curves.loc[curves["date"] == curves["date"].max(), "high"] = np.inf
    for axes in drawn(replace(example, tables={**example.tables, "curves": curves}), name).axes:
        assert 0.25 < line(axes, "Best fit").get_ydata().max() / axes.get_ylim()[1] < 1


def test_a_best_value_of_zero_is_drawn_at_zero(example):
    sample = example.tables["near_best"]
    findings = replace(
        example,
        summary=example.summary | {"parameters": example.summary["parameters"] | {"alpha": 0.0}},
        tables={**example.tables, "near_best": sample.assign(alpha=np.geomspace(1e-8, 1, len(sample)))},
    )
    axes = drawn(findings, "parameters").axes[0]
    assert axes.get_xlim()[0] < line(axes, "Best fit").get_xdata()[0] == 0


@pytest.mark.parametrize("region", ["$a_b$", r"$\nonsense{$"])
def test_a_region_is_not_read_as_mathematics(example, region):
    figure = drawn(replace(example, summary=example.summary | {"region": region}), "convergence")
    assert (figure.texts[0].get_text(), figure.texts[0].get_parse_math()) == (region, False)
    assert_legible(figure)
