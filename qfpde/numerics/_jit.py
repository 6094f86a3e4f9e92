"""The one way in which qfpde compiles a function."""

import functools
import re
import sys
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-add and nothing else: the other fast-math flags would let NaN vanish.
_OPTIONS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
_NO_ENTRY = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_PACKAGE = __name__.partition(".")[0]
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rf"^from ({_PACKAGE}[\w.]+) import (\w*)", re.MULTILINE)


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, cache the result on disk, and run it without the GIL."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        _enable_cache(compiled, function.__module__)
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """Compile a function that only kernels call.

    It has no Python entry point, which compiles faster, and is cached as part of its callers.
    """
    return cast(_Function, numba.njit(**_OPTIONS, **_NO_ENTRY)(function))


def lean(function: _Function) -> _Function:
    """Like `inner`, for a function that makes no array, and so need not count references."""
    return cast(_Function, numba.njit(**_OPTIONS, **_NO_ENTRY, _nrt=False)(function))


def _enable_cache(compiled: Any, module: str) -> None:
    try:
        compiled.enable_caching()
    except RuntimeError:  # Nowhere to write: each process compiles for itself.
        return
    # Numba watches only the kernel's own file, so an edit to a callee would leave stale code.
    # The version is compared before anything else is unpickled, so old classes are never sought.
    index = compiled._cache._cache_file
    index._version = f"{index._version}+{_source_digest(module):08x}"


@functools.cache
def _source_digest(module: str) -> int:
    """A checksum of a module and of all of ours that it imports, directly or not.

    Imports are read from the source, because a constant does not know where it came from.
    """
    found, pending = set(), [Path(sys.modules[module].__file__ or "")]
    while pending:
        if (file := pending.pop()) not in found:
            found.add(file)
            pending += _read(file)[1]
    return zlib.crc32(repr(sorted(_read(file)[0] for file in found)).encode())


@functools.cache
def _read(file: Path) -> tuple[int, list[Path]]:
    """A source file's checksum, and the files of ours that it imports."""
    source = file.read_bytes() if file.is_file() else b""
    imported = []
    for dotted, name in _IMPORT.findall(source.decode()):
        place = _ROOT.joinpath(*dotted.split("."))
        choices = (place.with_suffix(".py"), place / f"{name}.py", place / "__init__.py")
        imported += [choice for choice in choices if choice.is_file()][:1]
    return zlib.crc32(source), imported


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Tells a user at a terminal, once, why the first run pauses."""

    def __init__(self) -> None:
        self._once = threading.Lock()

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith(f"{_PACKAGE}.")
        if ours and sys.stderr and sys.stderr.isatty() and self._once.acquire(blocking=False):
            print("qfpde: compiling for this machine; later runs start at once", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
