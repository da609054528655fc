"""Less work for LLVM, by way of private parts of numba.

numba would optimise and translate each helper alone, and again within each of its callers. And with each cached kernel
it would parse the intermediate code, which only a caller that is being compiled needs.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary
from numba.core.targetconfig import ConfigStack

_PYTHON_WRAPPER = "_ZN7cpython"


class _NoMachineCode:
    """Stands in for the code generator, which would store a pointer in machine code that was never made."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """One function's code. If Python cannot call it, it is only ever copied into its callers, and is finished there."""

    _only_linked = False

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        flags = ConfigStack.top_or_none()
        # How a sum is reordered depends on the passes that it goes through, and seeded results depend on that.
        self._reorders = bool(flags and flags.fastmath)

    @property
    def codegen(self) -> Any:
        return _NoMachineCode(self._codegen) if self._only_linked else self._codegen

    def finalize(self) -> None:
        self._only_linked = not any(each.name.startswith(_PYTHON_WRAPPER) for each in self._final_module.functions)
        self._reorders |= any(getattr(callee, "_reorders", False) for callee in self._linking_libraries)
        super().finalize()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            # Setting up the passes is slow, and the wrapper gains nothing that those on the whole module do not give.
            if not function.is_declaration and not function.name.startswith(_PYTHON_WRAPPER):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        if self._reorders or not self._only_linked:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._only_linked:
            self._finalize_dynamic_globals()
            self._finalized = True
        else:
            super()._finalize_final_module()

    @classmethod
    def _unserialize(cls, codegen: Any, state: Any) -> "_CachedLibrary":
        name, _, (machine_code, bitcode) = state
        return _CachedLibrary(codegen, name, machine_code, bitcode)


class _CachedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A kernel as it comes from the cache."""

    def __init__(self, codegen: Any, name: str, machine_code: bytes, bitcode: bytes) -> None:
        super().__init__(codegen, name)
        self._bitcode = bitcode
        self.enable_object_caching()
        self._set_compiled_object(machine_code)
        self._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        return int(self._codegen._engine.get_function_address(name))

    def _get_module_for_linking(self) -> Any:
        return llvmlite.binding.parse_bitcode(self._bitcode)


@contextlib.contextmanager
def lean_linking(codegen: Any) -> Iterator[None]:
    """Applies to what `codegen` compiles or loads within the block, so other users of numba are left alone."""
    usual, codegen._library_class = codegen._library_class, _Library
    try:
        yield
    finally:
        codegen._library_class = usual
