"""`WIDTH` numbers that compiled code treats as one, so that a loop is vector code by construction.

LLVM maps each operation to the processor's own vector instructions. `Lanes` hold floats, `Bits`
unsigned integers and `Mask` truths; a scalar beside them is broadcast to all lanes. Loads and stores
take a flat index into a C-contiguous array and check no bounds, so arrays are padded to `WIDTH`.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 8

type Lanes = Any
type Bits = Any
type Mask = Any
type Floats = NDArray[np.float64]
# Untyped, because callers do not pass an intrinsic's first argument.
intrinsic: Any = extending.intrinsic


def padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


def aligned_table(rows: int, columns: int) -> Floats:
    """Zeros, with each row padded to whole vectors. A power of two apart, rows would share a cache set."""
    return aligned_zeros(rows, padded(columns) + WIDTH * (padded(columns) % 512 == 0))


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element} x {WIDTH})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


LANES, _BITS, _MASK = _Vector(types.float64), _Vector(types.uint64), _Vector(types.boolean)
_INT32 = ir.IntType(32)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, wanted: _Vector) -> Any:
    if given == wanted:
        return value
    empty = ir.Constant(context.get_value_type(wanted), None)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.element), _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _define_operator(
    function: Any, emitters: dict[_Vector, Callable[..., Any]], compares: bool = False
) -> None:
    def vector_among(operands: Any) -> Any:
        return next((operand for operand in operands if operand in emitters), None)

    @type_callable(function)
    def _(_context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            vector = vector_among((left, right))
            if vector and all(side == vector or isinstance(side, _SCALARS) for side in (left, right)):
                return _MASK if compares else vector
            return None

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = vector_among(signature.args)
        sides = zip(values, signature.args, strict=True)
        return emitters[vector](builder, *(_as_vector(context, builder, *side, vector) for side in sides))

    lower_builtin(function, _Vector, _Vector)(lower)
    for scalar in _SCALARS:
        lower_builtin(function, _Vector, scalar)(lower)
        lower_builtin(function, scalar, _Vector)(lower)


def _fusable(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _choose(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.select(builder.fcmp_ordered(symbol, left, right), left, right)


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """Lane by lane; the right one where either is NaN."""
    return np.minimum(left, right)


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """Lane by lane; the right one where either is NaN."""
    return np.maximum(left, right)


_SCALARS = (types.Number, types.Boolean)
_Builder = ir.IRBuilder
_ARITHMETIC: dict[tuple[Any, ...], dict[_Vector, Callable[..., Any]]] = {
    (operator.add, operator.iadd): {LANES: _fusable("fadd"), _BITS: _Builder.add},
    (operator.sub, operator.isub): {LANES: _fusable("fsub"), _BITS: _Builder.sub},
    (operator.mul, operator.imul): {LANES: _fusable("fmul"), _BITS: _Builder.mul},
    (operator.truediv,): {LANES: _Builder.fdiv},
    (operator.and_, operator.iand): {_MASK: _Builder.and_, _BITS: _Builder.and_},
    (operator.or_, operator.ior): {_MASK: _Builder.or_, _BITS: _Builder.or_},
    (operator.xor,): {_MASK: _Builder.xor, _BITS: _Builder.xor},
    (operator.lshift,): {_BITS: _Builder.shl},
    (operator.rshift,): {_BITS: _Builder.lshr},
    (minimum,): {LANES: _choose("<")},
    (maximum,): {LANES: _choose(">")},
}
for _functions, _emitters in _ARITHMETIC.items():
    for _function in _functions:
        _define_operator(_function, _emitters)
for _function, _symbol in {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}.items():
    _define_operator(_function, {LANES: _compare(_symbol)}, compares=True)


@intrinsic
def broadcast(_typing: Any, number: Any) -> Any:
    """The same float in every lane."""
    return LANES(number), lambda context, builder, _, values: _as_vector(
        context, builder, values[0], number, LANES
    )


@intrinsic
def lane_numbers(_typing: Any) -> Any:
    """The `Bits` 0, 1, 2, …"""
    return _BITS(), lambda context, *_: ir.Constant(context.get_value_type(_BITS), list(range(WIDTH)))


@intrinsic
def lane_index(_typing: Any) -> Any:
    """The same as floats."""
    floats = [float(lane) for lane in range(WIDTH)]
    return LANES(), lambda context, *_: ir.Constant(context.get_value_type(LANES), floats)


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_as_vector(context, builder, *side, LANES) for side in sides))

    return LANES(_MASK, chosen, otherwise), emit


@intrinsic
def any_lane(_typing: Any, mask: Any) -> Any:
    word = ir.IntType(WIDTH)
    return types.boolean(_MASK), lambda _c, builder, _s, values: builder.icmp_unsigned(
        "!=", builder.bitcast(values[0], word), word(0)
    )


def _reduction(combine: Callable[..., Any]) -> Any:
    """Over the lanes, always in the same order."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        terms = [builder.extract_element(values[0], _INT32(lane)) for lane in range(WIDTH)]
        while len(terms) > 1:
            terms = [combine(builder, *pair) for pair in zip(terms[::2], terms[1::2], strict=True)]
        return terms[0]

    return intrinsic(lambda _typing, lanes: (types.float64(LANES), emit))


