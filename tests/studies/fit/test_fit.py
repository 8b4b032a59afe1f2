import numpy as np
import pandas as pd
import pytest

import psoseir
from psoseir import InputError

TRUTH = {
    "alpha": 0.05,
    "beta": 1.0,
    "gamma": 0.3,
    "delta": 0.25,
    "lambda0": 0.04,
    "lambda1": 0.08,
    "kappa0": 0.015,
    "kappa1": 0.03,
}
SERIES = ["active", "recovered", "deaths"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def synthetic(seiqrdp_by_scipy):
    counts = seiqrdp_by_scipy(TRUTH, 5e6, [400, 12, 8], 50)
    return pd.DataFrame(
        {"date": pd.date_range("2020-03-01", periods=50), **dict(zip(SERIES, counts, strict=True))}
    )


def fit(data, **settings):
    return psoseir.fit(data, **{"population": 5e6, "trials": 6, "quiet": True} | settings)


def decay_model(folder, rate, bounds):
    path = folder / "decay.toml"
    path.write_text(
        f'compartments = ["R", "I"]\n[flows]\n"I -> R" = "{rate}"\n[parameters]\nk = '
        f"{{ bounds = {bounds} }}\n"
        '[initial]\nI = 1000\n[observe]\nactive = "I"\n'
    )
    return path


DECAY = pd.DataFrame({"day": np.arange(20), "active": 1000 * np.exp(-0.2 * np.arange(20))})


def test_known_parameters_come_back_from_data_without_noise(synthetic):
    result = fit(synthetic, start="2020-03-01")
    assert result.nrmse < 1e-5
    assert result.parameters == pytest.approx(TRUTH, rel=0.01)


def test_one_seed_gives_one_result_and_trials_differ():
    one, two, other = fit("example", jobs=1), fit("example", jobs=4), fit("example", seed=1)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, two.tables[name], check_exact=True)
    assert len({*one.trials["nrmse"], *other.trials["nrmse"]}) == 12


def test_the_probable_trials_are_those_within_five_percent_of_the_best():
    result = fit("example", trials=30, refine=False)
    trials, swarm = result.trials, result.summary["swarm"]
    probable = trials[trials["nrmse"] <= 1.05 * trials["nrmse"].min()]
    assert 1 < len(probable) < 30
    assert trials["probable"].sum() == swarm["probable"] == len(probable)
    assert swarm["mean"]["beta"] == pytest.approx(probable["beta"].mean())
    assert swarm["variance"]["beta"] == pytest.approx(np.var(probable["beta"]))
    assert result.nrmse == pytest.approx(trials["nrmse"].min(), rel=1e-12)
    assert "near_best" not in result.tables


def test_missing_values_are_left_out_and_never_filled(synthetic):
    holed = synthetic.copy()
    holed.loc[[0, 9, 10, 30], SERIES] = np.nan
    holed.loc[1, "deaths"] = np.nan
    result = fit(holed.drop(index=[20, 21]), start="2020-03-01")
    assert result.summary["start"] == "2020-03-03"
    assert "The fit starts on 2020-03-03" in " ".join(result.warnings)
    assert result.summary["series"]["active"]["count"] == 48 - 5
    assert result.nrmse < 0.01


def test_confirmed_and_deaths_alone_are_fitted_with_a_word_on_what_is_unknown(synthetic):
    data = synthetic.assign(confirmed=synthetic[SERIES].sum(axis=1))[["date", "confirmed", "deaths"]]
    result = fit(data)
    assert set(result.summary["series"]) == {"confirmed", "deaths"}
    assert result.nrmse < 1e-3
    assert any("no active count" in warning for warning in result.warnings)


