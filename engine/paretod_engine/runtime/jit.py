"""The decorators that turn plain loops into machine code."""

import contextlib
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args

import llvmlite.binding
import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature

from paretod_engine.runtime.allocator import keep_freed_memory
from paretod_engine.runtime.clock import standing_still
from paretod_engine.runtime.kernel_cache import KernelCache
from paretod_engine.runtime.linking import lean_linking

Function = TypeVar("Function", bound=Callable[..., Any])

# The event, for numba's listeners, that lasts while a kernel (its data) is compiled or awaited. Such events nest.
COMPILING = "paretod:compiling"
# The kernels of all the modules that have been imported, in that order.
declared: list["Kernel"] = []
# Those that no job needs, and so only a warm-up compiles.
optional: list["Kernel"] = []

_SCALARS = {int: "int64", float: "float64", bool: "boolean"}
_KERNEL = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "forceinline": True,
}

# Rows are short. Unrolled four times over, a vector loop would leave up to 15 of a row's genes to scalar code.
llvmlite.binding.set_option("paretod", "-force-vector-interleave=1")
keep_freed_memory()


def kernel(function: Function) -> Function:
    """Have `function` compiled for the types in its annotations and no others, and cached on disk.

    A call with other types is a TypeError, so nothing is left to compile after `warm_up.load_kernels`. A kernel that
    calls another compiles a copy of it, so Python makes the call wherever a microsecond does not matter.
    """
    return _declare(function, declared)


def parallel_kernel(function: Function) -> Function:
    """A `kernel` that lets go of the interpreter, so that several threads can run it at once."""
    return _declare(function, declared, nogil=True)


def optional_kernel(function: Function) -> Function:
    """A `kernel` that is only a quicker way to the same result. Call it only if it `is_compiled`."""
    return _declare(function, optional)


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether calling it takes no compiler."""
    return not isinstance(function, Kernel) or bool(function.overloads) or function.is_cached()


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It cannot allocate or return arrays, and so counts no references."""
    return cast(Function, numba.njit(fastmath=False, **_HELPER)(function))


def reordering_helper(function: Function) -> Function:
    """A `helper` that may reorder its sums in order to vectorise them. NaN and infinity still behave."""
    return cast(Function, numba.njit(fastmath={"reassoc", "contract"}, **_HELPER)(function))


def start_runtime() -> None:
    """Build numba's memory manager, once. Every kernel needs it."""
    rtsys.initialize(cpu_target.target_context)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function with one signature, whose machine code is loaded or compiled when it is first needed."""

    def __init__(self, function: Callable[..., Any], nogil: bool) -> None:
        super().__init__(function, targetoptions=_KERNEL | {"nogil": nogil})
        self._cache = KernelCache(function)

    def prepare(self, wait: bool = True) -> None:
        """Load it, or else compile it. If another process is compiling it, `wait` for that, or do nothing."""
        with global_compiler_lock, standing_still():
            if not self._can_compile:
                return
            start_runtime()
            signature = _signature(self.py_func)
            with lean_linking(self.targetctx.codegen()), contextlib.ExitStack() as compiling:
                if not self._cache.holds(signature, self.targetctx):
                    compiling.enter_context(event.trigger_event(COMPILING, self))
                    if not compiling.enter_context(self._cache.claim(wait)):
                        return
                self.compile(signature)
            self.disable_compile()

    def is_cached(self) -> bool:
        with global_compiler_lock, standing_still():
            start_runtime()
            with lean_linking(self.targetctx.codegen()):
                return bool(self._cache.holds(_signature(self.py_func), self.targetctx))

    def callees(self) -> list["Kernel"]:
        """The kernels that it names, in about the order in which compiling it would come to them."""
        named = map(self.py_func.__globals__.get, self.py_func.__code__.co_names)
        return [callee for callee in named if isinstance(callee, Kernel)]

    def _compile_for_args(self, *arguments: Any, **named: Any) -> "Kernel":
        """numba asks this at the first call from Python, and passes the call on to the answer."""
        self.prepare(wait=False)
        # Rather than wait for another process, do what it or this job is likely to need next.
        others = [] if self.overloads else [*declared, *self.callees()]
        while others and not self.overloads:
            others.pop().prepare(wait=False)
            self.prepare(wait=False)
        self.prepare()
        return self

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        """numba asks this when it compiles a caller."""
        self.prepare()
        return super().get_call_template(arguments, named)


def _declare(function: Function, kind: list[Kernel], nogil: bool = False) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    kind.append(Kernel(function, nogil))
    return cast(Function, kind[-1])


def _signature(function: Callable[..., Any]) -> Any:
    annotations = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
    types = [_SCALARS.get(annotation) or get_args(annotation)[1] for annotation in annotations]
    return normalize_signature(f"({', '.join(types)},)")[0]
