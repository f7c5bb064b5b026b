"""The LLVM instructions behind `distcent.kernels.arithmetic`.

Lanes are explicit LLVM vectors, which the compiler maps onto whatever registers the processor has.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from distcent.kernels.numba_internals import make_anonymous_struct
from distcent.kernels.numbers import LEAST_EXPONENT, ZERO_EXPONENT

_DOUBLE, _INT64, _INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_BIAS, _FRACTION_BITS = 1023, 52
_FUSABLE = ("contract",)
_REGISTER_LANES = 8  # with AVX-512, which has the most


def _parts(wide: bool) -> tuple[ir.Type, ...]:
    """A mantissa, and for a wide number an exponent."""
    return (_DOUBLE, _INT64) if wide else (_DOUBLE,)


class NumberType(types.Type):
    """The numba type of a number in registers. A single plain number is an ordinary float64."""

    def __init__(self, width: int, wide: bool) -> None:
        self.width, self.wide = width, wide
        super().__init__(f"{'Wide' if wide else 'Plain'}{width}")


@register_model(NumberType)
class _NumberModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: NumberType) -> None:
        parts = [ir.VectorType(part, numba_type.width) for part in _parts(numba_type.wide)]
        super().__init__(manager, numba_type, ir.LiteralStructType(parts))


def number_type(width: int, wide: bool) -> Any:
    return NumberType(width, wide) if wide or width > 1 else types.float64


def shape_of(numba_type: Any) -> tuple[int, bool]:
    """Lane count and wideness of a number type, or of an array's elements."""
    if isinstance(numba_type, NumberType):
        return numba_type.width, numba_type.wide
    if isinstance(numba_type, types.Array) and isinstance(numba_type.dtype, types.Record):
        parts = len(numba_type.dtype.fields)
        return numba_type.dtype.size // (8 * parts), parts == 2
    return 1, False


class Value(NamedTuple):
    """Vectors of mantissas and, when wide, of exponents."""

    mantissa: Any
    exponent: Any = None

    @property
    def width(self) -> int:
        return self.mantissa.type.count


def _filled(vector: Any, value: float) -> Any:
    return ir.Constant(vector.type, [value] * vector.type.count)


