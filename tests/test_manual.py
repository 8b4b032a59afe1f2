"""Run the examples of README.md and docs/, page by page. docs/development.md says how to write one."""

import argparse
import json
import os
import re
import runpy
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import threading
import tomllib
from contextlib import ExitStack, redirect_stdout, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import yaml

from psoseir.cli import main
from psoseir.cli.options import parse
from psoseir.execution import Runner
from psoseir.files import cache_folder
from psoseir.settings.gathering import gather

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*) *(\S*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
PARSERS = {"toml": tomllib.loads, "json": json.loads, "yaml": yaml.safe_load}

NOT_RUN = {
    r"# takes .*\b(minutes?|hours?)\b": "it takes minutes",
    r"^pip install|-m venv": "it installs packages",
    r"^sbatch |--cluster slurm|slurm-\*\.out": "it needs a cluster; test_slurm_jobs.py runs a smaller job",
    r"^python scripts/check\.py": "it runs these tests",
}


class Accepted(BaseException):
    """A program has accepted its input, and is about to begin its work."""


def commands(block):
    """The commands of a block, each as many lines as bash needs."""
    text = ""
    for line in block.splitlines(keepends=True):
        text += line
        faults = subprocess.run(["bash", "-n"], input=text, capture_output=True, text=True).stderr
        if not faults and not line.endswith("\\\n"):
            if words(text):
                yield text.strip()
            text = ""
    assert not text, f"bash cannot read {text!r}"


def words(command):
    return shlex.split(command.replace("\\\n", "").partition("<<")[0], comments=True)


def check(command):
    """As much as can be done without running it."""
    match words(command):
        case ["psoseir", *arguments]:
            with mock.patch.object(Runner, "__enter__", side_effect=Accepted), suppress(Accepted):
                assert main(arguments) == 0
        case ["sbatch", *arguments]:
            script = next(each for each in arguments if each.endswith(".sbatch"))
            assert Path(script).is_file()
            check(shlex.join(["psoseir", *arguments[arguments.index(script) + 1 :]]))
        case ["python", script, *arguments]:
            check_script(script, arguments)
        case ["pip", "install", *arguments]:
            folder, _, extras = arguments[-1].rstrip("]").partition("[")
            project = tomllib.loads(Path(folder, "pyproject.toml").read_text())["project"]
            assert set(re.findall(r"\w+", extras)) <= set(project["optional-dependencies"])


def check_script(script, arguments):
    """Its own parser must accept the arguments."""
    parse_args = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser):
        parse_args(parser, arguments)
        raise Accepted

    if "argparse" not in (ROOT / script).read_text():
        assert not arguments or script == "scripts/check.py"
        return
    with mock.patch.object(argparse.ArgumentParser, "parse_args", parse_and_stop), pytest.raises(Accepted):
        runpy.run_path(str(ROOT / script), run_name="__main__")


class Reader:
    """Follows one page in the current folder."""

    def __init__(self, resources):
        self.resources = resources
        self.variables = {"__name__": "__main__"}
        self.environment = {
            "HOME": str(Path.cwd()),
            "PSOSEIR_CACHE": str(cache_folder()),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        }

    def command(self, command):
        if reason := next((why for pattern, why in NOT_RUN.items() if re.search(pattern, command)), None):
            check(command)
            pytest.skip(f"only checked, since {reason}: {shlex.join(words(command))}")
        unquoted = re.sub(r"'[^']*'|\"[^\"$`]*\"|\s#.*|\\\n| > \S+", "", command)
        match [] if re.search(r"[|&;<>()$`*?~{]", unquoted) else words(command):
            case ["psoseir", "download", *arguments]:
                with mock.patch.dict(os.environ, PSOSEIR_CACHE="cache"):
                    assert main(["download", *arguments]) == 0
            case ["psoseir", *arguments, ">", name]:
                with Path(name).open("w") as file, redirect_stdout(file):
                    assert main(arguments) == 0
            case ["psoseir", *arguments] | ["python", "scripts/start.py", *arguments]:
                with pytest.raises(SystemExit, match=r"^0$"):  # --help exits by itself
                    sys.exit(main(arguments))
            case _:
                self.shell(command)

    def shell(self, command):
        process = subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", f"{command}\nwait"],
            env=os.environ | self.environment,
            start_new_session=True,
        )
        self.resources.callback(end, process)
        if words(command)[-1] != "&":
            assert process.wait() == 0

    def block(self, language, name, text, place):
        if language == "python":
            exec(compile(text, place, "exec"), self.variables)
            return
        assert language in (*PARSERS, "csv", "text"), "name the block's language: text, if it is output"
        content = PARSERS.get(language, str)(text)
        path = Path(name or f"block.{language}")
        path.write_text(text)
        if name or language not in ("toml", "csv"):
            return
        out = f"--out={place.rpartition(':')[2]}"
        if language == "csv":
            assert main(["inspect", path.name]) == 0
        elif "compartments" in content:
            assert main(["fit", "example", f"--model={path}", out]) == 0
        elif "source" in content or "scenarios" in content:
            assert main(["simulate" if "scenarios" in content else "fit", path.name, out]) == 0
        else:
            gather("simulate", path, {})  # the one verb whose run file needs no source


