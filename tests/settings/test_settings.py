from datetime import date

import numpy as np
import pandas as pd
import pytest

from psoseir import InputError
from psoseir.settings.gathering import gather


@pytest.fixture
def run_file(tmp_path):
    def write(text):
        (tmp_path / "run.toml").write_text(text)
        return tmp_path / "run.toml"

    return write


def test_paths_are_relative_to_the_run_file_and_options_override_it(run_file, tmp_path):
    path = run_file(
        'source = "cases.csv"\nmodel = ["sir", "own.toml"]\nmobility = "google"\nend = 2020-04-15\nseed = 3\n'
        "knots = [5]\nevery = 14\n[parameters]\nbeta = 1\ngamma = 2"
    )
    settings = gather("fit", path, {"seed": "4", "interval": "7", "fix": {"beta": 3}})
    assert settings.source == str(tmp_path / "cases.csv")
    assert settings.model == ("sir", str(tmp_path / "own.toml"))
    assert (settings.mobility, settings.end, settings.seed) == ("google", "2020-04-15", 4)
    assert (settings.interval, settings.knots, settings.parameters) == (7, None, {"beta": 3, "gamma": 2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('source = "dpc"\nregoin = "Italy"', 'run.toml: unknown setting "regoin". Did you mean "region"?'),
        ('source = "dpc"\ntrials = 2.5', "run.toml: trials is '2.5'. Give a whole number"),
        ('source = "dpc"\nrefine = "no"', "Give true or false"),
        ('region = "Italy"', "does not say which data"),
        ('compartments = ["S"]', "is a model file"),
        ('source = "C:\\Users\\cases.csv"', "forward slashes"),
    ],
)
def test_faults_in_a_run_file(run_file, text, message):
    with pytest.raises(InputError) as raised:
        gather("fit", run_file(text), {})
    assert message in str(raised.value)


@pytest.mark.parametrize(
    "population", [60359546, "60359546", "60,359,546", "60_359_546", "6.0359546e7", np.int64(60359546)]
)
def test_populations_as_people_write_them(population):
    assert gather("fit", "dpc", {"population": population}).population == 60359546


@pytest.mark.parametrize("population", ["60,5", "60.359.546", 0, -1, "nan", True])
def test_doubtful_populations_are_refused(population):
    with pytest.raises(InputError, match="--population"):
        gather("fit", "dpc", {"population": population})


@pytest.mark.parametrize(
    "end", [date(2020, 4, 15), pd.Timestamp("2020-04-15 18:00"), np.datetime64("2020-04-15T00", "ns")]
)
def test_dates_of_any_type(end):
    assert gather("fit", "dpc", {"end": end}).end == "2020-04-15"
