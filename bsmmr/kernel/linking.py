"""Two ways to turn a function into machine code: as an entry that stands alone, or as a part of entries."""

from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _SealedLibrary(JITCodeLibrary):
    """Calls its own copies of other functions.

    Else it calls the first copy that the process has, whose sums may be in another order. A process that has
    compiled the kernel would then draw other chains than one that has loaded it.
    """

    def _optimize_functions(self, module: Any) -> None:
        """Left to the passes over the whole module, which would do it all again."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _PartLibrary(JITCodeLibrary):
    """Is optimised and made into machine code only inside the entries that call it.

    numba would do both for every function together with all that it calls, and so many times over.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba stores each function's Python environment in a global, so those alone must exist.
        names = [each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        stub = binding.parse_assembly("\n".join(f'@"{name}" = common global ptr null' for name in names))
        self._codegen._add_module(stub)
        self._codegen._engine.finalize_object()
        self._finalized = True


class Sealed(Compiler):
    library_type: type[JITCodeLibrary] = _SealedLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = self.library_type(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class Part(Sealed):
    library_type = _PartLibrary
