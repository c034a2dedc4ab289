"""Sixteen float32 values as one number in numba. Importing this loads numba.

Numba's own vectorizer cannot keep a tile of sums in registers. LLVM splits these values over
whatever vector registers the processor has. Nothing here checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_FLOATS, _INTEGERS = (ir.VectorType(each, LANES) for each in (ir.FloatType(), ir.IntType(32)))
_MANTISSA_BITS = 23


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_lanes = _LanesType("Lanes")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    return cgutils.get_item_pointer(context, builder, kind, array, arguments[1:3])


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A plain number in every lane."""
    if kind == _lanes:
        return value
    number, first = context.cast(builder, value, kind, types.float32), ir.IntType(32)(0)
    lanes = builder.insert_element(_FLOATS(ir.Undefined), number, first)
    return builder.shuffle_vector(lanes, lanes, _INTEGERS(None))


@intrinsic
def zeros(_: Any) -> Any:
    return _lanes(), lambda *_: _FLOATS(None)


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """`array[row, column : column + LANES]`, of a float32 array in C order."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    return _lanes(array, types.intp, types.intp), code


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Undo `load`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[3], builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    return types.void(array, types.intp, types.intp, value), code


@intrinsic
def repeated(_: Any, array: Any, row: Any, column: Any) -> Any:
    """`array[row, column]` in every lane."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = builder.load(_address(context, builder, signature, arguments))
        return _spread(context, builder, array.dtype, number)

    return _lanes(array, types.intp, types.intp), code


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (lanes,), half = arguments, LANES
        while half := half // 2:
            other = [lane ^ half for lane in range(LANES)]
            lanes = builder.fadd(lanes, builder.shuffle_vector(lanes, lanes, _INTEGERS(other)))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return types.float32(value), code


@intrinsic
def as_exponent(_: Any, value: Any) -> Any:
    """The floats whose exponent is each lane's lowest bits."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], _INTEGERS)
        return builder.bitcast(builder.shl(bits, _INTEGERS([_MANTISSA_BITS] * LANES)), _FLOATS)

    return _lanes(value), code


def _lane_by_lane(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(signature.args, arguments, strict=True)
            return emit(builder, *(_spread(context, builder, *each) for each in pairs))

        return _lanes(left, right), code

    return operation


def _define(symbol: Any, instruction: str) -> None:
    operation = _lane_by_lane(
        lambda builder, *both: getattr(builder, instruction)(*both, flags=["contract"])
    )
    overload(symbol)(
        lambda left, right: (
            (lambda left, right: operation(left, right)) if _lanes in (left, right) else None
        )
    )


larger = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
