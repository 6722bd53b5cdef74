"""How kernels are compiled: at their first call, once for each installation, and with as little work as numba allows.

NumPy's functions are dear to compile, up to seconds for a sum along an axis, so the common kernels use plain loops.
"""

import hashlib
import os
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from kb import __version__, folders

Compiler: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

if _folder := folders.kernel_folder(Path(__file__).parent):
    os.environ["NUMBA_CACHE_DIR"] = _folder  # Workers inherit it.
    numba.core.config.reload_config()

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        """A kernel holds its parts' code. numba would keep it after a change to a part of another file."""
        super().__init__(function)
        imported = [each for each in function.__globals__.values() if isinstance(each, _Compiled)]
        others = {each._cache.stamp for each in imported if each.py_func.__module__ != function.__module__}
        sources = self._cache_file._source_stamp, __version__, sorted(others)
        self.stamp: str = hashlib.sha256(repr(sources).encode()).hexdigest()
        self._cache_file._source_stamp = self.stamp

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first load its whole compiler, which takes 0.3 s. Compiled code needs only the runtime."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _Compiled(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options)
        self._cache = _Cache(function)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile a kernel again for each constant that another passes to it."""
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class Kernel(_Compiled):
    def _compile_for_args(self, *arguments: Any) -> Any:
        from kb.spectra import warming

        types = tuple(map(self.typeof_pyval, arguments))
        if not self.is_cached(types):
            warming.help_with(self, types)
        return super()._compile_for_args(*arguments)

    def is_cached(self, types: tuple[Any, ...]) -> bool:
        return self._cache._index_key(types, self.targetctx.codegen()) in self._cache._cache_file._load_index()


class _Part(_Compiled):
    """It has no code to take arguments from Python, which is often most of a small kernel."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, no_cpython_wrapper=True, **options)

    def add_overload(self, compiled: Any) -> None:
        self.overloads[tuple(compiled.signature.args)] = compiled

    def _compile_for_args(self, *arguments: Any) -> Any:
        return self._for_tests

    @cached_property
    def _for_tests(self) -> Callable[..., Any]:
        return numba.jit(**self.targetoptions | {"no_cpython_wrapper": False, "_nrt": True})(self.py_func)


def _decorator(kind: type[_Compiled], **options: Any) -> Compiler:
    return (lambda function: function) if numba.config.DISABLE_JIT else partial(kind, **options)


# Python calls these.
kernel = _decorator(Kernel)
# Only kernels call these.
part = _decorator(_Part)
# These make and return no array. They count no references, over which threads would contend.
inner_kernel = _decorator(Kernel, _nrt=False)
inner_part = _decorator(_Part, _nrt=False)
# The same, and free to reorder its arithmetic: no stored number may come from it.
rough_part = _decorator(_Part, _nrt=False, fastmath=True)


@inner_part
def first_from(ascending: np.ndarray, value: Any) -> int:
    """As `np.searchsorted`."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@inner_part
def first_largest(values: np.ndarray) -> int:
    """As `np.argmax`."""
    best = 0
    for at in range(1, len(values)):
        best = at if values[at] > values[best] else best
    return best


@inner_part
def sum_of(values: np.ndarray) -> float:
    total = 0.0
    for at in range(len(values)):
        total += values[at]
    return total
