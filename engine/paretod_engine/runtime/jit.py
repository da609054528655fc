"""The decorators that turn plain loops into machine code."""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import llvmlite.binding
import numba
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature

from paretod_engine.runtime.allocator import keep_freed_memory

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALARS = {int: "int64", float: "float64", bool: "boolean"}
_HELPER = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "forceinline": True,
}
_ENGINE_IMPORT = re.compile(r"^from (paretod_engine[\w.]*) import", re.MULTILINE)

# Rows are short. Unrolled four times over, a vector loop would leave up to 15 of a row's genes to scalar code.
llvmlite.binding.set_option("paretod", "-force-vector-interleave=1")
keep_freed_memory()


def kernel(function: Function) -> Function:
    """Compile `function` now, for the types in its annotations and no others, and cache it on disk.

    A call with other types is a TypeError, so nothing is ever compiled in the middle of a job. A kernel that calls
    another compiles a copy of it, so Python makes the call wherever a microsecond does not matter.
    """
    return _compile(function)


def parallel_kernel(function: Function) -> Function:
    """A `kernel` that lets go of the interpreter, so that several threads can run it at once."""
    return _compile(function, nogil=True)


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It cannot allocate or return arrays, and so counts no references."""
    return cast(Function, numba.njit(fastmath=False, **_HELPER)(function))


def reordering_helper(function: Function) -> Function:
    """A `helper` that may reorder its sums in order to vectorise them. NaN and infinity still behave."""
    return cast(Function, numba.njit(fastmath={"reassoc", "contract"}, **_HELPER)(function))


def _compile(function: Function, nogil: bool = False) -> Function:
    annotations = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
    types = [_SCALARS.get(annotation) or get_args(annotation)[1] for annotation in annotations]
    dispatcher = numba.njit(cache=True, nogil=nogil, error_model="numpy", no_cfunc_wrapper=True)(function)
    if not numba.config.DISABLE_JIT:
        _adapt_cache(dispatcher._cache, function.__module__)
        dispatcher.compile(normalize_signature(f"({', '.join(types)},)")[0])
        dispatcher.disable_compile()
    return cast(Function, dispatcher)


def _adapt_cache(cache: Any, module: str) -> None:
    """Two changes to numba's cache, for which it has no public setting. A test holds it to both."""
    # Its own stamp covers one file, and would miss an edit to a callee in another.
    cache._cache_file._source_stamp = _fingerprint(module)

    def load(signature: Any, context: Any) -> Any:
        # It would first import its whole compiler, which takes longer than loading every kernel. They need only this.
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    cache.load_overload = load


@functools.cache
def _fingerprint(module: str) -> str:
    """A digest of a module's source and that of every engine module which it imports."""
    source = Path(inspect.getfile(sys.modules[module])).read_text(encoding="utf-8")
    imported = "".join(_fingerprint(name) for name in _ENGINE_IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()
