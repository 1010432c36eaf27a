"""How functions become machine code: as entries, which may call each other by address, or as their parts."""

from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic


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


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the entry at an address from `entry_address`, with a tuple of arguments. It must return nothing.

    A call by name would compile the entry into its caller once more, and whether or not the fit needs it.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        function = builder.inttoptr(values[0], convention.get_function_type(types.none, kinds).as_pointer())
        given = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        convention.call_function(builder, function, types.none, kinds, given)
        return context.get_dummy_value()

    return types.none(types.int64, arguments), build
