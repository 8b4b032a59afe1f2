"""The convention by which searches call kernels, without knowing what they compute.

    kernel(whole, numbers, values, stride, count, mode, out)

`whole` and `numbers` are the kernel's own tables. `values` has a row for each parameter and a column for
each point, rows being `stride` apart, and the first `count` columns are computed. Row 0 of `out` gets the
sum of squared residuals. A double-precision kernel fills further rows according to `mode`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from psoseir.native.compiling import Compiled
from psoseir.native.processor import DOUBLE_LANES, SINGLE_LANES

COSTS, RESIDUALS, CURVES = range(3)


def padded(count: int, dtype: DTypeLike) -> int:
    lanes = SINGLE_LANES if dtype == np.float32 else DOUBLE_LANES
    return -(-count // lanes) * lanes


def aligned(shape: tuple[int, int], dtype: DTypeLike) -> NDArray:
    """Zeros that start on a cache line."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


@dataclass(frozen=True, eq=False)
class Routine:
    """A kernel with its tables."""

    kernel: Compiled
    whole: NDArray[np.int64]
    numbers: NDArray  # in the kernel's precision
    residuals: int  # how many there are

    def __call__(self, points: NDArray[np.floating], mode: int = COSTS, rows: int = 0) -> NDArray:
        """`out` for points given a row each, with `rows` rows after the first."""
        count, dtype = len(points), self.numbers.dtype
        stride = padded(count, dtype)
        values, out = aligned((points.shape[1], stride), dtype), aligned((1 + rows, stride), dtype)
        values[:, :count] = points.T
        self.kernel(self.whole, self.numbers, values, stride, count, mode, out)
        return out[:, :count]
