"""Eight numbers that compiled code loads, adds and stores as one.

numba uses vector instructions only in long loops, and a loop over eight fits is short. These few
operations ask for them by name. A processor with narrower vectors does each in two or four parts.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from gammacal.numerics.compiled import Floats

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


_intrinsic: Any = intrinsic  # Callers leave out its functions' first argument.


def lane_table(lines: int) -> Floats:
    """Zeros, shaped (line, lane). No line straddles two of the processor's cache lines."""
    space = np.zeros(LANES * (lines + 1))
    return space[-space.ctypes.data % 64 // 8 :][: LANES * lines].reshape(lines, LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(table.data, _VECTOR.as_pointer()), [arguments[1]])


@_intrinsic
def load(_: Any, table: Any, line: Any) -> Any:
    """``table[line]``, of a ``lane_table``."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(table, types.uint64), write


@_intrinsic
def store(_: Any, table: Any, line: Any, lanes: Any) -> Any:
    """``table[line] = lanes``."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(table, types.uint64, _LANES), write


@_intrinsic
def plus(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """``total + factor * lanes``."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = ir.Constant(_VECTOR, None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[1], ir.IntType(32)(lane))
        return builder.fadd(arguments[0], builder.fmul(factors, arguments[2]))

    return _LANES(_LANES, types.float64, _LANES), write
