"""The project's own virtual environment, made on first use. Needs nothing but Python."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_FOLDER = ROOT / ".venv"


def programs(extra: str = "") -> Path:
    """The folder of the environment's programs, with psoseir and one of its extras installed."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this is what tells the user)
        sys.exit(f"psoseir needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    folder = _FOLDER / ("Scripts" if os.name == "nt" else "bin")
    stamp = _FOLDER / f"installed-{extra or 'psoseir'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing psoseir into {_FOLDER}. This takes a minute, once.", file=sys.stderr)
        if not any(_FOLDER.glob("installed-*")):
            venv.create(_FOLDER, with_pip=True, symlinks=os.name != "nt")
        # An older wheel is better than the newest source: few machines can build llvmlite.
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--prefer-binary"]
        package = f".[{extra}]" if extra else "."
        if subprocess.call([folder / "python", *install, "--editable", package], cwd=ROOT):
            sys.exit("The installation failed, for the reason above.")
        stamp.write_text(wanted)
    return folder
