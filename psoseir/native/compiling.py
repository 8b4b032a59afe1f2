"""Compile functions to machine code with numba, and keep the code on disk."""

import ctypes
import hashlib
import inspect
import os
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import util
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numba
import numpy as np
from numba import types

from psoseir.files import cache_folder, write_atomically
from psoseir.native import processor

# Neither nnan nor ninf: a particle that overflows must be seen to, so that it loses.
OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "boundscheck": False}

_TYPES = {
    "i": types.int64,
    "I": types.CPointer(types.int64),
    "U": types.CPointer(types.uint32),
    "F": types.CPointer(types.float32),
    "D": types.CPointer(types.float64),
}
_lock = threading.RLock()
_compiled: dict[tuple[Any, str], "Compiled"] = {}


class Compiled:
    """A C function that takes whole numbers and arrays, returns a whole number, and releases the GIL."""

    def __init__(self, code: Any, form: str) -> None:
        self.code = code
        self.address: int = code.address
        arguments = [ctypes.c_int64 if letter == "i" else ctypes.c_void_p for letter in form]
        self._call = ctypes.CFUNCTYPE(ctypes.c_int64, *arguments)(self.address)

    def __call__(self, *arguments: int | np.ndarray) -> int:
        return self._call(*[each.ctypes.data if isinstance(each, np.ndarray) else each for each in arguments])


def compile_function(function: Callable[..., int], form: str) -> Compiled:
    """`form` has a letter for each argument: i for a whole number, and I, U, F or D for an array."""
    with _lock:
        if (function, form) not in _compiled:
            folder = _folder(Path(inspect.getfile(function)).read_bytes() + form.encode())
            _compiled[function, form] = _compile(function, form, folder)
        return _compiled[function, form]


def compile_source(source: str, form: str) -> Compiled:
    """The function `kernel` of a generated module."""
    with _lock:
        if (source, form) not in _compiled:
            folder = _folder(source.encode() + form.encode())
            try:
                function = _imported(source, folder)
            except OSError:
                _compiled[source, form] = _uncached(source, form)
            else:
                _compiled[source, form] = _compile(function, form, folder)
        return _compiled[source, form]


def assembly(source: str, form: str) -> str:
    """Of a generated module's kernel, compiled afresh: cached code keeps none."""
    return _uncached(source, form).code._library.get_asm_str()


def _uncached(source: str, form: str) -> Compiled:
    with TemporaryDirectory(prefix="psoseir-") as temporary:
        return _compile(_imported(source, Path(temporary)), form, None)


@cache
def _toolchain() -> bytes:
    """All else that machine code depends on. numba's own cache would miss an edited intrinsic or option."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return sources + f"{numba.__version__} {sys.version} {processor.NAME} {processor.FEATURES}".encode()


def _folder(source: bytes) -> Path:
    return cache_folder() / "kernels" / hashlib.sha256(source + _toolchain()).hexdigest()[:24]


def _imported(source: str, folder: Path) -> Callable[..., int]:
    path, content = folder / "kernel.py", source.encode()
    if not path.is_file() or path.read_bytes() != content:
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
        with suppress(OSError):  # numba trusts the time stamp, so rival writers agree on one
            os.utime(path, (1e9, 1e9))
    name = f"psoseir_kernel_{hashlib.sha256(content).hexdigest()[:24]}"
    spec = util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = util.module_from_spec(spec)  # numba finds cached code by its module's name
    spec.loader.exec_module(module)
    return module.kernel


def _compile(function: Callable[..., int], form: str, folder: Path | None) -> Compiled:
    signature = types.int64(*(_TYPES[letter] for letter in form))
    before = processor.config.CACHE_DIR
    with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
        if folder:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                processor.config.CACHE_DIR = str(folder)
                return Compiled(numba.cfunc(signature, cache=True, **OPTIONS)(function), form)
            except Exception:  # a cache that is read-only, full or damaged; any other fault recurs below
                with suppress(OSError):
                    for index in folder.glob("*/*.nbi"):
                        index.unlink()
            finally:
                processor.config.CACHE_DIR = before
        return Compiled(numba.cfunc(signature, **OPTIONS)(function), form)