class Emitter:
    def __init__(self, builder: Any) -> None:
        self.ir = builder

    def unpack(self, numba_type: Any, packed: Any) -> Value:
        if isinstance(numba_type, NumberType):
            parts = range(len(_parts(numba_type.wide)))
            return Value(*(self.ir.extract_value(packed, part) for part in parts))
        return Value(self.ir.bitcast(packed, ir.VectorType(_DOUBLE, 1)))

    def pack(self, value: Value) -> Any:
        if value.exponent is None and value.width == 1:
            return self.ir.bitcast(value.mantissa, _DOUBLE)
        return make_anonymous_struct(self.ir, [part for part in value if part is not None])

    def _addresses(self, element: Any, stride: int, width: int, wide: bool) -> list[ir.Value]:
        """Where ``width`` mantissas start, and their exponents ``stride`` words later."""
        return [
            self.ir.bitcast(
                self.ir.gep(element, [_INT64(index * stride)], source_etype=_DOUBLE),
                ir.VectorType(part, width).as_pointer(),
            )
            for index, part in enumerate(_parts(wide))
        ]

    def read(self, element: Any, stride: int, width: int, wide: bool) -> Value:
        addresses = self._addresses(element, stride, width, wide)
        return Value(*(self.ir.load(address, align=8) for address in addresses))

    def write(self, element: Any, stride: int, value: Value) -> None:
        wide = value.exponent is not None
        addresses = self._addresses(element, stride, value.width, wide)
        for part, address in zip(
            self.normalised(value) if wide else value, addresses, strict=False
        ):
            self.ir.store(part, address, align=8)

    def read_consecutive(self, element: Any, count: int, wide: bool) -> Value:
        """Single numbers that follow each other in an array, as the lanes of one value."""
        if not wide:
            return self.read(element, stride=0, width=count, wide=False)
        words = self.read(element, stride=0, width=2 * count, wide=False)
        mantissas = self._picked(words, list(range(0, 2 * count, 2))).mantissa
        exponents = self._picked(words, list(range(1, 2 * count, 2))).mantissa
        return Value(mantissas, self._bits(exponents))

    def write_consecutive(self, element: Any, value: Value) -> None:
        """The inverse of `read_consecutive`."""
        if value.exponent is not None:
            mantissas, exponents = self.normalised(value)
            words = self._joined([Value(mantissas), Value(self._floats(exponents))])
            in_turn = [word for lane in range(value.width) for word in (lane, value.width + lane)]
            value = self._picked(words, in_turn)
        self.write(element, stride=0, value=value)

    def _picked(self, value: Value, chosen: list[int]) -> Value:
        mask = ir.Constant(ir.VectorType(_INT32, len(chosen)), chosen)
        return Value(*(self.ir.shuffle_vector(v, v, mask) for v in value if v is not None))

    def _bits(self, vector: Any) -> Any:
        return self.ir.bitcast(vector, ir.VectorType(_INT64, vector.type.count))

    def _floats(self, vector: Any) -> Any:
        return self.ir.bitcast(vector, ir.VectorType(_DOUBLE, vector.type.count))

    def _maximum(self, left: Any, right: Any) -> Any:
        return self.ir.select(self.ir.icmp_signed(">", left, right), left, right)

    def _power_of_two(self, exponent: Any) -> Any:
        """Zero below float64's normal range. The exponent is at most 1024, which gives infinity."""
        biased = self._maximum(
            self.ir.add(exponent, _filled(exponent, _BIAS)), _filled(exponent, 0)
        )
        return self._floats(self.ir.shl(biased, _filled(biased, _FRACTION_BITS)))

    def normalised(self, value: Value) -> Value:
        """Move the mantissa's own exponent out. The mantissa is a positive normal float."""
        bits = self._bits(value.mantissa)
        own = self.ir.sub(self.ir.lshr(bits, _filled(bits, _FRACTION_BITS)), _filled(bits, _BIAS))
        fraction = self.ir.and_(bits, _filled(bits, 2**_FRACTION_BITS - 1))
        mantissa = self._floats(self.ir.or_(fraction, _filled(bits, _BIAS << _FRACTION_BITS)))
        exponent = self._maximum(self.ir.add(value.exponent, own), _filled(bits, ZERO_EXPONENT))
        return Value(mantissa, exponent)

    def _scaled(self, floats: Any, exponent: Any) -> Value:
        """``floats · 2**exponent`` as a wide number; zero where the float is not positive."""
        is_small = self.ir.fcmp_ordered("<", floats, _filled(floats, 2.0**-1022))
        lifted = self.ir.select(is_small, self.ir.fmul(floats, _filled(floats, 2.0**64)), floats)
        exponent = self.ir.select(is_small, self.ir.sub(exponent, _filled(exponent, 64)), exponent)
        is_positive = self.ir.fcmp_ordered(">", floats, _filled(floats, 0.0))
        exponent = self.ir.select(is_positive, exponent, _filled(exponent, ZERO_EXPONENT))
        return self.normalised(Value(lifted, exponent))

    def converted(self, value: Value, width: int, wide: bool) -> Value:
        """The same number in another range, repeated across the lanes if it has only one."""
        if wide and value.exponent is None:
            value = self._scaled(value.mantissa, _filled(self._bits(value.mantissa), 0))
        elif not wide and value.exponent is not None:
            mantissa, exponent = self.normalised(value)
            top = _filled(exponent, _BIAS + 1)
            capped = self.ir.select(self.ir.icmp_signed("<", exponent, top), exponent, top)
            value = Value(self.ir.fmul(mantissa, self._power_of_two(capped)))
        return value if value.width == width else self._picked(value, [0] * width)

    def _aligned(self, left: Value, right: Value) -> tuple[Any, Any, Any]:
        exponent = self._maximum(left.exponent, right.exponent)
        first, second = (
            self.ir.fmul(
                term.mantissa,
                self._power_of_two(self.ir.sub(term.exponent, exponent)),
                flags=_FUSABLE,
            )
            for term in (left, right)
        )
        return first, second, exponent

    def add(self, left: Value, right: Value) -> Value:
        if left.exponent is None:
            return Value(self.ir.fadd(left.mantissa, right.mantissa, flags=_FUSABLE))
        first, second, exponent = self._aligned(left, right)
        return Value(self.ir.fadd(first, second, flags=_FUSABLE), exponent)

    def subtract(self, left: Value, right: Value) -> Value:
        if left.exponent is None:
            return Value(self.ir.fsub(left.mantissa, right.mantissa))
        first, second, exponent = self._aligned(left, right)
        return self._scaled(self.ir.fsub(first, second), exponent)

    def multiply(self, left: Value, right: Value) -> Value:
        product = self.ir.fmul(left.mantissa, right.mantissa, flags=_FUSABLE)
        if left.exponent is None:
            return Value(product)
        return Value(product, self.ir.add(left.exponent, right.exponent))

    def _is_positive(self, value: Value) -> Any:
        if value.exponent is None:
            return self.ir.fcmp_unordered("!=", value.mantissa, _filled(value.mantissa, 0.0))
        return self.ir.icmp_signed(">", value.exponent, _filled(value.exponent, LEAST_EXPONENT))

    def any_above(self, left: Value, right: Value) -> Any:
        if left.exponent is None:
            is_above = self.ir.fcmp_ordered(">", left.mantissa, right.mantissa)
        else:
            first, second, exponent = self._aligned(left, right)
            is_above = self.ir.and_(
                self.ir.fcmp_ordered(">", first, second), self._is_positive(Value(first, exponent))
            )
        bits = self.ir.bitcast(is_above, ir.IntType(left.width))
        return self.ir.icmp_unsigned("!=", bits, bits.type(0))

    def masked(self, value: Value, bits: Any, has_mask_registers: bool) -> Value:
        if has_mask_registers:
            bits = self.ir.trunc(bits, ir.IntType(value.width))
            is_kept = self.ir.bitcast(bits, ir.VectorType(ir.IntType(1), value.width))
        else:  # shifting each lane's bit into its sign is far quicker than unpacking the bits
            single = Value(self.ir.bitcast(bits, ir.VectorType(_INT64, 1)))
            copies = self._picked(single, [0] * value.width).mantissa
            shifts = ir.Constant(copies.type, [63 - lane for lane in range(value.width)])
            is_kept = self.ir.icmp_signed("<", self.ir.shl(copies, shifts), _filled(copies, 0))
        return Value(self.ir.select(is_kept, value.mantissa, _filled(value.mantissa, 0.0)))

    def indicator(self, value: Value) -> Value:
        one, zero = _filled(value.mantissa, 1.0), _filled(value.mantissa, 0.0)
        return Value(self.ir.select(self._is_positive(value), one, zero))

    def reciprocal(self, value: Value) -> Value:
        mantissa, exponent = value
        is_positive = self._is_positive(value)
        if exponent is None:
            inverse = self.ir.fdiv(_filled(mantissa, 1.0), mantissa)
            return Value(self.ir.select(is_positive, inverse, _filled(mantissa, 0.0)))
        negated = self.ir.sub(_filled(exponent, 0), exponent)
        exponent = self.ir.select(is_positive, negated, _filled(exponent, ZERO_EXPONENT))
        return self.normalised(Value(self.ir.fdiv(_filled(mantissa, 1.0), mantissa), exponent))

    def least_positive(self, left: Value, right: Value) -> Value:
        if left.exponent is not None:
            return left
        # Less one, the bits of zero are the largest unsigned integer; the rest keep their order.
        one = _filled(self._bits(left.mantissa), 1)
        first, second = (self.ir.sub(self._bits(term.mantissa), one) for term in (left, right))
        least = self.ir.select(self.ir.icmp_unsigned("<", first, second), first, second)
        return Value(self._floats(self.ir.add(least, one)))

    def folded(self, value: Value, operation: Any, width: int = 1) -> Value:
        """Combine the lanes pairwise, until no more than ``width`` are left."""
        while value.width > width:
            half = value.width // 2
            value = operation(
                self._picked(value, list(range(half))),
                self._picked(value, list(range(half, 2 * half))),
            )
        return value

    def totals(self, values: list[Value]) -> Value:
        """A lane for each value, with the sum of its lanes in the same order as by `folded`.

        Once a value fits in a register, folding it alone would leave more and more lanes idle. So
        the values are put side by side, and each addition folds them all.
        """
        sums = self._joined([self.folded(value, self.add, _REGISTER_LANES) for value in values])
        while sums.width > len(values):
            terms = sums.width // len(values)  # that each sum still has
            first_halves = [lane for lane in range(sums.width) if lane % terms < terms // 2]
            second_halves = [lane + terms // 2 for lane in first_halves]
            sums = self.add(self._picked(sums, first_halves), self._picked(sums, second_halves))
        return sums

    def _joined(self, values: list[Value]) -> Value:
        """The lanes of all the values, in order. Their number is a power of two."""
        if len(values) == 1:
            return values[0]
        half = len(values) // 2
        left, right = self._joined(values[:half]), self._joined(values[half:])
        mask = ir.Constant(ir.VectorType(_INT32, 2 * left.width), list(range(2 * left.width)))
        parts = zip(left, right, strict=True)
        return Value(*(self.ir.shuffle_vector(a, b, mask) for a, b in parts if a is not None))
