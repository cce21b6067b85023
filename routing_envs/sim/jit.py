"""How kernels are compiled and cached.

Kernels take named tuples of arrays. They check no bounds, so their callers validate. There is no `fastmath`, which
would make results differ between machines.
"""

import gc
import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

from routing_envs.sim.inlining import INLINED_ONLY

Function = TypeVar("Function", bound=Callable[..., Any])
Index = Any  # an integer of any type. Unsigned ones skip Numba's test for negative indices.
_PACKAGE = Path(__file__).parent.parent
_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """A function that other kernels call. It cannot allocate, and so counts no references to its arrays.

    It must not return one, even inside a tuple, or an `entry` would free it: use `view` for that.
    """
    return register_jitable(_nrt=False, forceinline=True, pipeline_class=INLINED_ONLY, **_OPTIONS)(function)


def view(function: Function) -> Function:
    """A kernel that returns views of its arguments. Without reference counts, Numba allows that only inline.

    It is not `register_jitable(inline="always")`, which miscompiles variables that the caller's loops carry.
    """
    return numba.njit(inline="always")(function)


def entry(function: Function) -> Function:
    """A kernel that Python calls: compiled on first use and cached on disk, if any folder is writable.

    Call it with one set of types only. Numba's cache is safe among processes as long as they all write the same thing.
    """
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or configured
    try:
        return numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = configured


class _Compiling(event.Listener):
    """Says once in a process why nothing seems to happen. Loading from the cache is no such event.

    It also pauses the garbage collector, which would take a tenth of the time.
    """

    said = collecting = False
    depth = 0

    def on_start(self, event: Any) -> None:
        if not (self.depth or str(event.data["dispatcher"].py_func.__module__).startswith("routing_envs.")):
            return
        if not self.said:
            print("routing-envs: compiling kernels, which takes some seconds and is then cached", file=sys.stderr)
        if not self.depth:
            self.collecting = gc.isenabled()
            gc.disable()
        self.said, self.depth = True, self.depth + 1

    def on_end(self, event: Any) -> None:
        if self.depth == 1 and self.collecting:
            gc.enable()
        self.depth = max(self.depth - 1, 0)


event.register("numba:compile", _Compiling())


def user_cache() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "routing-envs")
    return Path(os.environ.get("ROUTING_ENVS_CACHE") or default)


@cache
def _cache_folder(source_folder: Path) -> str | None:
    """Numba does not notice a change to a callee in another file, so the folder's name digests all that can be one."""
    digest = hashlib.sha256(repr(numba.config.BOUNDSCHECK).encode())
    for path in sorted({*_PACKAGE.glob("sim/*.py"), *source_folder.glob("*.py")}):
        source = path.read_bytes()
        if any(mark in source for mark in (b"@kernel", b"@entry", b"@intrinsic", b"@unbox", b"(NamedTuple)")):
            digest.update(source)
    for root in filter(None, (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache())):
        folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None