def end(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def with_free_ports(text):
    """Dask's usual ports may be those of someone's scheduler."""
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        ports = {"8786": one.getsockname()[1], "8787": other.getsockname()[1]}
    return re.sub(r"(?:(?<=127\.0\.0\.1:)|(?<=--port ))878[67]", lambda usual: str(ports[usual[0]]), text)


@pytest.fixture
def reader(real_data, tmp_path, monkeypatch):
    monkeypatch.setenv("PSOSEIR_DATA", str(real_data))
    monkeypatch.chdir(tmp_path)
    for name in ("examples", "runs", "scripts", "tests"):
        if (ROOT / name).exists():
            shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    Path("psoseir").symlink_to(ROOT)
    for path in sorted(real_data.rglob("*.*"), key=lambda path: -len(path.parts)):
        if path.is_file():
            shutil.copyfile(path, path.name)
    example = pd.read_csv(ROOT / "psoseir" / "data" / "example.csv", comment="#")
    example.drop(columns="population").to_csv("cases.csv", index=False)
    publisher = partial(SimpleHTTPRequestHandler, directory=real_data)
    with ThreadingHTTPServer(("127.0.0.1", 0), publisher) as mirror, ExitStack() as resources:
        threading.Thread(target=mirror.serve_forever, args=(0.05,)).start()
        resources.callback(mirror.shutdown)
        monkeypatch.setenv("PSOSEIR_MIRROR", f"http://127.0.0.1:{mirror.server_port}")
        monkeypatch.setenv("no_proxy", "*")
        yield Reader(resources)


@pytest.mark.filterwarnings("ignore::UserWarning")  # what a result warns of
@pytest.mark.parametrize("page", [each for each in PAGES if "```" in each.read_text()], ids=lambda p: p.name)
def test_the_examples_run(page, reader, subtests):
    text = with_free_ports(page.read_text())
    assert "```" not in FENCE.sub("", text), "a block is not closed, or has more than a language and a name"
    for fence in FENCE.finditer(text):
        indent, language, name, block = fence.groups()
        block = re.sub(f"(?m)^{indent}", "", block)
        place = f"{page.name}:{len(text[: fence.end(3)].splitlines())}"
        if language == "sh":
            for command in commands(block):
                with subtests.test(f"{place} {command}"):
                    reader.command(command)
        else:
            with subtests.test(place):
                reader.block(language, name, block, place)
                assert not name or name in FENCE.sub(r"\4", text), f"no example uses {name}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_within_sentences_have_real_options_and_files(page):
    for span in re.findall(r"`((?:psoseir|python) [^`]+)`", FENCE.sub("", page.read_text())):
        match words(span):
            case ["psoseir", verb, source, *options] if verb.islower() and not source.startswith("-"):
                parse([verb, source, *options])
                assert not source.startswith("runs/") or (ROOT / source).is_file()
            case ["python", script, *arguments] if script.startswith("scripts/"):
                check_script(script, arguments)
