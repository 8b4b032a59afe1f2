"""Each loss against its formula or scipy.stats, and the confidence intervals against known parameters."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from psoseir.errors import InputError
from psoseir.problem import loss as losses

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_coverage.py"))
TABLE, TRUTH = SCRIPT["outbreak"](0)
TOTALS = TABLE.set_index("day").cumsum().rename(columns=lambda name: name[4:]).reset_index()


@pytest.fixture(scope="module")
def scored(problem_of):
    def score(loss, table=TABLE):
        """The loss at points around the truth, with their parameters, the counts and the model's."""
        initial = {"I": SCRIPT["INFECTIOUS"], "R": 0, "D": 0}
        problem = problem_of(
            table, model="sird", population=SCRIPT["POPULATION"], start=0, initial=initial, loss=loss
        )
        rng = np.random.default_rng(0)
        for _ in range(20):
            values = {
                name: 10 ** rng.uniform(-1, 4)
                if "dispersion" in name
                else TRUTH[name] * rng.uniform(0.8, 1.2)
                for name in problem.names
            }
            point = problem.objective.box.unit(np.array(list(values.values())))
            curves, days = problem.curves(point, problem.window.last), table["day"].to_numpy()
            pairs = {name: (table[name].to_numpy(), curves[name][0, days]) for name in problem.targets}
            if problem.loss.likelihood:  # the first count is of the days before the start
                pairs = {name: (counts[1:], means[1:]) for name, (counts, means) in pairs.items()}
            yield problem.loss_of(problem.objective.costs(point)[0]), values, pairs

    return score


def test_poisson(scored):
    for loss, _, pairs in scored("poisson"):
        assert loss == pytest.approx(
            -sum(stats.poisson.logpmf(*pair).sum() for pair in pairs.values()), rel=1e-9
        )


@pytest.mark.parametrize("period", [1, 7])
def test_negative_binomial(scored, period):
    table = TABLE[:85].groupby(-(-TABLE["day"] // period) * period).sum().drop(columns="day").reset_index()
    for loss, values, pairs in scored("negative-binomial", table):
        expected = 0
        for name, (counts, means) in pairs.items():
            size = values[f"dispersion_{name}"]
            expected -= stats.nbinom.logpmf(counts, size, size / (size + means)).sum()
        assert loss == pytest.approx(expected, abs=1e-4)


def test_each_series_counts_alike(scored):
    for loss, _, pairs in scored("series-nrmse", TOTALS):
        errors = [np.sqrt(np.mean((means - counts) ** 2)) / counts.mean() for counts, means in pairs.values()]
        assert loss == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_logs(scored):
    for loss, _, pairs in scored("log", TOTALS):
        errors = np.concatenate([np.log1p(means) - np.log1p(counts) for counts, means in pairs.values()])
        assert loss == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_a_likelihood_region_ends_at_the_chi_squared_quantile():
    assert losses.LOSSES["poisson"].threshold(10, 0.05) - 10 == pytest.approx(stats.chi2.ppf(0.95, 1))


@pytest.mark.parametrize("design", SCRIPT["DESIGNS"])
def test_intervals_hold_the_truth(design):
    """A small scripts/check_coverage.py. The lower limit is three standard errors under 95%."""
    held, alarms = zip(*(SCRIPT["held"](seed, design) for seed in range(20)), strict=True)
    assert 0.82 <= pd.DataFrame(held).to_numpy().mean() < 1
    assert sum(alarms) <= 1


def test_poisson_is_warned_against_only_where_counts_vary_more():
    assert any("Use --loss negative-binomial" in each for each in SCRIPT["fit"](TABLE, "poisson").warnings)
    curves = SCRIPT["fit"](TABLE).curves.pivot(index="date", columns="series", values="best")
    means = curves[["new_confirmed", "new_deaths"]].fillna(0)
    table = TABLE.assign(**{name: np.random.default_rng(1).poisson(means[name]) for name in means})
    assert not any("negative-binomial" in each for each in SCRIPT["fit"](table, "poisson").warnings)


def test_unknown_loss():
    with pytest.raises(InputError, match='Did you mean "poisson"'):
        losses.loss_named("poison")
