"""A vector of LANES floats for kernels, as numba does not vectorise loops as short as a row of features.

Vectors add, subtract, multiply and compare lane by lane, and a number stands for itself in every lane. A comparison
gives 1 or 0. They are LLVM's portable vectors, so they compile for any processor.

numba's cache does not see this file. After an edit here, touch `td_kernels.py`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 4

_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)
_MAY_FUSE = ("contract",)

_Operation = Callable[[Any, Any, Any], Any]  # of LLVM's builder and two of its values


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR)


_VECTOR = _VectorType()
Vector = Any  # for annotations


def _add(builder: Any, x: Any, y: Any) -> Any:
    return builder.fadd(x, y, flags=_MAY_FUSE)


def _subtract(builder: Any, x: Any, y: Any) -> Any:
    return builder.fsub(x, y, flags=_MAY_FUSE)


def _multiply(builder: Any, x: Any, y: Any) -> Any:
    return builder.fmul(x, y, flags=_MAY_FUSE)


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _smaller(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


def _is_greater(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), _LLVM_VECTOR([1.0] * LANES), _LLVM_VECTOR([0.0] * LANES))


def _call(builder: Any, name: str, x: Any, y: Any) -> Any:
    signature = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR] * 2)
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64"), [x, y])


def _shuffle(builder: Any, x: Any, y: Any, lanes: list[int]) -> Any:
    """Pick lanes from x followed by y."""
    return builder.shuffle_vector(x, y, ir.VectorType(_LANE, len(lanes))(lanes))


def _pack(builder: Any, numbers: list[Any]) -> Any:
    packed = _LLVM_VECTOR(None)
    for lane, number in enumerate(numbers):
        packed = builder.insert_element(packed, number, _LANE(lane))
    return packed


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _LLVM_VECTOR.as_pointer())


@intrinsic
def vector(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return the vector of four numbers."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _pack(builder, given)

    return _VECTOR(*[types.float64] * LANES), emit


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """Return array[start : start + LANES], of a contiguous array of floats."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, array, *given), align=8, typ=_LLVM_VECTOR)

    return _VECTOR(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, start: Any, x: Any) -> Any:
    """Set array[start : start + LANES] to x."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, array, *given[:2]), align=8)

    return types.void(array, types.intp, _VECTOR), emit


@intrinsic
def rotated(typing: Any, x: Any) -> Any:
    """Return x with each number moved down one lane, and the first moved to the last."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _shuffle(builder, given[0], given[0], [1, 2, 3, 0])

    return _VECTOR(_VECTOR), emit


@intrinsic
def descending(typing: Any, x: Any) -> Any:
    """Return x sorted from the largest number down, by a sorting network."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        numbers = given[0]
        for partners in ([1, 0, 3, 2], [2, 3, 0, 1], [0, 2, 1, 3]):
            others = _shuffle(builder, numbers, numbers, partners)
            picks = [lane if lane < partner else LANES + lane for lane, partner in enumerate(partners)]
            larger = _call(builder, "maxnum", numbers, others)  # LLVM would merge two selects into slower code
            smaller = _call(builder, "minnum", numbers, others)
            numbers = _shuffle(builder, larger, smaller, picks)
        return numbers

    return _VECTOR(_VECTOR), emit


@intrinsic
def sums_of(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return the vector of the sums of four vectors, which is quicker than one by one."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def add_lanes(x: Any, y: Any, these: list[int], those: list[int]) -> Any:
            return _add(builder, _shuffle(builder, x, y, these), _shuffle(builder, x, y, those))

        halves_of_ab = add_lanes(given[0], given[1], these=[0, 4, 2, 6], those=[1, 5, 3, 7])
        halves_of_cd = add_lanes(given[2], given[3], these=[0, 4, 2, 6], those=[1, 5, 3, 7])
        return add_lanes(halves_of_ab, halves_of_cd, these=[0, 1, 6, 7], those=[2, 3, 4, 5])

    return _VECTOR(*[_VECTOR] * LANES), emit


def _across_lanes(operation: _Operation) -> Any:
    """Return a function that combines the lanes of a vector into one number."""

    @intrinsic
    def combine(typing: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            low, high = (_shuffle(builder, given[0], given[0], half) for half in ([0, 1], [2, 3]))
            pair = operation(builder, low, high)
            return operation(builder, *(builder.extract_element(pair, _LANE(lane)) for lane in (0, 1)))

        return types.float64(_VECTOR), emit

    return combine


def _lane_by_lane(operation: _Operation) -> Any:
    """Return a function of two vectors, or of a vector and a number."""

    @intrinsic
    def apply(typing: Any, x: Any, y: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            operands = [value if value.type == _LLVM_VECTOR else _pack(builder, [value] * LANES) for value in given]
            return operation(builder, *operands)

        return _VECTOR(*(_VECTOR if kind == _VECTOR else types.float64 for kind in (x, y))), emit

    return apply


def _define_operator(symbol: Any, operation: _Operation) -> None:
    apply = _lane_by_lane(operation)

    @overload(symbol, jit_options={"forceinline": True})
    def for_vectors(x, y):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda x, y: apply(x, y)) if _VECTOR in (x, y) else None


sum_of = _across_lanes(_add)
least = _across_lanes(_smaller)
maximum = _lane_by_lane(_larger)
minimum = _lane_by_lane(_smaller)

_define_operator(operator.add, _add)
_define_operator(operator.iadd, _add)
_define_operator(operator.sub, _subtract)
_define_operator(operator.mul, _multiply)
_define_operator(operator.gt, _is_greater)
