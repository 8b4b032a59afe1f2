import inspect
import pydoc
import subprocess
import sys

import generate_reference
import pytest

import psoseir
from psoseir.cli.options import parse
from psoseir.settings.declaration import options_of
from psoseir.settings.gathering import gather


def test_the_stub_and_the_reference_follow_from_the_declaration():
    for path, content in generate_reference.files().items():
        assert path.read_text("utf-8") == content, "Run scripts/generate_reference.py"


def test_help_shows_keywords_with_their_types_and_defaults():
    assert list(inspect.signature(psoseir.fit).parameters) == ["source", *options_of("fit")]
    assert "particles: int | None = 200" in pydoc.render_doc(psoseir.fit)
    assert "trials: int | None = 10" in pydoc.render_doc(psoseir.compare)
    assert "population: float" in pydoc.render_doc(psoseir.Problem)


def test_mypy_catches_a_wrong_keyword_and_a_wrong_type(tmp_path):
    program = """import psoseir
psoseir.fit(psoseir.Problem("example", model=psoseir.Model("sir")), trials=3).parameters["beta"]
psoseir.fit("example", trails=3)
psoseir.Problem("example", horizon="long")
"""
    (tmp_path / "program.py").write_text(program)
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    done = subprocess.run(command, cwd=generate_reference.ROOT, capture_output=True, text=True)
    assert [line.split(":")[1] for line in done.stdout.splitlines() if ": error" in line] == ["3", "4"]


@pytest.mark.parametrize(
    ("key", "text", "table"),
    [
        ("law", "beta=covariate:contacts", {"beta": "covariate:contacts"}),
        ("law", "beta=covariate:contacts", {"beta": {"law": "covariate", "column": "contacts"}}),
        ("fix", "beta=0.2", {"beta": 0.2}),
        ("bounds", "beta=0,2", {"beta": (0, 2)}),
        ("initial", "I=1,1000", {"I": "1,1000"}),
        ("initial", "I=1,1000", {"I": ("1", "1000")}),
        ("scenario", "shut:30:beta*0.2", {"shut": [{"day": "30", "rate": "beta", "scale": 0.2}]}),
    ],
)
def test_an_options_spelling_works_from_python_and_in_a_run_file(key, text, table, tmp_path):
    expected = gather(*parse(["simulate", f"--{key}", text]))
    assert expected != gather("simulate", None, {})
    (tmp_path / "run.toml").write_text(f'{key} = "{text}"')
    assert gather("simulate", tmp_path / "run.toml", {}) == expected
    for value in (text, [text], table):
        assert gather("simulate", None, {key: value}) == expected


def test_two_numbers_are_the_bounds_of_a_first_value():
    problem = psoseir.Problem("example", model="sir", initial={"I": (1, 1000)})
    assert problem.bounds[problem.names.index("I0")].tolist() == [1, 1000]
