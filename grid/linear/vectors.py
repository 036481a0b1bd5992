"""Eight floats as one value in compiled code, so that a kernel can keep its sums in registers.

`+` and `*` round each of the eight as they would a single float, on every CPU.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from thermofleet.grid.model import Floats

WIDTH = 8
Vector = Any

_IR = ir.VectorType(ir.DoubleType(), WIDTH)
_BYTES = 8 * WIDTH


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Vector")


_VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IR))


def aligned(values: Floats) -> Floats:
    """A copy that begins on a cache line. A vector that straddles two takes twice as long."""
    room = np.empty(values.size + WIDTH)
    start = -room.ctypes.data % _BYTES // 8
    copy = room[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _all(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_IR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _load(_context: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *arguments), _IR.as_pointer())
        return builder.load(address, align=8, typ=_IR)

    return _VECTOR(array, types.int64), build


def _repeat(_context: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _all(builder, builder.load(_address(context, builder, array, *arguments)))

    return _VECTOR(array, types.int64), build


def _store(_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, *arguments[:2])
        builder.store(arguments[2], builder.bitcast(address, _IR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _VECTOR), build


def _zeros(_context: Any) -> Any:
    return _VECTOR(), lambda *_: _IR(None)


def _flushed(_context: Any, vector: Any, floor: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_IR, [_IR])
        fabs = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fabs.v{WIDTH}f64")
        size = builder.call(fabs, [arguments[0]])
        small = builder.fcmp_ordered("<", size, _all(builder, arguments[1]))
        return builder.select(small, _IR(None), arguments[0])

    return _VECTOR(_VECTOR, types.float64), build


def _chooser(test: str) -> Any:
    def typed(_context: Any, one: Any, other: Any) -> Any:
        def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(test, *arguments), *arguments)

        return _VECTOR(_VECTOR, _VECTOR), build

    return intrinsic(typed)


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def typed(_context: Any, one: Any, other: Any) -> Any:
        def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _VECTOR(_VECTOR, _VECTOR), build

    machine = intrinsic(typed)

    def choose(one, other):  # type: ignore[no-untyped-def]  # Numba compares the signatures
        return (lambda one, other: machine(one, other)) if one == other == _VECTOR else None

    overload(operation, jit_options={"forceinline": True})(choose)


_define(operator.add, "fadd")
_define(operator.mul, "fmul")

# An index counts through a contiguous array as if it were flat, and is not checked.
load: Callable[[Floats, int], Vector] = intrinsic(_load)
repeat: Callable[[Floats, int], Vector] = intrinsic(_repeat)
"""One item, eight times."""
store: Callable[[Floats, int, Vector], None] = intrinsic(_store)
zeros: Callable[[], Vector] = intrinsic(_zeros)
flushed: Callable[[Vector, float], Vector] = intrinsic(_flushed)
"""With zero for each value whose size is below the floor."""
least: Callable[[Vector, Vector], Vector] = _chooser("<")
greatest: Callable[[Vector, Vector], Vector] = _chooser(">")
