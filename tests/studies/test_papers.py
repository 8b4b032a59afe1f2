"""The published studies reach their reference values, from the run files that users get."""

import shutil
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import psoseir
from psoseir.settings.gathering import gather
from psoseir.workflow.models import open_models

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RUNS = Path(__file__).parents[2] / "runs"
SCHOOL = """
compartments = ["S", "I", "R"]
[flows]
"S -> I" = "beta * S * I / N"
"I -> R" = "gamma * I"
[parameters]
beta = { bounds = [0, 5] }
gamma = { bounds = [0, 2] }
[initial]
I = 1
[observe]
B = "I"
"""


def fit(run, trials=3, **settings):
    return psoseir.fit(RUNS / f"{run}.toml", trials=trials, jobs=1, quiet=True, **settings)


@pytest.mark.parametrize("path", sorted(RUNS.glob("*.toml")), ids=lambda path: path.stem)
def test_every_run_file_is_read_with_its_models(path, request, tmp_path):
    if "strata" in tomllib.loads(path.read_text("utf-8")):  # its files lie beside it
        shutil.copytree(request.getfixturevalue("real_data") / "age", tmp_path / "age")
        path = Path(shutil.copy(path, tmp_path / "age"))
    verb = "fit" if "source" in tomllib.loads(path.read_text("utf-8")) else "simulate"
    settings = gather(verb, path, {})
    assert list(open_models(settings).models) == list(settings.model) != []


@pytest.mark.parametrize(
    ("region", "early", "model", "rmse"),
    [
        ("lombardy", (1.6715, 0.0408, 0.2646), "fseird", 4466),
        ("lombardy", (1.6715, 0.0408, 0.2646), "fseird-rational", 4483),
        ("emilia-romagna", (0.4568, 0.2583, 0.5664), "fseird", 1541),
        ("emilia-romagna", (0.4568, 0.2583, 0.5664), "fseird-rational", 1551),
    ],
)
def test_the_forced_model_reaches_the_reference_and_scipy_agrees(real_data, region, early, model, rmse):
    summary = fit(f"forced-{region}", model=model).summary
    first = summary["phase_one"]["parameters"]
    assert [first[name] for name in ("beta", "alpha", "f")] == pytest.approx(early, rel=0.01)
    assert summary["rmse"] <= 1.02 * rmse
    table = pd.read_csv(real_data / "dpc-covid19-ita-regioni.csv")
    rows = table[table["denominazione_regione"] == summary["region"]].head(91)
    counts = rows[["totale_positivi", "dimessi_guariti", "deceduti"]].to_numpy(float)
    own = forced_by_scipy(summary, counts, 14 if region == "lombardy" else 7, rational="rational" in model)
    assert np.sqrt(np.mean((own - counts) ** 2)) == pytest.approx(summary["rmse"], rel=1e-4)


def forced_by_scipy(summary, counts, length, rational):
    """Equations 3 to 6 of the PLoS ONE paper, written out."""
    population, beta = summary["population"], summary["fixed"]["beta"]

    def law(t, knot, start, rho):
        if rational:
            return start * (1 - rho * ((t - knot) / t if knot else 1))
        return start * np.exp(-rho * (t - knot))

    def slopes(t, y, knot, start, rho, alpha, f):
        s, e, i = y[:3]
        new = law(t, knot, start, rho) * s * i / population
        return [-new, new - alpha * e, alpha * e - i / 20, (1 - f) * i / 20, f * i / 20]

    path = [[population - 10 * counts[0, 0] - counts[0].sum(), 10 * counts[0, 0], *counts[0]]]
    for index, (knot, end) in enumerate(pairwise([*range(0, 91 - length, length), 90])):
        rho, alpha, f = (summary["parameters"][f"{name}_{index}"] for name in ("beta_rho", "alpha", "f"))
        days, rates = np.arange(knot + 1, end + 1), (knot, beta, rho, alpha, f)
        path += list(solve_ivp(slopes, (knot, end), path[-1], t_eval=days, args=rates, rtol=1e-9).y.T)
        beta = law(end, knot, beta, rho)
    return np.array(path)[:, 2:]


@pytest.mark.parametrize(("region", "most"), [("lombardy", 686), ("emilia-romagna", 277)])
def test_waves_is_ten_times_closer_than_the_paper(real_data, region, most):
    assert fit(f"beyond-{region}", trials=2).summary["rmse"] < most


@pytest.mark.parametrize(("hold", "most", "count"), [(True, 0.090, 6), (False, 0.075, 12)])
def test_korea_with_two_sines(real_data, hold, most, count):
    cure = {"law": "sines", "prefit": ["recovered", "active"], "hold": hold}
    result = fit("south-korea", trials=8, **({} if hold else {"laws": {"cure": cure}}))
    assert result.nrmse <= most
    assert len(result.parameters) == count
    assert result.curves.query("series == 'cure'")["best"].min() >= 0


def test_the_boarding_school_from_a_users_model_file(real_data, tmp_path):
    (tmp_path / "school.toml").write_text(SCHOOL)
    data = real_data / "other" / "bsflu_data.txt"
    result = psoseir.fit(data, model=tmp_path / "school.toml", population=763, trials=3, jobs=1, quiet=True)
    assert result.parameters == pytest.approx({"beta": 1.9605, "gamma": 0.4751}, rel=1e-3)
    assert result.nrmse == pytest.approx(0.1683, abs=1e-4)


def test_a_seasonal_model_fits_weekly_admissions_and_continues_by_the_week(real_data):
    result = psoseir.fit(
        real_data / "other" / "target-hospital-admissions.csv",
        region="California",
        population=39e6,
        column={"new_confirmed": "value"},
        model="sir-seasonal",
        start="2023-09-02",
        end="2024-06-01",
        trials=6,
        jobs=1,
        quiet=True,
    )
    fitted = result.curves.query("series == 'new_confirmed'").set_index("date")
    assert result.summary["period"] == 7
    assert result.nrmse < 0.25
    assert abs((fitted["best"].idxmax() - fitted["observed"].idxmax()).days) <= 7
    continued = psoseir.simulate(result, horizon=30).curves.query("series == 'new_confirmed'")
    assert continued["date"].tolist() == fitted.index.tolist()
    assert continued["best"].tolist() == pytest.approx(fitted["best"].tolist(), rel=1e-3)


def test_the_preliminary_papers_rates_give_the_reference_peak():
    outcome = psoseir.simulate(RUNS / "preliminary-peak.toml").summary["scenarios"]["baseline"]
    assert (outcome["peak_date"], outcome["peak"]) == ("2020-04-08", pytest.approx(4.66e6, rel=2e-3))


def test_the_scenarios_paper_in_lombardia(real_data):
    result = fit("scenarios-lombardy", trials=2)
    assert result.parameters == pytest.approx({"alpha": 4.66, "f": 0.38}, rel=0.05)
    assert result.summary["peaks"]["active"]["value"] == pytest.approx(1_615_056, rel=0.01)
    run = tomllib.loads((RUNS / "scenarios-lombardy.toml").read_text("utf-8"))
    table = psoseir.simulate(result, scenarios=run["scenarios"], horizon=60).tables["scenarios"][1:]
    assert table["peak"].tolist() == pytest.approx([47_257, 36_668, 33_277], rel=0.08)
    days = (table["peak_date"] - pd.Timestamp("2020-02-23")).dt.days
    assert days.tolist() == pytest.approx([67, 60, 47], abs=1)
