"""A tile: WIDTH float64 values, or twice as many float32 ones, that compiled code keeps in vector registers.

LLVM's vectoriser prefers half-width vectors on many AVX-512 CPUs and cannot carry values across lanes, so
these operations spell the vectors out. They are plain LLVM, valid on any CPU. They check no bounds, and take
contiguous arrays. A number given in place of a tile is repeated across it.

This is the only module of the Mplot that uses Numba's low-level extension interface.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.extending import models, register_model
from numpy.typing import NDArray

from mint_dask.compiled import config

intrinsic: Any = extending.intrinsic  # its type hints do not fit how compiled code calls an intrinsic


def _lanes() -> int:
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten() if config.ENABLE_AVX else ""
        except RuntimeError:  # LLVM cannot tell on some systems
            features = ""
    names = features.split(",")
    return 8 if "+avx512f" in names else 4 if "+avx" in names else 2


LANES = _lanes()
REGISTERS = 7 if LANES == 8 else 6
WIDTH = LANES * REGISTERS

_INT = ir.IntType(32)
_VECTORS = {
    types.float64: ir.VectorType(ir.DoubleType(), LANES),
    types.float32: ir.VectorType(ir.FloatType(), 2 * LANES),
}


def aligned(*shape: int, dtype: Any = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line, which halves the cost of loads."""
    room = np.zeros(math.prod(shape) + 16, dtype)
    return room[-room.ctypes.data % 64 // room.itemsize :][: room.size - 16].reshape(shape)


class _Tile(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Tile({dtype})")


@register_model(_Tile)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front: Any) -> None:
        super().__init__(manager, front, ir.ArrayType(_VECTORS[front.dtype], REGISTERS))


def _shuffle(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, a.type.count), list(lanes)))


def _pack(builder: Any, vectors: list[Any]) -> Any:
    tile = ir.ArrayType(vectors[0].type, REGISTERS)(ir.Undefined)
    for r, vector in enumerate(vectors):
        tile = builder.insert_value(tile, vector, r)
    return tile


def _registers(builder: Any, value: Any) -> list[Any]:
    if isinstance(value.type, ir.ArrayType):
        return [builder.extract_value(value, r) for r in range(REGISTERS)]
    vector = next(vector for vector in _VECTORS.values() if vector.element == value.type)
    single = builder.insert_element(vector(ir.Undefined), value, _INT(0))
    return [_shuffle(builder, single, single, [0] * vector.count)] * REGISTERS


def _addresses(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> list[Any]:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    vectors = builder.bitcast(first, _VECTORS[kind.dtype].as_pointer())
    return [builder.gep(vectors, [_INT(r)]) for r in range(REGISTERS)]


def _each(operation: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and the code of an operation that works value by value."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = zip(*(_registers(builder, arg) for arg in args), strict=True)
        return _pack(builder, [operation(builder, *vectors) for vectors in operands])

    dtype = next((kind.dtype for kind in kinds if isinstance(kind, _Tile)), kinds[0])
    return _Tile(dtype)(*(kind if isinstance(kind, _Tile) else dtype for kind in kinds)), generate


def _larger(builder: Any, a: Any, b: Any) -> Any:
    # This is one instruction on x86. With fast-math flags LLVM makes it maxnum, and adds a test for NaN.
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fused(builder: Any, *operands: Any) -> Any:
    vector = operands[0].type
    kind = ir.FunctionType(vector, [vector] * 3)
    name = f"llvm.fmuladd.v{vector.count}{vector.element.intrinsic_name}"
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), operands)


@intrinsic
def full(typing: Any, value: Any) -> Any:
    """A tile of one value, in its precision."""
    return _each(lambda builder, a: a, value)


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    """a + b."""
    return _each(ir.IRBuilder.fadd, a, b)


@intrinsic
def subtract(typing: Any, a: Any, b: Any) -> Any:
    """a − b."""
    return _each(ir.IRBuilder.fsub, a, b)


