"""Hints that keep a sweep's rows in cache while its history goes to main memory."""

from typing import Any

from llvmlite import ir
from numba import types

from distcent.kernels.jit import primitive
from distcent.kernels.numba_internals import get_or_insert_function

_LINE = 64
_BYTE, _INT32 = ir.IntType(8), ir.IntType(32)


def _bytes(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(data, _BYTE.as_pointer())


def _lines(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> list[ir.Value]:
    """The address of each cache line of an element; or of the element, if it is smaller."""
    size = context.get_abi_sizeof(context.get_data_type(array_type.dtype))
    first = builder.gep(
        _bytes(context, builder, array_type, array), [builder.mul(index, index.type(size))]
    )
    line = ir.VectorType(_INT32, min(size, _LINE) // 4).as_pointer()
    return [
        builder.bitcast(builder.gep(first, [index.type(offset)]), line)
        for offset in range(0, size, _LINE)
    ]


def _fetch(builder: Any, address: Any) -> None:
    shape = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), _INT32, _INT32, _INT32])
    function = get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    address = builder.bitcast(address, _BYTE.as_pointer())
    builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # read, keep, data


@primitive
def prefetch_byte(_: Any, array: Any, offset: Any) -> Any:
    """Start loading one cache line, at an offset in bytes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _fetch(builder, builder.gep(_bytes(context, builder, array, args[0]), [args[1]]))

    return types.none(array, types.int64), generate


@primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading an element. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for line in _lines(context, builder, array, *args):
            _fetch(builder, line)

    return types.none(array, types.int64), generate


@primitive
def stream(_: Any, target: Any, slot: Any, source: Any, row: Any) -> Any:
    """``target[slot] = source[row]``, bypassing the cache. The target is from `numbers.empty`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        reads = _lines(context, builder, source, *args[2:])
        for read, write in zip(reads, _lines(context, builder, target, *args[:2]), strict=True):
            size = 4 * write.type.pointee.count
            written = builder.store(builder.load(read, align=8), write, align=size)
            if size == _LINE:
                written.set_metadata("nontemporal", builder.module.add_metadata([_INT32(1)]))

    is_usable = target.dtype == source.dtype
    return (types.none(target, types.int64, source, types.int64), generate) if is_usable else None
