"""The processor that code is compiled for."""

import platform
from typing import Any

from llvmlite import binding
from numba.core import codegen
from numba.core import config as _config

config: Any = _config  # its settings are made at run time

X86 = platform.machine().lower() in ("x86_64", "amd64")
NAME = config.CPU_NAME or binding.get_host_cpu_name()
FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

# 512 bits for each value. Where registers are narrower, the pieces hide each other's latency.
SINGLE_LANES, DOUBLE_LANES = 16, 8
