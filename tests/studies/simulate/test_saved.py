"""A fit of synthetic data, continued after its data file has gone."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import psoseir
from psoseir.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCENARIOS = {"held": [{"day": "2021-02-10", "constant": 0.5}, {"day": "2021-02-20", "constant": 0}]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("fit")
    days, rng = np.arange(36), np.random.default_rng(0)
    dates = pd.date_range("2021-01-01", periods=36)
    active = 200 * np.exp(0.2 * days - 0.003 * days**2) * rng.normal(1, 0.05, 36)
    counts = {"active": active, "recovered": 0.05 * active.cumsum(), "deaths": 0.01 * active.cumsum()}
    pd.DataFrame({"date": dates, **counts}).round().to_csv(home / "cases.csv", index=False)
    pd.DataFrame({"date": dates, "mobility": 1 - days / 100}).to_csv(home / "moves.csv", index=False)
    settings = {"model": "fseird", "knots": [15], "population": 1e6, "mobility": home / "moves.csv"}
    psoseir.fit(home / "cases.csv", trials=6, refine=False, jobs=1, quiet=True, out=home / "fit", **settings)
    (home / "cases.csv").unlink()
    (home / "moves.csv").unlink()
    return home / "fit"


@pytest.fixture(scope="module")
def continued(folder):
    return psoseir.simulate(folder, scenarios=SCENARIOS, horizon=30)


def test_the_baseline_is_the_fit_with_the_band_of_its_probable_trials(folder, continued):
    fit = psoseir.load(folder)
    assert continued.summary["probable"] == fit.summary["swarm"]["probable"] > 1
    both = fit.curves.merge(continued.curves.query("scenario == 'baseline'"), on=["date", "series"])
    assert len(both) == len(fit.curves)
    for column in ("observed", "best", "low", "high"):
        np.testing.assert_allclose(both[f"{column}_y"], both[f"{column}_x"], rtol=1e-6, atol=1e-9)


def test_each_trial_sets_out_from_its_own_rate(continued):
    beta = continued.curves.query("series == 'beta'").set_index(["scenario", "date"])[["best", "low", "high"]]
    before = beta.loc["baseline"].loc["2021-02-10"]
    assert before["low"] < before["high"]
    assert beta.loc["held"].loc["2021-02-19"].tolist() == pytest.approx((0.5 * before).tolist())
    assert (beta.loc["held"].loc["2021-02-20":] == 0).all(axis=None)


def test_a_result_in_memory_gives_a_folder_that_stands_alone(folder, continued, tmp_path):
    psoseir.simulate(psoseir.load(folder), scenarios=SCENARIOS, horizon=30, out=tmp_path / "first")
    again = psoseir.simulate(tmp_path / "first" / "run.toml")
    assert again.summary["scenarios"] == continued.summary["scenarios"]
    assert psoseir.load(tmp_path / "first").tables["scenarios"]["scenario"].tolist() == ["baseline", "held"]


def test_a_run_file_that_names_data_is_fitted_first(tmp_path):
    (tmp_path / "run.toml").write_text(
        'source = "example"\nmodel = "fseird"\ntrials = 2\njobs = 1\nhorizon = 20\n[scenarios]\n'
        "stop = [{ day = 20, scale = 0.5 }, { day = 25, scale = 0 }]"
    )
    baseline, stop = psoseir.simulate(tmp_path / "run.toml", quiet=True).summary["scenarios"].values()
    assert stop["deaths"] < baseline["deaths"]


def test_a_law_that_goes_on_rising_is_pointed_out(continued):
    rising = {"beta_rho": [0.05, -0.05]}
    fit = psoseir.fit("example", model="fseird", knots=[30], parameters=rising, trials=2, jobs=1, quiet=True)
    assert any("beta=constant:1" in each for each in psoseir.simulate(fit, horizon=20).warnings)
    assert not any("beta=constant:1" in each for each in continued.warnings)


def test_a_fit_whose_parameters_no_longer_give_its_curves_is_refused(folder, tmp_path):
    summary = shutil.copytree(folder, tmp_path / "fit") / "summary.json"
    content = json.loads(summary.read_text("utf-8"))
    content["fixed"]["T"] = 10
    summary.write_text(json.dumps(content))
    with pytest.raises(InputError, match="fit it again"):
        psoseir.simulate(tmp_path / "fit", scenarios=SCENARIOS, horizon=30)


def test_faults(folder, continued):
    for source, settings, message in [
        (folder, {"population": 5}, "--population cannot be set"),
        (folder, {"scenarios": {"a": {"day": "2020-01-01", "scale": 1}}}, "later day"),
        (folder, {"scenarios": {"a": {"day": 5, "rate": "beta_rho", "scale": 1}}}, "no rate of fseird"),
        (folder / "curves.csv", {}, "holds data"),
        (folder.parent, {}, "no summary.json"),
        (continued, {}, "comes from simulate"),
        (pd.DataFrame(), {}, "Fit the data first"),
        ("sirr", {}, 'Did you mean "sir"'),
        (None, {}, "needs one model"),
    ]:
        with pytest.raises(InputError, match=message):
            psoseir.simulate(source, **settings)
    with pytest.raises(InputError, match="holds another run"):
        psoseir.simulate(folder, scenarios=SCENARIOS, horizon=30, out=folder)
