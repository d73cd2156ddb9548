"""How the loops over packets are compiled. None allocates, so they run without numba's reference counts."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic, register_jitable

from tracekit.compiled import Function, kernel


def loop(function: Function) -> Function:
    """A kernel that Python calls with arrays to fill in."""
    compiled: Any = kernel(_nrt=False)(function)
    # If a later numba arranges its cache differently, its own way is slower but still right.
    if type(getattr(compiled, "_cache", None)) is FunctionCache and hasattr(FunctionCache, "_load_overload"):
        compiled._cache.__class__ = _LoopCache
    return compiled


def part(function: Function) -> Function:
    """A piece that is compiled into the loops that call it. Called from Python, it is plain Python."""
    return register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)


wide: Any = np.int64
"""Makes a narrow or unsigned field a signed 64-bit number, so that each part is compiled for one type."""

unsigned: Any = np.uint64
"""Makes an index that is spared the test for counting from the end."""

leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros


def _prefetcher(to_write: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        start = builder.bitcast(
            context.make_array(signature.args[0])(context, builder, arguments[0]).data, pointer
        )
        declared = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], declared)
        builder.call(function, [builder.gep(start, [arguments[1]]), word(int(to_write)), word(3), word(1)])
        return context.get_dummy_value()

    def typed(typing_context: Any, array: Any, byte: Any) -> Any:
        return types.void(array, types.int64), generate

    return intrinsic(typed)


prefetch, prefetch_to_write = _prefetcher(False), _prefetcher(True)
"""``prefetch(array, byte)`` asks the processor to load that byte, which need not exist, into its cache."""


class _LoopCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Skip the import of numba's whole library, with SciPy, which takes as long as 5 million packets."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """numba notices a change only to a loop's own file, but its parts are in others."""
        return super()._index_key(sig, codegen), _last_change()


@cache
def _last_change() -> float:
    sources = (path for path in Path(__file__).parent.rglob("*.py") if path.parent.name != "records")
    return max((path.stat().st_mtime for path in sources), default=0)
