"""A table whose rows count steps for a block of sources in int16, and how a row is lowered."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from distcent.kernels import numbers
from distcent.kernels.jit import primitive
from distcent.kernels.numba_internals import get_or_insert_function

MOST_LANES = 64  # one bit each, in a uint64
FAR = 2**15 - 1  # the steps to a node that is not reached

_COUNT, _INDEX, _BITS = ir.IntType(16), ir.IntType(32), ir.IntType(MOST_LANES)


def step_table(rows: int, width: int) -> np.ndarray:
    """Row 0 is all `FAR`, and the rest are uninitialised."""
    table = numbers.empty(rows, np.dtype([("lanes", np.int16, (width,))]))
    table["lanes"][0] = FAR
    return table


@primitive
def relax(_: Any, table: Any, row: Any, head: Any, tail: Any, steps: Any) -> Any:
    """``table[row] = min(table[head], table[tail] + steps)``, where `FAR` stays `FAR`.

    Returns three numbers with a bit for each lane: where the tail had fewer steps than the head;
    where the head was reached and keeps its count; and where a count has run into `FAR`.
    """
    width = table.dtype.size // 2
    vector = ir.VectorType(_COUNT, width)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def compare(relation: str, left: Any, right: Any) -> Any:
            return builder.icmp_signed(relation, left, right)

        first = context.make_array(table)(context, builder, args[0]).data
        first = builder.bitcast(first, vector.as_pointer())
        target, *ends = (builder.gep(first, [place], source_etype=vector) for place in args[1:4])
        at_head, at_tail = (builder.load(end, align=2, typ=vector) for end in ends)
        arriving = _saturating_sum(builder, at_tail, _in_every_lane(builder, args[4], vector))
        fewest = builder.select(compare("<", arriving, at_head), arriving, at_head)
        builder.store(fewest, target, align=2)

        far = vector([FAR] * width)
        taken = compare("<", at_tail, at_head)
        kept = builder.and_(compare("==", fewest, at_head), compare("<", at_head, far))
        too_far = builder.and_(taken, compare("==", arriving, far))
        packed = (builder.bitcast(lanes, ir.IntType(width)) for lanes in (taken, kept, too_far))
        bits = [builder.zext(each, _BITS) for each in packed]
        return context.make_tuple(builder, signature.return_type, bits)

    return types.UniTuple(types.uint64, 3)(table, *[types.int64] * 4), generate


def _in_every_lane(builder: Any, number: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), builder.trunc(number, _COUNT), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)(None))


def _saturating_sum(builder: Any, left: Any, right: Any) -> Any:
    vector = left.type
    shape = ir.FunctionType(vector, [vector, vector])
    add = get_or_insert_function(builder.module, shape, f"llvm.sadd.sat.v{vector.count}i16")
    return builder.call(add, [left, right])
