"""Vector lanes: WIDTH independent problems carried through one calculation.

A tridiagonal sweep is a serial chain, so the way to fill a vector register is with other
contracts. In a kernel, `Lanes` is an LLVM vector with the usual arithmetic and comparisons, which
LLVM lowers to whatever the processor has. The NumPy body of each function below states its meaning;
kernels use the lowering registered beside it. A lane never sees its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from qfpde._arrays import Bools, Floats
from qfpde.numerics._jit import inner

WIDTH = 8
Lanes = Floats
Mask = Bools

_Function = TypeVar("_Function", bound=Callable[..., Any])
_INDEX = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(_INDEX, WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_LANES, _MASK = _VectorType("Lanes"), _VectorType("Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        vector = _VECTOR if kind == _LANES else ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, kind, vector)


@inner
def workspace(arrays: int, rows: int) -> Floats:
    """Uninitialised arrays of `rows` vectors, aligned so that none straddles a cache line."""
    size = arrays * rows * WIDTH
    raw = np.empty(size + 8)
    start = 8 - np.int64(raw.ctypes.data) // 8 % 8
    return raw[start : start + size].reshape((arrays, rows, WIDTH))


def _lowered(
    result: Any, emit: Callable[..., Any], *kinds: Any
) -> Callable[[_Function], _Function]:
    """Let kernels call a function: `emit(builder, *arguments)` gives its LLVM code.

    An argument of kind _LANES may be a number, which is put in every lane. One of kind
    `types.Array` arrives as a pointer to its first row.
    """

    def convert(context: Any, builder: Any, kind: Any, given: Any, value: Any) -> Any:
        if kind is types.Array:
            data = context.make_array(given)(context, builder, value).data
            return builder.bitcast(data, _VECTOR.as_pointer())
        if kind == _LANES and given != _LANES:
            return _splat(builder, context.cast(builder, value, given, types.float64))
        return context.cast(builder, value, given, kind)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = zip(kinds, signature.args, values, strict=True)
        emitted = emit(builder, *(convert(context, builder, *one) for one in arguments))
        return context.get_dummy_value() if result == types.void else emitted

    def register(function: _Function) -> _Function:
        # Python's own operators keep their meaning unless a vector takes part.
        shared = function.__module__ != __name__

        def typer(*given: Any) -> Any:
            vectors = any(isinstance(one, _VectorType) for one in given)
            return result if all(map(_fits, kinds, given)) and (vectors or not shared) else None

        arities = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
        type_callable(function)(lambda _: arities[len(kinds) - 1])
        forms = [[types.Any] * len(kinds)]
        if shared:
            forms = [[_VectorType] * len(kinds)]
            forms += [[_VectorType, types.Number], [types.Number, _VectorType]] * (len(kinds) - 1)
        for form in forms:
            lower_builtin(function, *form)(lower)
        return function

    return register


def _fits(kind: Any, given: Any) -> bool:
    if kind is types.Array:
        return isinstance(given, kind) and given.layout == "C" and given.dtype == types.float64
    if kind == _LANES:
        return given == _LANES or isinstance(given, types.Number)
    return isinstance(given, types.Integer) if kind == types.int64 else bool(given == kind)


def _splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [value])

    return emit


def _cells(builder: Any, array: Any, rows: Any) -> list[Any]:
    """Pointers to array[rows[lane], lane]."""
    whole = builder.fptosi(rows, ir.VectorType(ir.IntType(32), WIDTH))
    first = builder.bitcast(array, ir.DoubleType().as_pointer())
    picked = (builder.sext(builder.extract_element(whole, _INDEX(k)), _INDEX) for k in range(WIDTH))
    return [
        builder.gep(first, [builder.add(builder.mul(row, _INDEX(WIDTH)), _INDEX(k))])
        for k, row in enumerate(picked)
    ]


def _emit_gather(builder: Any, array: Any, rows: Any) -> Any:
    result = _VECTOR(ir.Undefined)
    for k, cell in enumerate(_cells(builder, array, rows)):
        result = builder.insert_element(result, builder.load(cell), _INDEX(k))
    return result


def _emit_scatter(builder: Any, array: Any, rows: Any, values: Any) -> None:
    for k, cell in enumerate(_cells(builder, array, rows)):
        builder.store(builder.extract_element(values, _INDEX(k)), cell)


def _emit_power_of_two(builder: Any, exponent: Any) -> Any:
    # Adding 2⁵² leaves a whole number in the low bits, from where it shifts into the exponent.
    biased = builder.fadd(exponent, _VECTOR([2.0**52 + 1023] * WIDTH))
    bits = builder.shl(builder.bitcast(biased, _INTEGERS), _INTEGERS([52] * WIDTH))
    return builder.bitcast(bits, _VECTOR)


def _emit_exponent(builder: Any, values: Any) -> Any:
    biased = builder.lshr(builder.bitcast(values, _INTEGERS), _INTEGERS([52] * WIDTH))
    offset = _VECTOR([2.0**52] * WIDTH)
    whole = builder.bitcast(builder.or_(biased, builder.bitcast(offset, _INTEGERS)), _VECTOR)
    return builder.fsub(whole, _VECTOR([2.0**52 + 1023] * WIDTH))


def _emit_any(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


def _register_operators() -> None:
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():

        def arithmetic(builder: Any, left: Any, right: Any, code: str = code) -> Any:
            return getattr(builder, code)(left, right, flags=("contract",))

        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _lowered(_LANES, arithmetic, _LANES, _LANES)(function)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():

        def comparison(builder: Any, left: Any, right: Any, sign: str = sign) -> Any:
            return builder.fcmp_ordered(sign, left, right)

        _lowered(_MASK, comparison, _LANES, _LANES)(getattr(operator, name))
    _lowered(_LANES, lambda b, x: b.fneg(x), _LANES)(operator.neg)
    _lowered(_LANES, _llvm("fabs"), _LANES)(abs)
    _lowered(_MASK, lambda b, x, y: b.and_(x, y), _MASK, _MASK)(operator.and_)
    _lowered(_MASK, lambda b, x, y: b.or_(x, y), _MASK, _MASK)(operator.or_)
    _lowered(_MASK, lambda b, x: b.not_(x), _MASK)(operator.invert)


_register_operators()


@_lowered(_LANES, lambda b, x: x, _LANES)
def splat(value: float) -> Lanes:
    return np.full(WIDTH, float(value))


@_lowered(_LANES, lambda b, a, i: b.load(b.gep(a, [i]), align=8), types.Array, types.int64)
def load(array: Floats, row: int) -> Lanes:
    return np.array(array[row])


@_lowered(
    types.void, lambda b, a, i, x: b.store(x, b.gep(a, [i]), 8), types.Array, types.int64, _LANES
)
def store(array: Floats, row: int, values: Lanes | float) -> None:
    array[row] = values


@_lowered(_LANES, _emit_gather, types.Array, _LANES)
def gather(array: Floats, rows: Lanes) -> Lanes:
    """Each lane's entry from a row of its own, which the caller keeps within the array."""
    return np.array(array[rows.astype(int), np.arange(WIDTH)])


