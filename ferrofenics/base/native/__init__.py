"""Loops that NumPy is too slow for, in C. They are compiled at their first use, and cached."""

import ctypes
import hashlib
import os
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from ferrofenics.base.environment import cache_folder, processor_features
from ferrofenics.errors import FerrofenicsError

_FLAGS = ["-O3", "-fno-math-errno", "-fopenmp-simd", "-shared", "-fPIC"]


def _compiler() -> list[str]:
    choices = (os.environ.get("CC"), sysconfig.get_config_var("CC"))
    commands = (shlex.split(each) for each in choices if each)
    return next((each for each in commands if shutil.which(each[0])), ["cc"])


def _compile(source: Path, target: Path) -> None:
    """For this processor, if the compiler knows how."""
    for tuning in (["-march=native"], []):
        command = [*_compiler(), *_FLAGS, *tuning, str(source), "-o", str(target), "-lm"]
        try:
            subprocess.run(command, capture_output=True, check=True)
            return
        except (OSError, subprocess.CalledProcessError) as error:
            failure = getattr(error, "stderr", b"").decode(errors="replace")[-300:] or error
    raise FerrofenicsError(
        f"{source.name} could not be compiled: {failure}. This needs free disk space and a C "
        "compiler (apt-get install gcc)."
    )


@cache
def library(name: str) -> ctypes.CDLL:
    """Of the file NAME.c here. It does not communicate."""
    source = Path(__file__).with_name(f"{name}.c")
    identity = source.read_bytes() + f"{_FLAGS}{processor_features()}".encode()
    cached = cache_folder() / f"{name}-{hashlib.sha256(identity).hexdigest()[:24]}.so"
    with suppress(OSError):
        return ctypes.CDLL(str(cached))
    with tempfile.TemporaryDirectory(prefix="ferrofenics-") as scratch:
        _compile(source, built := Path(scratch, cached.name))
        with suppress(OSError):  # a read-only home or container: compile for this run alone
            cached.parent.mkdir(parents=True, exist_ok=True)
            Path(shutil.copy(built, cached.with_suffix(f".{Path(scratch).name}"))).replace(cached)
            return ctypes.CDLL(str(cached))
        return ctypes.CDLL(str(built))


def function(name: str, symbol: str) -> Callable[..., None]:
    """Takes integers as long, floats as double, and contiguous arrays or None as pointers."""
    routine = getattr(library(name), symbol)

    def converted(value: int | float | np.ndarray | ctypes.c_void_p | None) -> object:
        if value is None or isinstance(value, ctypes.c_void_p):
            return value
        if not isinstance(value, np.ndarray):
            return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_long(value)
        assert value.flags.c_contiguous and value.dtype in (
            np.float64,
            np.float32,
            np.int64,
            np.int32,
        )
        return ctypes.c_void_p(value.ctypes.data)

    return lambda *arguments: routine(*map(converted, arguments))


@cache
def gemm(letter: str = "d") -> ctypes.c_void_p:
    """SciPy's dgemm or sgemm, which it exports for compiled code."""
    from scipy.linalg import cython_blas

    capsule, api = cython_blas.__pyx_capi__[f"{letter}gemm"], ctypes.pythonapi
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    return ctypes.c_void_p(address(capsule, name(capsule)))


def compile_all() -> None:
    for source in Path(__file__).parent.glob("*.c"):
        library(source.stem)
