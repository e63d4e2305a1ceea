"""CasADi functions called through fixed buffers, and compiled to machine code where there is a C compiler."""

import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path

import casadi as ca
import numpy as np

from codesign_ros.caches import cache_dir
from codesign_ros.vehicles.dynamics import Array

# Without fused multiply-adds, compiled code gives the same bits as CasADi's interpreter.
_FLAGS = ("-O1", "-ffp-contract=off", "-fPIC", "-shared")


class Kernel:
    """A CasADi function with fixed buffers: write into `inputs`, call it, and read `outputs`.

    An n by m matrix is held as m rows of n; a vector is flat.
    """

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._evaluate = function.buffer()
        self.inputs = {name: _storage(function.sparsity_in(name)) for name in function.name_in()}
        self.outputs = {name: _storage(function.sparsity_out(name)) for name in function.name_out()}
        for index, values in enumerate(self.inputs.values()):
            self._buffer.set_arg(index, values.reshape(-1).data)
        for index, values in enumerate(self.outputs.values()):
            self._buffer.set_res(index, values.reshape(-1).data)

    def __call__(self) -> None:
        self._evaluate()

    @property
    def succeeded(self) -> bool:
        return bool(self._buffer.stats()["success"])


def evaluate_rows(function: ca.Function, *arguments: Array | float) -> list[Array]:
    """The function's dense outputs for each row of the arguments, which broadcast. Much quicker than CasADi's call."""
    count = len(np.atleast_1d(arguments[0]))
    inputs = [np.empty((count, function.nnz_in(index))) for index in range(len(arguments))]
    outputs = [np.empty((count, function.nnz_out(index))) for index in range(function.n_out())]
    if not count:
        return outputs
    buffer, evaluate = _mapped(function, count).buffer()
    for index, (values, given) in enumerate(zip(inputs, arguments, strict=True)):
        values[:] = given
        buffer.set_arg(index, values.reshape(-1).data)
    for index, values in enumerate(outputs):
        buffer.set_res(index, values.reshape(-1).data)
    evaluate()
    return outputs


@lru_cache(maxsize=1024)
def _mapped(function: ca.Function, count: int) -> ca.Function:
    return function.map(count)


def _storage(sparsity: ca.Sparsity) -> Array:
    rows, columns = sparsity.shape
    return np.zeros((columns, rows) if sparsity.is_dense() and columns > 1 else sparsity.nnz())


def compiled(function: ca.Function) -> ca.Function:
    """The same function from a cached library, or `function` itself where none can be built."""
    compiler = shutil.which(os.environ.get("CC") or "cc")
    if compiler is None:
        return function
    generator = ca.CodeGenerator("kernel")
    generator.add(function)
    source = generator.dump()
    try:
        binary = Path(compiler).resolve()
        ingredients = (source, binary, binary.stat().st_mtime_ns, _FLAGS, platform.machine(), ca.__version__)
        library = cache_dir("control") / f"{hashlib.sha256(repr(ingredients).encode()).hexdigest()[:32]}.so"
        with library.with_suffix(".lock").open("a+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            lock.seek(0)
            # The lock file holds the library's digest, since loading a damaged library would crash the process.
            if not library.exists() or lock.read() != _digest(library):
                _build(compiler, source, library)
                lock.truncate(0)
                lock.write(_digest(library))
        return ca.external(function.name(), str(library))
    except (OSError, RuntimeError, subprocess.SubprocessError):
        return function


def _digest(library: Path) -> str:
    return hashlib.sha256(library.read_bytes()).hexdigest()


def _build(compiler: str, source: str, library: Path) -> None:
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        code = Path(folder, "kernel.c")
        built = Path(folder, "kernel.so")
        code.write_text(source)
        subprocess.run([compiler, *_FLAGS, code, "-o", built, "-lm"], check=True, capture_output=True, timeout=600)
        built.replace(library)