@intrinsic
def multiply(typing: Any, a: Any, b: Any) -> Any:
    """a · b."""
    return _each(ir.IRBuilder.fmul, a, b)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, fused where the CPU can."""
    return _each(_fused, a, b, c)


@intrinsic
def subtract_product(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """c − a · b, fused where the CPU can."""
    return _each(lambda builder, a, b, c: _fused(builder, builder.fneg(a), b, c), a, b, c)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """The larger of a and b, and b where a is NaN."""
    return _each(_larger, a, b)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """The smaller of a and b, neither of which is NaN."""
    return _each(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), a, b)


@intrinsic
def where_equal(typing: Any, a: Any, b: Any, chosen: Any, other: Any) -> Any:
    """`chosen` where a equals b, and `other` elsewhere."""
    return _each(
        lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("==", a, b), x, y),
        a,
        b,
        chosen,
        other,
    )


@intrinsic
def largest(typing: Any, tile: Any) -> Any:
    """The largest value in a float64 tile."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors = _registers(builder, args[0])
        while len(vectors) > 1:
            vectors = [*vectors[2:], _larger(builder, vectors[0], vectors[1])]
        top, step = vectors[0], LANES // 2
        while step:
            top = _larger(builder, top, _shuffle(builder, top, top, (lane ^ step for lane in range(LANES))))
            step //= 2
        return builder.extract_element(top, _INT(0))

    return types.float64(tile), generate


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The tile that starts at array[start]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature.args[0], *args)
        return _pack(builder, [builder.load(address, align=4) for address in addresses])

    return _Tile(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, tile: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        addresses = _addresses(context, builder, signature.args[0], *args[:2])
        for vector, address in zip(_registers(builder, args[2]), addresses, strict=True):
            builder.store(vector, address, align=4)

    return types.none(array, types.intp, tile), generate


@intrinsic
def accumulate(typing: Any, array: Any, source: Any, target: Any, a: Any, b: Any) -> Any:
    """The tile at `target` = a · b + the tile at `source`, one vector at a time, which needs one register only."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = (_addresses(context, builder, signature.args[0], args[0], start) for start in args[1:3])
        for old, new, x, y in zip(*places, *(_registers(builder, arg) for arg in args[3:]), strict=True):
            builder.store(_fused(builder, x, y, builder.load(old, align=4)), new, align=4)

    return types.none(array, types.intp, types.intp, a, b), generate


# Striped order puts consecutive values in consecutive registers, so that moving every value on by one place
# renames the registers and shuffles only one of them. Lanes run backwards, which leaves the last value in
# lane 0, the one that can be stored without a shuffle. These tiles are float64.


@intrinsic
def load_striped(typing: Any, array: Any, start: Any) -> Any:
    """array[start : start + WIDTH], in the order that `shift` and `last` work on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])
        vectors = [_VECTORS[types.float64](ir.Undefined)] * REGISTERS
        for place in range(WIDTH):
            lane, r = divmod(place, REGISTERS)
            value = builder.load(builder.gep(first, [_INT(place)]))
            vectors[r] = builder.insert_element(vectors[r], value, _INT(LANES - 1 - lane))
        return _pack(builder, vectors)

    return _Tile(array.dtype)(array, types.intp), generate


@intrinsic
def shift(typing: Any, tile: Any, value: Any) -> Any:
    """A striped tile moved on by one place: `value` comes first, and the last value drops out."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        *rest, end = _registers(builder, args[0])
        first = _shuffle(builder, end, _registers(builder, args[1])[0], range(1, LANES + 1))
        return _pack(builder, [first, *rest])

    return tile(tile, types.float64), generate


@intrinsic
def last(typing: Any, tile: Any) -> Any:
    """The last value of a striped tile."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(builder.extract_value(args[0], REGISTERS - 1), _INT(0))

    return types.float64(tile), generate
