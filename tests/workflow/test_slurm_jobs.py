"""The job scripts and --cluster slurm, on a real Slurm."""

import subprocess
from pathlib import Path

import pytest

from psoseir.cli import main

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture
def job(one_node, tmp_path, monkeypatch, until):
    """Submits a script from a folder with an awkward name, and gives the exit status when it has ended."""
    folder = tmp_path / "my $(runs)"
    folder.mkdir()
    monkeypatch.chdir(folder)

    def slurm(*command):
        return subprocess.check_output(command, text=True).strip()

    def run(script, *arguments, cancel_when=None):
        number = slurm("sbatch", "--parsable", SCRIPTS / script, *arguments)
        if cancel_when:
            until(cancel_when)
            slurm("scancel", number)
        until(lambda: not slurm("sh", "-c", "sleep 0.2; squeue --noheader"))
        return int(slurm("scontrol", "show", "job", number).partition(" ExitCode=")[2].partition(":")[0])

    return run


def test_a_job_that_slurm_ends_on_one_node_is_completed_by_the_script_for_many(
    job, fit_of_two, contents, parts_recorded
):
    arguments, unbroken = fit_of_two
    out = Path("out; of 'jobs'")
    job("one_node.sbatch", *arguments, f"--out={out}", cancel_when=lambda: parts_recorded(out))
    (log,) = Path().glob("slurm-*.out")
    assert "Interrupted. Finished work is kept" in log.read_text()
    assert job("many_nodes.sbatch", *arguments, f"--out={out}") == 0
    assert contents(out) == contents(unbroken)
    assert parts_recorded(out) == 48
    assert {path for path in Path().iterdir() if not path.match("slurm-*.out")} == {out}
    assert job("one_node.sbatch", *arguments, f"--out={out}") == 0


def test_workers_from_slurms_queue_write_the_files_of_one_job(one_node, fit_of_two, tmp_path, contents):
    arguments, unbroken = fit_of_two
    assert main([*arguments, "--cluster=slurm", "--jobs=1", f"--out={tmp_path}"]) == 0
    assert contents(tmp_path) == contents(unbroken)
