"""Install psoseir into .venv if need be, and run the linters and the tests. Arguments go to pytest."""

import os
import subprocess
import sys

from environment import ROOT, programs


def main() -> int:
    folder = programs("test")
    environment = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ.get('PATH', '')}"}
    if data := os.environ.get("PSOSEIR_DATA"):
        environment["PSOSEIR_DATA"] = os.path.abspath(data)  # noqa: PTH100
    checks = (
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["lint-imports"],
        ["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", *sys.argv[1:]],
    )
    failed = [
        name for name, *rest in checks if subprocess.call([folder / name, *rest], cwd=ROOT, env=environment)
    ]
    print(f"Failed: {', '.join(failed)}" if failed else "All checks passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
