"""Install psoseir into .venv if need be, and run it: python scripts/start.py fit example"""

import os
import subprocess
import sys

from environment import programs

if __name__ == "__main__":
    command = [str(programs() / "psoseir"), *(sys.argv[1:] or ["fit", "example"])]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)  # so that signals reach psoseir itself
