"""Operations, inside kernels, on a table whose rows count steps for 32 sources in int16."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from distcent.kernels import numbers
from distcent.kernels.jit import primitive

WIDTH = 32
FAR = 2**15 - 1  # the steps to a node that is not reached

_ROW = ir.VectorType(ir.IntType(16), WIDTH)
_TABLE = types.Array(types.int16, 2, "C")


def step_table(rows: int) -> np.ndarray:
    """Row 0 is all `FAR`, and the rest are uninitialised."""
    table = numbers.empty(rows * WIDTH, np.dtype(np.int16)).reshape(rows, WIDTH)
    table[0] = FAR
    return table


def _addresses(context: Any, builder: Any, table: Any, rows: Any) -> list[Any]:
    first = context.make_array(_TABLE)(context, builder, table).data
    first = builder.bitcast(first, _ROW.as_pointer())
    return [builder.gep(first, [row], source_etype=_ROW) for row in rows]


@primitive
def lanes_below(_: Any, table: Any, row: Any, other: Any) -> Any:
    """A bit for each lane where ``table[row] < table[other]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, args[0], args[1:])
        rows = (builder.load(address, align=2, typ=_ROW) for address in addresses)
        return builder.bitcast(builder.icmp_signed("<", *rows), ir.IntType(WIDTH))

    return types.uint32(_TABLE, types.int64, types.int64), generate


@primitive
def put_fewer(_: Any, table: Any, row: Any, one: Any, other: Any, more: Any) -> Any:
    """``table[row] = min(table[one], table[other] + more)``, where `FAR` stays `FAR`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def least(left: Any, right: Any) -> Any:
            return builder.select(builder.icmp_signed("<", left, right), left, right)

        target, *sources = _addresses(context, builder, args[0], args[1:4])
        first, second = (builder.load(address, align=2, typ=_ROW) for address in sources)
        added = builder.zext(builder.select(args[4], _bits(1), _bits(0)), _ROW)
        second = builder.add(least(second, builder.sub(_ROW([FAR] * WIDTH), added)), added)
        builder.store(least(first, second), target, align=2)

    return types.none(_TABLE, types.int64, types.int64, types.int64, types.boolean), generate


def _bits(value: int) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(1), WIDTH), [value] * WIDTH)
