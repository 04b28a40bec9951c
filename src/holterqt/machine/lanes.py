"""A run of float32 values that a kernel holds in the processor's vector registers.

The compiler vectorises a long plain loop by itself. It does badly on short ones, and keeps no
running sums in registers, so the hottest kernels spell their vectors out. A width is a constant.
Lanes take +, -, * and /, with each other and with numbers.

No index is checked, and none counts from the end. The functions here say with numpy what they do,
and run so when the compiler is switched off.
"""

import operator
from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Lanes = NDArray[Any]
Index = tuple[Any, ...]


def load(array: Lanes, index: Index, width: int, count: int | None = None) -> Lanes:
    """Along the last axis of a float32 array. Past `count`, nothing is read and lanes are zero."""
    lanes = zeros(width)
    for lane in range(width if count is None else min(count, width)):
        lanes[lane] = array[*index[:-1], index[-1] + lane]
    return lanes


def store(array: Lanes, index: Index, lanes: Lanes) -> None:
    array[index[:-1]][index[-1] : index[-1] + len(lanes)] = lanes


def zeros(width: int) -> Lanes:
    return np.zeros(width, np.float32)


def ramp(width: int) -> Lanes:
    return np.arange(width, dtype=np.float32)


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


def root(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


def lower(one: Lanes, other: Lanes | float) -> Lanes:
    return np.where(one < other, one, other)


def higher(one: Lanes, other: Lanes | float) -> Lanes:
    return np.where(one > other, one, other)


def if_below(one: Lanes | float, other: Lanes | float, then: Lanes | float) -> Lanes:
    """`then` where the one is below the other, and zero elsewhere."""
    return np.where(one < other, then, np.float32(0))


class _Type(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{width} lanes")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(ir.FloatType(), self.width)


@register_model(_Type)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, own: _Type) -> None:
        super().__init__(manager, own, own.vector)


def _of_width(width: Any) -> _Type | None:
    return _Type(width.literal_value) if isinstance(width, types.IntegerLiteral) else None


def _is_readable(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float32, "C")


def _typed(function: Any, result: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: result)


def _numbered(numbers: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(numbers)), list(numbers))


def _spread(builder: Any, value: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, _numbered([0] * width))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    """Of one of LLVM's own functions, whose result is like its last argument."""
    kind = ir.FunctionType(arguments[-1].type, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _address(context: Any, builder: Any, kinds: Any, values: Any, lanes: _Type) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    given = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    first = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(first, lanes.vector.as_pointer())


@lower_builtin(load, types.Array, types.BaseTuple, types.Integer)
@lower_builtin(load, types.Array, types.BaseTuple, types.Integer, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = signature.return_type
    address = _address(context, builder, signature.args, values, lanes)
    if len(values) == 3:
        return builder.load(address, align=4)
    count = context.cast(builder, values[3], signature.args[3], types.int32)
    places = _numbered(range(lanes.width))
    mask = builder.icmp_signed("<", places, _spread(builder, count, lanes.width))
    name, elsewhere = f"llvm.masked.load.v{lanes.width}f32.p0", ir.Constant(lanes.vector, None)
    return _call(builder, name, address, ir.IntType(32)(4), mask, elsewhere)


@lower_builtin(store, types.Array, types.BaseTuple, _Type)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args, values, signature.args[2])
    builder.store(values[2], address, align=4)
    return context.get_dummy_value()


@lower_builtin(total, _Type)
def _total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """By halves, which is the same order on every processor."""
    lanes = values[0]
    while (width := lanes.type.count) > 1:
        parts = next(count for count in range(2, width + 1) if width % count == 0)
        first, *others = (
            builder.shuffle_vector(lanes, lanes, _numbered(places.tolist()))
            for places in np.arange(width).reshape(parts, -1)
        )
        lanes = reduce(builder.fadd, others, first)
    return builder.extract_element(lanes, ir.IntType(32)(0))


def _constant(function: Callable[[int], Lanes]) -> None:
    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.return_type
        return ir.Constant(lanes.vector, function(lanes.width).tolist())

    _typed(function, _of_width)
    lower_builtin(function, types.Integer)(lowered)


def _lane_by_lane(function: Any, arity: int, instructions: Callable[..., Any]) -> None:
    """Any operand but one may be a number, which stands in every lane."""

    def result(*kinds: Any) -> _Type | None:
        others = [kind for kind in kinds if not isinstance(kind, types.Integer | types.Float)]
        return others[0] if len(set(others)) == 1 and isinstance(others[0], _Type) else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = signature.return_type.width
        operands = [
            value
            if isinstance(kind, _Type)
            else _spread(builder, context.cast(builder, value, kind, types.float32), width)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return instructions(builder, *operands)

    # numba reads the number of operands from the signature.
    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    _typed(function, typers[arity - 1])
    for kinds in product((_Type, types.Number), repeat=arity):
        if _Type in kinds:
            lower_builtin(function, *kinds)(lowered)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    """A product and the sum after it may be fused."""
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _if_below(builder: Any, one: Any, other: Any, then: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", one, other), then, ir.Constant(one.type, None))


_typed(load, lambda array, at, width, count=None: _of_width(width) if _is_readable(array) else None)
_typed(store, lambda array, at, lanes: types.none if _is_readable(array) else None)
_typed(total, lambda lanes: types.float32)
_constant(zeros)
_constant(ramp)
_lane_by_lane(root, 1, lambda builder, a: _call(builder, f"llvm.sqrt.v{a.type.count}f32", a))
_lane_by_lane(lower, 2, _choice("<"))
_lane_by_lane(higher, 2, _choice(">"))
_lane_by_lane(if_below, 3, _if_below)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (_name, f"i{_name}"):
        _lane_by_lane(getattr(operator, _operator), 2, _arithmetic(_instruction))
