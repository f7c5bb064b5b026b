"""Operations, inside kernels, on the arrays of `distcent.kernels.numbers`.

A kernel written with these is compiled for whichever range and lane count its arrays have::

    store(x, a, load(x, a) + load(weight, k) * load(x, b))

``+``, ``-`` and ``*`` mix floats, wide numbers and lanes, and give the more general of the two.
A wide difference stops at zero. A wide mantissa is renormalised when it is stored, so a product of
hundreds of factors must pass through `store`. Nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from distcent.kernels.codegen import Emitter, NumberType, Value, number_type, shape_of
from distcent.kernels.jit import primitive
from distcent.kernels.numba_internals import has_avx512


def _element(context: Any, builder: Any, signature: Any, args: Any, has_lane: bool) -> Any:
    """The address of a mantissa, from the leading arguments (array, index, lane)."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    width, wide = shape_of(signature.args[0])
    position = context.cast(builder, args[1], signature.args[1], types.int64)
    word = builder.mul(position, position.type(2 * width if wide else width))
    if has_lane:
        word = builder.add(word, context.cast(builder, args[2], signature.args[2], types.int64))
    return builder.gep(builder.bitcast(array.data, ir.DoubleType().as_pointer()), [word])


def _reader(array: Any, *position: Any) -> Any:
    stride, wide = shape_of(array)
    has_lane = len(position) == 2
    width = 1 if has_lane else stride

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(builder)
        element = _element(context, builder, signature, args, has_lane)
        return emit.pack(emit.read(element, stride, width, wide))

    is_usable = array.ndim == 1 and array.layout == "C"
    return (number_type(width, wide)(array, *position), generate) if is_usable else None


def _writer(array: Any, *position: Any, value: Any) -> Any:
    stride, wide = shape_of(array)
    has_lane = len(position) == 2

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(builder)
        stored = emit.converted(emit.unpack(value, args[-1]), 1 if has_lane else stride, wide)
        emit.write(_element(context, builder, signature, args, has_lane), stride, stored)

    is_usable = array.ndim == 1 and array.layout == "C"
    return (types.none(array, *position, _operand(value)), generate) if is_usable else None


def _operand(numba_type: Any) -> Any:
    return numba_type if isinstance(numba_type, NumberType) else types.float64


def _operation(
    operands: list[types.Type],
    work: Callable[..., Value],
    *,
    width: int | None = None,
    wide: bool | None = None,
) -> Any:
    """Bring the operands to a common shape and apply ``work(emitter, *values)``."""
    widths, wides = zip(*map(shape_of, operands), strict=True)
    common = max(widths), any(wides)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(builder)
        values = map(emit.unpack, operands, args)
        return emit.pack(work(emit, *(emit.converted(value, *common) for value in values)))

    result = number_type(width or common[0], common[1] if wide is None else wide)
    return result(*map(_operand, operands)), generate


@primitive
def load(_: Any, array: Any, index: Any) -> Any:
    return _reader(array, index)


@primitive
def load_lane(_: Any, array: Any, index: Any, lane: Any) -> Any:
    return _reader(array, index, lane)


@primitive
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a value, converted to the array's range and repeated across its lanes."""
    return _writer(array, index, value=value)


@primitive
def store_lane(_: Any, array: Any, index: Any, lane: Any, value: Any) -> Any:
    return _writer(array, index, lane, value=value)


@primitive
def like(_: Any, array: Any, value: Any) -> Any:
    """A value in the range and lane count of an array's elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(builder)
        return emit.pack(emit.converted(emit.unpack(value, args[1]), *shape_of(array)))

    return number_type(*shape_of(array))(array, _operand(value)), generate


@primitive
def lane_count(_: Any, array: Any) -> Any:
    return types.int64(array), lambda *_: ir.IntType(64)(shape_of(array)[0])


@primitive
def holds_wide(_: Any, array: Any) -> Any:
    return types.boolean(array), lambda *_: ir.IntType(1)(shape_of(array)[1])


@primitive
def narrow(_: Any, value: Any) -> Any:
    """As plain numbers: zero or infinity beyond their range."""
    return _operation([value], lambda emit, v: emit.converted(v, v.width, wide=False), wide=False)


@primitive
def indicator(_: Any, value: Any) -> Any:
    """Plain ones where the value is not zero."""
    return _operation([value], Emitter.indicator, wide=False)


@primitive
def reciprocal(_: Any, value: Any) -> Any:
    """One over the value, and zero for zero."""
    return _operation([value], Emitter.reciprocal)


@primitive
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return _operation([value], lambda emit, v: emit.folded(v, emit.add), width=1)


@primitive
def add_four_totals(_: Any, table: Any, entry: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Add ``total(a)`` to ``table[entry]``, ``total(b)`` to the next entry, and so on."""
    wide = shape_of(a)[1]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        emit = Emitter(builder)
        totals = emit.totals([emit.unpack(a, arg) for arg in args[2:]])
        element = _element(context, builder, signature, args, has_lane=False)
        emit.write_consecutive(element, emit.add(emit.read_consecutive(element, 4, wide), totals))

    is_usable = a == b == c == d and shape_of(table) == (1, wide)
    return (types.none(table, entry, a, b, c, d), generate) if is_usable else None


@primitive
def least_positive(_: Any, left: Any, right: Any) -> Any:
    """The smaller plain value in each lane, passing over zeros. For wide numbers, ``left``."""
    return _operation([left, right], Emitter.least_positive)


@primitive
def least_lane(_: Any, value: Any) -> Any:
    """`least_positive` across the lanes."""
    return _operation([value], lambda emit, v: emit.folded(v, emit.least_positive), width=1)


@primitive
def any_above(_: Any, left: Any, right: Any) -> Any:
    """Whether ``left`` is the greater in some lane."""
    (left_width, left_wide), (right_width, right_wide) = shape_of(left), shape_of(right)
    common = max(left_width, right_width), left_wide or right_wide

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(builder)
        values = map(emit.unpack, (left, right), args)
        return emit.any_above(*(emit.converted(value, *common) for value in values))

    return types.boolean(_operand(left), _operand(right)), generate


@primitive
def masked(_: Any, value: Any, bits: Any) -> Any:
    """A plain value of up to 64 lanes, with zero in those whose bit is not set."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        emit = Emitter(builder)
        return emit.pack(emit.masked(emit.unpack(value, args[0]), args[1], has_avx512(context)))

    width, wide = shape_of(value)
    return (value(value, types.uint64), generate) if width <= 64 and not wide else None


def _define(operators: list[Callable[..., Any]], work: Callable[..., Value]) -> None:
    """Not by `overload`, which would compile a function for each use."""

    def typer(left: Any, right: Any) -> Any:
        is_ours = isinstance(left, NumberType) or isinstance(right, NumberType)
        return _operation([left, right], work)[0] if is_ours else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _operation(list(signature.args), work)[1](context, builder, signature, args)

    for symbol in operators:
        type_callable(symbol)(lambda _: typer)
        for operand_types in (
            (NumberType,) * 2,
            (NumberType, types.Float),
            (types.Float, NumberType),
        ):
            lower_builtin(symbol, *operand_types)(generate)


_define([operator.add, operator.iadd], Emitter.add)
_define([operator.sub, operator.isub], Emitter.subtract)
_define([operator.mul, operator.imul], Emitter.multiply)
