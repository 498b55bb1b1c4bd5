"""Numba's compiler, without the work that kernels have no use for."""

from functools import cache
from typing import Any

from numba import types
from numba.core import compiler

# No kernel has a closure, a call for numba to paste in, or a variable that changes its kind.
_NEEDLESS_PASSES = (
    "InlineClosureLikes", "InlineOverloads", "InlineInlinables", "ReconstructSSA",
    "PreLowerStripPhis",
)  # fmt: skip
_EXPORTED = ("external", "linkonce_odr")


@cache
class _Typing:
    """A typing context that works out each operation on numbers only once."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._on_numbers = cache(lambda *key: context.resolve_function_type(key[0], key[1:], {}))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, given: Any, keywords: Any) -> Any:
        are_numbers = all(isinstance(kind, types.Number | types.Boolean) for kind in given)
        if are_numbers and isinstance(function, types.Function) and not keywords:
            return self._on_numbers(function, *given)
        return self._context.resolve_function_type(function, given, keywords)


class Plain(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.typingctx = _Typing(self.state.typingctx)
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        pipelines, needless = super().define_pipelines(), [*_NEEDLESS_PASSES]
        if not self.state.flags.nrt:
            needless.append("IRLegalization")  # it marks where to drop each counted reference
        for pipeline in pipelines:
            pipeline.passes = [p for p in pipeline.passes if p[0].__name__ not in needless]
            pipeline.finalize()
        return pipelines


class ForCallersOnly(Plain):
    """Neither optimises a function nor makes its machine code: each caller does, for its copy."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.new_library(function)
        return super().compile_extra(function)

    def new_library(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)

        def keep_for_linking() -> None:
            library._shared_module = library._final_module.clone()
            for module, linkage in (
                (library._shared_module, "linkonce_odr"),
                (library._final_module, "available_externally"),
            ):
                for each in module.functions:
                    if not each.is_declaration and each.linkage.name in _EXPORTED:
                        each.linkage = linkage

        # These are numba's private names. If one goes, compiling is slower and no less right.
        if all(hasattr(library, name) for name in ("_shared_module", "_final_module")):
            library._optimize_final_module = keep_for_linking
        return library


class ForSpeed(ForCallersOnly):
    """Takes back the request for small code that reading a struct makes."""

    def new_library(self, function: Any) -> Any:
        library = super().new_library(function)
        add = library.add_ir_module

        def add_for_speed(module: Any) -> None:
            for each in module.functions:
                each.attributes.discard("optsize")
            add(module)

        library.add_ir_module = add_for_speed
        return library
