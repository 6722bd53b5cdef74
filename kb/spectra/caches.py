"""Ask the processor for memory before a kernel needs it. Pairs of scattered spectra otherwise wait half their time."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from kb.spectra.kernels import inner_part

_LINE_BYTES = 64
_IS_INTERPRETED = bool(numba.config.DISABLE_JIT)


@inner_part
def fetch_ahead(values: np.ndarray, begin: int, end: int) -> None:
    """A hint, which reads nothing and changes no result."""
    for at in range(begin, begin if _IS_INTERPRETED else end, _LINE_BYTES // values.itemsize):
        _prefetch(values, at)


@intrinsic
def _prefetch(typing_context: Any, values: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address, flag = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        # For reading, into every level of the cache, as data.
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, flag(0), flag(3), flag(1)],
        )
        return context.get_dummy_value()

    return numba.types.void(values, at), generate
