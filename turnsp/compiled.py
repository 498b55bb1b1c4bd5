"""The decorator that turns a function over flat arrays into cached machine code."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache, wraps
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from turnsp.pipelines import ForCallersOnly, ForSpeed, Plain

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = "Compiling the route search. This happens once, and takes up to a minute."

_PACKAGE = Path(__file__).parent
# Numba notices an edit to a kernel's own file, but not to the kernels and tuples it uses.
_SHARED_SOURCES = [
    *sorted(_PACKAGE.glob("search/*.py")),
    *sorted(_PACKAGE.glob("methods/*/*.py")),
    _PACKAGE / "turns" / "graph.py",
    _PACKAGE / "roads" / "geometry.py",
    _PACKAGE / "structs.py",
    _PACKAGE / "compiled.py",
    _PACKAGE / "pipelines.py",
]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SHARED_SOURCES)).hexdigest()[:8]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_LEAF = {"no_cpython_wrapper": True, "pipeline_class": ForCallersOnly}
_NUMBERS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def _compile(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{_DIGEST}"  # the cache file is named after this
    # Counting references is slow, to compile and to run. Only a new array has need of it.
    returned = signature(function).return_annotation
    options = (
        _OPTIONS
        | {"pipeline_class": Plain}
        | options
        | {"_nrt": "ndarray" in repr(returned).lower()}
    )
    try:
        # With a read-only install, numba caches in the user's cache folder instead.
        compiled = numba.njit(cache=not options.get("no_cpython_wrapper"), **options)(function)
    except RuntimeError:  # nowhere at all to write
        compiled = numba.njit(**options)(function)
    _compile_once(compiled, _annotations(function))
    return compiled


def _annotations(function: Function) -> list[Any]:
    return [parameter.annotation for parameter in signature(function).parameters.values()]


def _compile_once(compiled: Any, annotations: list[Any]) -> None:
    """Take numbers at their annotated type. A 0 or a True would otherwise get its own copy."""
    template_for = compiled.get_call_template

    def annotated_template(given: Any, keywords: Any) -> Any:
        kinds = compiled.fold_argument_types(given, keywords)[1]
        return template_for([*map(_NUMBERS.get, annotations, kinds)], {})

    compiled.get_call_template = annotated_template


def _numba_type(annotation: Any) -> Any:
    """That of a number, a struct or a named tuple of those. An array's depends on its layout."""
    if hasattr(annotation, "_fields"):
        members = [*map(_numba_type, annotation.__annotations__.values())]
        return numba.types.BaseTuple.from_types(members, annotation)
    return _NUMBERS.get(annotation) or getattr(annotation, "_numba_type_", None)


def _entry(function: Function, **options: Any) -> Function:
    """Numba takes a microsecond to find each struct's type, so go by the annotations instead."""
    kinds = tuple(map(_numba_type, _annotations(function)))
    dispatcher: Any = _compile(function, **options)
    if None in kinds:
        return cast(Function, dispatcher)
    machine_code = cache(lambda: dispatcher.compile(kinds))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return machine_code()(*arguments)

    return cast(Function, call)


def kernel(function: Function) -> Function:
    """For Python to call, with no keywords. It releases the GIL and does not check bounds."""
    return _entry(function)


def brief_kernel(function: Function) -> Function:
    """A kernel that is done in microseconds. It keeps the GIL: handing it over takes longer."""
    return _entry(function, nogil=False)


def leaf_kernel(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return _compile(function, **_LEAF)


def hot_kernel(function: Function) -> Function:
    """A leaf kernel in which so much time goes that it is worth compiling for speed, not size."""
    return _compile(function, **_LEAF | {"pipeline_class": ForSpeed})


def inline_kernel(function: Function) -> Function:
    """A leaf kernel for an innermost loop, pasted into its callers."""
    return _compile(function, **_LEAF, forceinline=True)


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    """Says why the first call is slow. Loading from the cache does not trigger it."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("turnsp.") and not self.announced:
            self.announced = True
            logging.getLogger("turnsp").warning(COMPILING)

    def on_end(self, compilation: Any) -> None:
        """Numba requires this method."""


event.register("numba:compile", _FirstCompilation())
