"""A table whose rows count steps for 32 sources in int16, and the operation that lowers a row."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from distcent.kernels import numbers
from distcent.kernels.jit import primitive
from distcent.kernels.numba_internals import get_or_insert_function

WIDTH = 32
FAR = 2**15 - 1  # the steps to a node that is not reached

_COUNT, _BITS = ir.IntType(16), ir.IntType(WIDTH)
_ROW = ir.VectorType(_COUNT, WIDTH)
_TABLE = types.Array(types.int16, 2, "C")


def step_table(rows: int) -> np.ndarray:
    """Row 0 is all `FAR`, and the rest are uninitialised."""
    table = numbers.empty(rows * WIDTH, np.dtype(np.int16)).reshape(rows, WIDTH)
    table[0] = FAR
    return table


@primitive
def relax(_: Any, table: Any, row: Any, head: Any, tail: Any, steps: Any) -> Any:
    """``table[row] = min(table[head], table[tail] + steps)``, where `FAR` stays `FAR`.

    Returns three numbers with a bit for each lane: where the tail had fewer steps than the head;
    where the head was reached and keeps its count; and where a count has run into `FAR`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def compare(relation: str, left: Any, right: Any) -> Any:
            return builder.icmp_signed(relation, left, right)

        first = context.make_array(_TABLE)(context, builder, args[0]).data
        first = builder.bitcast(first, _ROW.as_pointer())
        target, *ends = (builder.gep(first, [place], source_etype=_ROW) for place in args[1:4])
        at_head, at_tail = (builder.load(end, align=2, typ=_ROW) for end in ends)
        arriving = _saturating_sum(builder, at_tail, _in_every_lane(builder, args[4]))
        fewest = builder.select(compare("<", arriving, at_head), arriving, at_head)
        builder.store(fewest, target, align=2)

        far = _ROW([FAR] * WIDTH)
        taken = compare("<", at_tail, at_head)
        kept = builder.and_(compare("==", fewest, at_head), compare("<", at_head, far))
        too_far = builder.and_(taken, compare("==", arriving, far))
        bits = [builder.bitcast(lanes, _BITS) for lanes in (taken, kept, too_far)]
        return context.make_tuple(builder, signature.return_type, bits)

    return types.UniTuple(types.uint32, 3)(_TABLE, *[types.int64] * 4), generate


def _in_every_lane(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_ROW(None), builder.trunc(number, _COUNT), _BITS(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _saturating_sum(builder: Any, left: Any, right: Any) -> Any:
    shape = ir.FunctionType(_ROW, [_ROW, _ROW])
    add = get_or_insert_function(builder.module, shape, f"llvm.sadd.sat.v{WIDTH}i16")
    return builder.call(add, [left, right])
