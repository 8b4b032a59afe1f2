"""psoseir outside its checkout. Its dependencies are taken from the tests' own environment."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_example_runs_once_installed(way, tmp_path):
    copy, site = tmp_path / "copy", tmp_path / "site"
    shutil.copytree(ROOT / "psoseir", copy / "psoseir")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if way == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=copy, check=True)
        package = next((copy / "dist").glob("*.whl"))
    else:
        if not shutil.which("git"):
            pytest.skip("needs git")
        for command in ("init -q", "add .", "-c user.name=test -c user.email=test@localhost commit -qm copy"):
            subprocess.run(["git", *command.split()], cwd=copy, check=True)
        package = f"git+{copy.as_uri()}"
    install = ["install", "-q", "--no-index", "--no-deps", "--no-build-isolation", "--target", site, package]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    program = (
        "import psoseir.cli; print(psoseir.__file__); psoseir.cli.main(['fit', 'example', '--trials', '4', "
        "'--out', 'fit'])"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, text=True
    )
    assert printed.startswith(str(site))
    assert (tmp_path / "fit" / "report.html").stat().st_size > 10_000


def test_the_example_is_what_its_script_makes():
    table = runpy.run_path(str(ROOT / "scripts" / "make_example.py"))["table"]()
    assert table == (ROOT / "psoseir" / "data" / "example.csv").read_text()