lane_sum, lane_min, lane_max = map(_reduction, (_Builder.fadd, _choose("<"), _choose(">")))


@intrinsic
def lane(_typing: Any, lanes: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(LANES, types.intp), lambda _c, builder, _s, values: builder.extract_element(*values)


def _llvm_function(name: str) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(values[0].type, [values[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), values)

    symbol = f"llvm.{name}.v{WIDTH}f64"
    return intrinsic(lambda _typing, lanes: (LANES(LANES), emit))


def _reinterpretation(source: _Vector, target: _Vector) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(target))

    return intrinsic(lambda _typing, vector: (target(source), emit))


sqrt, floor, absolute = map(_llvm_function, ("sqrt", "floor", "fabs"))
to_bits, from_bits = _reinterpretation(LANES, _BITS), _reinterpretation(_BITS, LANES)


def _holds_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [values[1]])


def _lanes_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature, values)
    return builder.bitcast(address, context.get_value_type(LANES).as_pointer())


@intrinsic
def load(_typing: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_lanes_address(context, builder, signature, values), align=8)

    return (LANES(array, types.intp), emit) if _holds_floats(array) else None


@intrinsic
def store(_typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _lanes_address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, LANES), emit) if _holds_floats(array) else None


def _shuffle(builder: Any, left: Any, right: Any, picks: Iterable[int]) -> Any:
    indices = list(picks)
    return builder.shuffle_vector(left, right, ir.VectorType(_INT32, len(indices))(indices))


def _columns(builder: Any, rows: list[Any]) -> list[Any]:
    """From one short vector for each lane to one whole vector for each of their elements."""
    count = rows[0].type.count
    while len(rows) > count:
        pairs = list(zip(rows[::2], rows[1::2], strict=True))
        rows = [_shuffle(builder, left, right, range(2 * left.type.count)) for left, right in pairs]
    for _ in range(count.bit_length() - 1):
        pairs = list(zip(rows[::2], rows[1::2], strict=True))
        rows = [_shuffle(builder, *pair, range(first, 2 * WIDTH, 2)) for first in (0, 1) for pair in pairs]
    return rows


def _gathering(count: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        indices = builder.fptosi(values[1], ir.VectorType(_INT32, WIDTH))
        run = ir.VectorType(ir.DoubleType(), count).as_pointer()
        offsets = (builder.extract_element(indices, _INT32(index)) for index in range(WIDTH))
        addresses = [builder.gep(data, [builder.zext(offset, ir.IntType(64))]) for offset in offsets]
        rows = [builder.load(builder.bitcast(address, run), align=8) for address in addresses]
        return context.make_tuple(builder, signature.return_type, _columns(builder, rows))

    def typed(_typing: Any, array: Any, indices: Any) -> Any:
        return (types.UniTuple(LANES, count)(array, LANES), emit) if _holds_floats(array) else None

    return intrinsic(typed)


# So many consecutive numbers of an array, from the whole number in each lane of `indices` on.
gather_two, gather_four, gather_eight = map(_gathering, (2, 4, WIDTH))
