"""Folders that psoseir 0.1.0 made from synthetic data, less figures and pages. They are never remade."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psoseir

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KINDS = Path(__file__).with_name("format-1-kinds")
FOLDERS = {"fit": Path(__file__).with_name("format-1")} | {
    folder.name: folder for folder in sorted(KINDS.iterdir()) if (folder / "summary.json").exists()
}
FITS = {name: FOLDERS[name] for name in ("fit", "likelihood", "mobility", "piecewise")}
FITS["region"] = FOLDERS["regions"] / "North_East"


@pytest.fixture(autouse=True)
def synthetic_mobility(monkeypatch):
    monkeypatch.setenv("PSOSEIR_DATA", str(KINDS / "published"))


def written(folder):
    return json.loads((folder / "summary.json").read_bytes())


def test_there_is_a_folder_of_every_kind():
    kinds = {written(folder)["kind"] for folder in FOLDERS.values()}
    assert kinds == {"fit", "compare", "forecast", "backtest", "simulate", "campaign"}


@pytest.mark.parametrize("name", FOLDERS)
def test_it_opens_whole_and_is_drawn_again(name, tmp_path):
    folder = FOLDERS[name]
    result, summary = psoseir.load(folder), written(folder)
    contents = summary.pop("contents")
    for *parents, key, value in contents["not_finite"]:
        entry = summary
        for parent in parents:
            entry = entry[parent]
        entry[key] = float(value)
    np.testing.assert_equal(result.summary, summary)
    assert {key: len(table) for key, table in result.tables.items()} == {
        key: table["rows"] for key, table in contents["tables"].items()
    }
    result.save(tmp_path / "again")
    for path in folder.rglob("*.*"):
        assert (tmp_path / "again" / path.relative_to(folder)).read_bytes() == path.read_bytes(), path.name
    assert "<img" in (tmp_path / "again" / "report.html").read_text("utf-8")
    assert result.plot().axes


@pytest.mark.parametrize("name", FITS)
def test_a_fit_continues_under_simulate(name):
    fit = psoseir.load(FITS[name])
    change = {"day": fit.summary["end"], "scale": 0.5}
    curves = psoseir.simulate(FITS[name], horizon=7, scenarios={"closing": change}).curves
    both = fit.curves.merge(curves[curves["scenario"] == "baseline"], on=["date", "series"])
    assert len(both) == len(fit.curves)
    np.testing.assert_allclose(both["best_y"], both["best_x"], rtol=1e-4, atol=1e-6)
    ends = curves[curves["series"] == "I"].groupby("scenario")["best"].last()
    assert ends["closing"] < ends["baseline"]


@pytest.mark.parametrize("name", FOLDERS)
def test_its_run_file_gives_its_numbers(name, tmp_path):
    folder = shutil.copytree(FOLDERS[name], tmp_path / name)
    before = psoseir.load(folder)
    verb = before.summary.get("study", before.summary["kind"])
    after = getattr(psoseir, verb)(folder / "run.toml", quiet=True)
    assert list(after.members) == list(before.members)
    for old, new in [(before[each], after[each]) for each in before.members] or [(before, after)]:
        assert set(old.summary) <= set(new.summary)
        for key, table in old.tables.items():
            assert set(table) <= set(new.tables[key]), key
        assert any("data have changed" in each for each in new.warnings) == (name == "fit")
        if name == "fit":  # it was fitted to another draw of the example
            assert list(new.parameters) == list(old.parameters)
            assert all(new.summary[key] == old.summary[key] for key in ("start", "end", "horizon"))
            assert new.summary["fixed"] == old.summary["fixed"] | {"reported": 1}
        elif verb in ("fit", "compare"):
            assert new.summary["loss"]["value"] == pytest.approx(old.summary["loss"]["value"], rel=1e-3)
            assert new.parameters == pytest.approx(old.parameters, rel=0.02)
        elif verb == "simulate":
            np.testing.assert_allclose(new.curves["best"], old.curves["best"], rtol=1e-6, atol=1e-9)
        else:  # the method of forecasting may improve
            one, other = (each.tables["forecast"] for each in (old, new))
            pd.testing.assert_frame_equal(one.drop(columns="value"), other.drop(columns="value"))
            medians = one["output_type_id"] == 0.5
            np.testing.assert_allclose(other["value"][medians], one["value"][medians], rtol=0.3)
