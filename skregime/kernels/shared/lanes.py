"""A numba type that holds eight doubles, one for each of eight independent runs.

A filter is a chain of dependent steps, so one run cannot fill a vector register, but eight
parameter sets or paths can. Kernels write ordinary arithmetic on these values, mixing in plain
numbers freely, and get vector instructions on any processor whatever the loop looks like. The
compiler's own vectoriser gives up once a model has more than a few states.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_NUMBERS = (types.Float, types.Integer)
# A double holds its exponent, plus a bias, above the bits of its fraction.
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
#: Adding ``2**52`` to a whole number moves it into the lowest bits. This adds the bias too.
_SHIFT = 2.0**_FRACTION_BITS + _EXPONENT_BIAS
#: The bits of the double ``2**52``.
_SHIFT_BITS = (_FRACTION_BITS + _EXPONENT_BIAS) << _FRACTION_BITS


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _NUMBERS) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _NUMBERS) else None


lanes = LanesType()
#: Indexing gives and takes lanes. The memory must be aligned to 64 bytes.
lane_pointer = types.CPointer(lanes)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@lower_cast(types.Float, LanesType)
@lower_cast(types.Integer, LanesType)
@lower_cast(types.IntegerLiteral, LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define_operator(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    """Define an operator on lanes, or on lanes and numbers; ``emit`` writes its LLVM code."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if lanes in args and all(isinstance(one, (LanesType, *_NUMBERS)) for one in args):
                return lanes(*[lanes] * arity)
            return None

    @lower_builtin(function, *[LanesType] * arity)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *args)


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), 2, getattr(ir.IRBuilder, _emit))
_define_operator(operator.neg, 1, lambda builder, x: builder.fsub(_VECTOR([-0.0] * WIDTH), x))


def _lowered(signature: Any, emit: Callable[..., Any]) -> Any:
    """What an ``intrinsic`` returns: its signature, and the function that writes its code."""
    return signature, lambda context, builder, _, args: emit(builder, *args)


def _llvm(name: str) -> Any:
    """``_lowered`` for LLVM's own function of one vector with this name."""

    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [x])

    return _lowered(lanes(lanes), emit)


@intrinsic
def broadcast(_: Any, x: Any) -> Any:
    """The same number in every lane."""
    return _lowered(lanes(lanes), lambda builder, x: x)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _llvm("sqrt")


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return _llvm("floor")


@intrinsic
def absolute(_: Any, x: Any) -> Any:
    return _llvm("fabs")


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then`` in the lanes where ``a < b``, and ``otherwise`` in the rest, NaN included."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lowered(lanes(lanes, lanes, lanes, lanes), emit)


@intrinsic
def any_less(_: Any, a: Any, b: Any) -> Any:
    """Whether ``a < b`` in any lane."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return _lowered(types.boolean(lanes, lanes), emit)


@intrinsic
def add_up(_: Any, x: Any) -> Any:
    """The sum of the lanes, always in the same order."""

    def emit(builder: Any, x: Any) -> Any:
        parts = [builder.extract_element(x, ir.IntType(32)(i)) for i in range(WIDTH)]
        while len(parts) > 1:
            half = len(parts) // 2
            parts = [builder.fadd(parts[i], parts[half + i]) for i in range(half)]
        return parts[0]

    return _lowered(types.float64(lanes), emit)


@intrinsic
def power_of_two(_: Any, k: Any) -> Any:
    """``2 ** k`` for whole numbers from -1022 to 1023."""

    def emit(builder: Any, k: Any) -> Any:
        biased = builder.bitcast(builder.fadd(k, _VECTOR([_SHIFT] * WIDTH)), _BITS)
        return builder.bitcast(builder.shl(biased, _BITS([_FRACTION_BITS] * WIDTH)), _VECTOR)

    return _lowered(lanes(lanes), emit)


@intrinsic
def exponent(_: Any, x: Any) -> Any:
    """The floor of the binary logarithm of a positive number."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _BITS), _BITS([_FRACTION_BITS] * WIDTH))
        shifted = builder.bitcast(builder.or_(biased, _BITS([_SHIFT_BITS] * WIDTH)), _VECTOR)
        return builder.fsub(shifted, _VECTOR([_SHIFT] * WIDTH))

    return _lowered(lanes(lanes), emit)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The data of a contiguous array, which the caller must keep alive while it is in use."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), lower) if array.layout == "C" else None


@intrinsic
def advance(_: Any, start: Any, count: Any) -> Any:
    """The pointer ``count`` items after ``start``."""
    return _lowered(start(start, types.intp), lambda builder, p, count: builder.gep(p, [count]))


@intrinsic
def as_lanes(_: Any, doubles: Any) -> Any:
    """Read a pointer to doubles, which must be aligned to 64 bytes, as a pointer to lanes."""
    return _lowered(
        lane_pointer(doubles), lambda builder, p: builder.bitcast(p, _VECTOR.as_pointer())
    )


def _vector_at(builder: Any, start: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(start, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, doubles: Any, index: Any) -> Any:
    """Eight consecutive doubles from a pointer, at any alignment."""

    def emit(builder: Any, start: Any, index: Any) -> Any:
        return builder.load(_vector_at(builder, start, index), align=8)

    return _lowered(lanes(doubles, types.intp), emit)


@intrinsic
def store(_: Any, doubles: Any, index: Any, value: Any) -> Any:
    """The reverse of ``load``; it returns ``value``."""

    def emit(builder: Any, start: Any, index: Any, value: Any) -> Any:
        builder.store(value, _vector_at(builder, start, index), align=8)
        return value

    return _lowered(lanes(doubles, types.intp, lanes), emit)


@intrinsic
def look_up(_: Any, doubles: Any, index: Any) -> Any:
    """For each lane the four doubles from its own ``index`` on, as four values in lanes."""
    kind = types.UniTuple(lanes, 4)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = ir.IntType(32)
        four = ir.VectorType(ir.DoubleType(), 4).as_pointer()
        offsets = builder.fptosi(args[1], ir.VectorType(whole, WIDTH))
        found = [_VECTOR(None)] * 4
        for lane in map(whole, range(WIDTH)):
            start = builder.gep(args[0], [builder.extract_element(offsets, lane)])
            row = builder.load(builder.bitcast(start, four), align=8)
            found = [
                builder.insert_element(one, builder.extract_element(row, whole(i)), lane)
                for i, one in enumerate(found)
            ]
        return context.make_tuple(builder, kind, found)

    return kind(doubles, lanes), lower