def test_a_small_outbreak_without_deaths_is_fitted():
    days = np.arange(20)
    data = pd.DataFrame(
        {"day": days, "active": (20 * 1.17**days).round(), "recovered": days * 8 // 19, "deaths": 0}
    )
    result = fit(data, population=1e5)
    assert result.nrmse < 0.05
    assert result.parameters["kappa0"] < 1e-2
    assert np.isfinite(result.curves["best"][result.curves["series"] == "deaths"]).all()


def test_particles_that_are_undefined_lose(tmp_path):
    model = decay_model(tmp_path, "log(k) ** 0.5 * I", [0.001, 2])
    assert fit(DECAY, model=model).parameters["k"] == pytest.approx(np.exp(0.04))
    with pytest.raises(InputError, match=r"decay.toml overflowed or was undefined.*k in \[0.001, 0.9\]"):
        fit(DECAY, model=model, parameters={"k": {"bounds": [0.001, 0.9]}})


def test_bounds_twenty_powers_of_ten_apart(tmp_path):
    result = fit(DECAY, model=decay_model(tmp_path, "k * I", [1e-10, 1e10]))
    assert result.parameters["k"] == pytest.approx(0.2, rel=1e-5)


def test_a_fast_rate_gets_a_shorter_step(tmp_path):
    data = DECAY.assign(active=1000 * np.exp(-3.5 * DECAY["day"]))
    result = fit(data, model=decay_model(tmp_path, "k * I", [0, 4]))
    assert result.parameters["k"] == pytest.approx(3.5, rel=5e-3)
    assert result.summary["integration"]["error"] <= 1e-4
    assert any("step was shortened" in warning for warning in result.warnings)


def test_a_covariate_and_a_fitted_first_value(tmp_path):
    days = DECAY["day"]
    data = DECAY.assign(active=700 * np.exp(-0.01 * (2 * days + days**2 / 2)), heat=2 + days)
    law = {"k": {"law": "covariate", "column": "heat"}}
    result = fit(
        data,
        model=decay_model(tmp_path, "k * I", [0, 0.1]),
        laws=law,
        initial={"I": {"bounds": [0, "2 * active"]}},
    )
    assert result.parameters == pytest.approx({"k": 0.01, "I0": 700}, rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"population": 1000}, "The population, 1,000, is below the"),
        ({"population": None}, "population of .* is not known"),
        ({"start": "2020-04-18"}, "2 usable days .* needs at least 4"),
        ({"start": "2021-01-01"}, "--start is after the last day"),
        ({"start": "2020-04-01", "end": "2020-03-01"}, "is after --end"),
        ({"interval": 7}, "No rate of seiqrdp is piecewise"),
        ({"model": "waves", "interval": 1}, "Use a longer --interval"),
        ({"column": {"death": "deaths"}}, 'Did you mean "deaths"'),
        ({"trails": 5}, 'Did you mean "trials"'),
        ({"fix": {"beta": 1}, "bounds": {"beta": (0, 2)}}, "both fixed and given bounds"),
        ({"trials": 0}, "--trials is '0'"),
        ({"loss": "poison"}, 'Did you mean "poisson"'),
    ],
)
def test_faults_are_named(synthetic, settings, message):
    with pytest.raises(InputError, match=message):
        fit(synthetic, **settings)


def test_the_order_in_which_a_run_writes_its_changes_changes_nothing(problem_of):
    laws = [("gamma_r", "constant"), ("beta", "constant")]
    one, other = (problem_of("example", model="sird", laws=dict(each)) for each in (laws, laws[::-1]))
    assert one.names == other.names


def test_resets_and_switches_in_what_is_observed_fall_on_their_days(tmp_path):
    days = DECAY["day"]
    data = DECAY.assign(active=DECAY["active"] * np.where(days > 10, 3, 1) * np.where(days <= 5, 0.5, 1))
    changes = {"resets": {"I": "3 * I"}, "observe": {"active": "I / 2 if t <= 5 else I"}, "knots": [10]}
    result = fit(data, model=decay_model(tmp_path, "k * I", [0, 1]), **changes)
    assert result.nrmse < 1e-5


def test_a_series_that_begins_after_phase_one(synthetic, problem_of):
    data = synthetic.assign(deaths=synthetic["deaths"].mask(synthetic.index < 20))
    problem = problem_of(data, population=5e6, model="fseird", loss="series-nrmse")
    assert np.isfinite(problem.objective.costs(problem.guess)).all()


def test_slips_in_a_model_are_named(tmp_path):
    model = decay_model(tmp_path, "k * I", [0, 1])
    result = fit(DECAY.assign(old=1.0), model=model, observe={"olds": "R"}, bounds={"I0": (1, 5000)})
    assert result.parameters["I0"] == pytest.approx(1000)
    assert 'which the data lack, so it is not fitted. Did you mean "old"?' in result.warnings[0]
    with pytest.raises(InputError, match="Is anyone infected"):
        fit(DECAY, model=model, fix={"I0": 0})


def test_shares_of_a_population_of_one(tmp_path):
    result = fit(
        DECAY.assign(active=DECAY["active"] * 1e-12),
        model=decay_model(tmp_path, "k * I", [0, 1]),
        population=1,
        fix={"I0": 1e-9},
    )
    assert result.parameters["k"] == pytest.approx(0.2, rel=1e-5)


def test_a_rate_that_keeps_rising_after_the_data_is_warned_of():
    result = fit("example", model="waves", trials=2, fix={"beta_rho_2": -0.05})
    assert any(warning.startswith("beta is rising when the data end") for warning in result.warnings)


def test_counts_that_never_change_are_refused():
    with pytest.raises(InputError, match="never change"):
        fit(pd.DataFrame({"day": range(20), "active": 4, "recovered": 0, "deaths": 0}))


def test_three_confirmed_counts_are_too_few():
    with pytest.raises(InputError, match=r"3 usable days.*this model needs at least \d+"):
        fit(pd.DataFrame({"day": [1, 2, 3], "confirmed": [10, 30, 61]}))
