"""The processor that code is compiled for."""

import platform

from llvmlite import binding
from numba.core import codegen, config

X86 = platform.machine().lower() in ("x86_64", "amd64")
NAME = config.CPU_NAME or binding.get_host_cpu_name()
FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

# Two 512-bit registers for each value, or 512 bits in smaller ones: enough independent work to hide
# the latency of one Runge-Kutta stage waiting for the last.
SINGLE_LANES = 32 if "+avx512f" in FEATURES.split(",") else 16
DOUBLE_LANES = SINGLE_LANES // 2