@_lowered(types.void, _emit_scatter, types.Array, _LANES, _LANES)
def scatter(array: Floats, rows: Lanes, values: Lanes) -> None:
    array[rows.astype(int), np.arange(WIDTH)] = values


@_lowered(types.float64, lambda b, x, k: b.extract_element(x, k), _LANES, types.int64)
def lane_of(values: Lanes, lane: int) -> float:
    return float(values[lane])


@_lowered(_LANES, lambda b, m, x, y: b.select(m, x, y), _MASK, _LANES, _LANES)
def where(mask: Mask, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(mask, chosen, otherwise)


@_lowered(_LANES, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), _LANES, _LANES)
def maximum(bound: Lanes | float, values: Lanes) -> Lanes:
    """The larger of the two. A NaN in `values` is kept; one in `bound` is not."""
    return np.where(bound > values, bound, values)


@_lowered(_LANES, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), _LANES, _LANES)
def minimum(bound: Lanes | float, values: Lanes) -> Lanes:
    """The smaller of the two. A NaN in `values` is kept; one in `bound` is not."""
    return np.where(bound < values, bound, values)


@_lowered(types.boolean, _emit_any, _MASK)
def any_lane(mask: Mask) -> bool:
    return bool(mask.any())


@_lowered(_LANES, _llvm("sqrt"), _LANES)
def sqrt(values: Lanes) -> Lanes:
    return np.sqrt(values)


@_lowered(_LANES, _llvm("rint"), _LANES)
def nearest(values: Lanes) -> Lanes:
    return np.rint(values)


@_lowered(_LANES, _emit_power_of_two, _LANES)
def power_of_two(exponent: Lanes) -> Lanes:
    """2 to a whole power from -1022 to 1023."""
    return np.exp2(exponent)


@_lowered(_LANES, _emit_exponent, _LANES)
def exponent_of(values: Lanes) -> Lanes:
    """⌊log₂⌋ of positive normal numbers."""
    return np.frexp(values)[1] - 1.0
