from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from psoseir.report.fit.text import document
from psoseir.report.text import as_text


def said(findings, **changes):
    return " ".join(document(replace(findings, summary=findings.summary | changes)).statements)


def table(findings, title):
    found = next(each for each in document(findings).tables if each.title == title)
    return {row[0]: dict(zip(found.header, row, strict=True)) for row in found.rows}


def read(text):
    return float(text.replace(",", ""))


def test_the_parameter_table_agrees_with_the_trials(example):
    rows, trials = table(example, "Parameters"), example.tables["trials"]
    assert list(rows) == list(example.summary["parameters"])
    for name, row in rows.items():
        assert read(row["Best fit"]) == pytest.approx(example.summary["parameters"][name], rel=1e-3)
        assert read(row["Mean"]) == pytest.approx(trials[name][trials["probable"]].mean(), rel=1e-3)
        assert read(row["Low"]) <= read(row["Best fit"]) <= read(row["High"])


def test_the_pooled_errors_are_those_of_the_curves(example):
    curves = example.tables["curves"].dropna(subset="observed")
    rmse = np.sqrt(np.mean((curves["best"] - curves["observed"]) ** 2))
    row = table(example, "Errors of the best fit")["All series, pooled"]
    assert read(row["Observations"]) == len(curves)
    assert read(row["RMSE"]) == pytest.approx(rmse, rel=1e-3)
    assert read(row["NRMSE"]) == pytest.approx(rmse / curves["observed"].mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("rival", "words"),
    [
        (0.01, "0.01: better than the swarm alone (0.03) and the refined fit (0.02)."),
        (0.01999, "0.01999: better than the swarm alone (0.03) and the refined fit (0.02)."),
        (0.0200001, "0.02: better than the swarm alone (0.03), and the same as the refined fit."),
        (0.025, "0.025: better than the swarm alone (0.03), and worse than the refined fit (0.02)."),
        (0.04, "0.04: worse than the swarm alone (0.03) and the refined fit (0.02)."),
        (np.inf, "found no fit."),
    ],
)
def test_least_squares_is_ranked_as_its_digits_say(example, rival, words):
    summary = example.summary
    assert words in said(
        example,
        loss=summary["loss"] | {"value": 0.02},
        swarm=summary["swarm"] | {"loss": 0.03},
        least_squares=summary["least_squares"] | {"loss": rival},
    )


def test_the_peak_is_the_top_of_the_curve(example):
    active = example.tables["curves"].query("series == 'active'")
    top = active.loc[active["best"].idxmax()]
    assert f"active cases peaks at {top['best']:,.0f} on {top['date']:%Y-%m-%d}." in said(example)


def test_a_peak_that_other_fits_have_not_reached_is_left_open(example):
    last = f"{example.tables['curves']['date'].max():%Y-%m-%d}"
    peak = example.summary["peaks"]["active"] | {"date_high": last}
    assert "or later" not in said(example)
    assert f"to {last} or later." in said(example, peaks={"active": peak})


def test_a_second_rise_does_not_hide_the_first_peak(example):
    curves = pd.DataFrame({"date": range(6), "series": "active", "best": [1, 50, 20, 70, 60, 90.0]})
    peak = {"date": 5, "value": 90, "reached": False, "low": 75, "high": 99, "date_low": 3, "date_high": 5}
    text = said(replace(example, tables={"curves": curves}), peaks={"active": peak})
    assert "still rising on its last day, day 5, at 90. Its highest earlier peak is 70 on day 3." in text
    assert "75 to 99, and comes as early as day 3." in text


def test_each_verdict_names_its_parameters(example):
    verdicts = {"alpha": "determined", "beta": "one-sided", "gamma": "undetermined", "delta": "undetermined"}
    found = {
        name: example.summary["identifiability"][name] | {"verdict": verdicts[name]} for name in verdicts
    }
    assert (
        "The data determine alpha. They limit beta on one side only. They leave gamma and delta undetermined."
    ) in said(example, identifiability=found)


def test_one_unrefined_trial_claims_no_spread_and_no_region(fitted):
    findings = fitted(trials=1, refine=False)
    text = " ".join(as_text(document(findings)).split())
    assert {row["Variance"] for row in table(findings, "Parameters").values()} == {"-"}
    assert "Only one trial was run" in text
    assert "only where the searches stopped" in text
    assert not any(words in text for words in ("near-best", "refin", "determine"))


def test_the_text_calls_the_example_synthetic_and_no_band_a_prediction(example):
    text = as_text(document(example))
    assert text.startswith("Synthetic example: fit of seiqrdp\n")
    assert "They are not prediction intervals" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 110


def test_a_region_cannot_steer_the_terminal(example):
    text = as_text(document(replace(example, summary=example.summary | {"region": "a\x1b[2J\nb"})))
    assert text.startswith(r"a\x1b[2J\nb: fit")
