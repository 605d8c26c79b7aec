"""A Numba type that holds sixteen complex numbers, so that scalar-looking code uses vector instructions.

Compilers do not vectorise a recursion as long as the one in `recursion.py`, and NumPy spends its time on
temporary arrays. In memory, a value is a row of 32 single-precision numbers: real parts, then imaginary.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from monitor.gather import Complexes, Floats

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_FUSE = ("contract",)
Parts = tuple[Any, Any]
# Compiled code calls an intrinsic without its first argument, which no annotation can say.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


def pack(values: Complexes) -> Floats:
    """As rows that `load` reads. The last axis must be a multiple of `WIDTH`."""
    values = values.reshape(-1, WIDTH)
    return np.hstack([values.real, values.imag], dtype=np.float32)


def workspace(rows: int) -> Floats:
    """Rows that each start on a cache line."""
    space = np.empty((rows + 1) * 2 * WIDTH, np.float32)
    start = -space.ctypes.data % 64 // 4
    return space[start : start + rows * 2 * WIDTH].reshape(rows, 2 * WIDTH)


def _splat(build: Any, number: Any) -> Any:
    one = build.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return build.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _parts(context: Any, build: Any, kind: Any, value: Any) -> Parts:
    """Real and imaginary vectors. A real number has None for the second."""
    if kind == _LANES:
        return build.extract_value(value, 0), build.extract_value(value, 1)
    if isinstance(kind, types.Complex):
        number = context.make_complex(
            build, types.complex64, context.cast(build, value, kind, types.complex64)
        )
        return _splat(build, number.real), _splat(build, number.imag)
    return _splat(build, context.cast(build, value, kind, types.float32)), None


def _join(build: Any, parts: Parts) -> Any:
    return build.insert_value(build.insert_value(_PAIR(ir.Undefined), parts[0], 0), parts[1], 1)


def _add(build: Any, x: Parts, y: Parts) -> Parts:
    return build.fadd(x[0], y[0], flags=_FUSE), build.fadd(x[1], y[1], flags=_FUSE) if y[1] else x[1]


def _subtract(build: Any, x: Parts, y: Parts) -> Parts:
    return build.fsub(x[0], y[0], flags=_FUSE), build.fsub(x[1], y[1], flags=_FUSE) if y[1] else x[1]


def _multiply(build: Any, x: Parts, y: Parts) -> Parts:
    real, imag = (build.fmul(part, y[0], flags=_FUSE) for part in x)
    if y[1] is None:
        return real, imag
    crossed = [build.fmul(part, y[1], flags=_FUSE) for part in x]
    return build.fsub(real, crossed[1], flags=_FUSE), build.fadd(imag, crossed[0], flags=_FUSE)


def _define(operation: Any, emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    """With lanes on the left, and lanes or a number on the right."""

    def typer(left: Any, right: Any) -> Any:
        return _LANES if left == _LANES and (right == _LANES or isinstance(right, types.Number)) else None

    def lower(context: Any, build: Any, signature: Any, values: Any) -> Any:
        left, right = (_parts(context, build, *each) for each in zip(signature.args, values, strict=True))
        return _join(build, emit(build, left, right))

    declare: Callable[[Any], Any] = type_callable(operation)
    declare(lambda _context: typer)
    for right in (_Lanes, types.Number):
        lower_builtin(operation, _Lanes, right)(lower)


_define(operator.add, _add)
_define(operator.sub, _subtract)
_define(operator.mul, _multiply)


def _call(build: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    return build.call(cgutils.get_or_insert_function(build.module, kind, f"llvm.{name}.v{WIDTH}f32"), vectors)


def _power(build: Any, x: Parts) -> Any:
    return build.fadd(build.fmul(x[0], x[0]), build.fmul(x[1], x[1]))


def _address(context: Any, build: Any, kind: Any, rows: Any, row: Any) -> Any:
    start = build.bitcast(context.make_array(kind)(context, build, rows).data, _PAIR.as_pointer())
    return build.gep(start, [row])


@_intrinsic
def load(_typing: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, build: Any, _signature: Any, values: Any) -> Any:
        return build.load(_address(context, build, rows, *values), align=4)

    return _LANES(rows, types.intp), emit


@_intrinsic
def store(_typing: Any, rows: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, build: Any, _signature: Any, values: Any) -> None:
        build.store(values[2], _address(context, build, rows, *values[:2]), align=4)

    return types.void(rows, types.intp, _LANES), emit


@_intrinsic
def fill(_typing: Any, number: Any) -> Any:
    def emit(context: Any, build: Any, _signature: Any, values: Any) -> Any:
        return _join(build, _parts(context, build, types.complex64, values[0]))

    return _LANES(types.complex64), emit


@_intrinsic
def total(_typing: Any, value: Any) -> Any:
    def emit(context: Any, build: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        add = cgutils.get_or_insert_function(build.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f32")
        number = context.make_complex(build, types.complex64)
        number.real, number.imag = (
            build.call(add, [ir.FloatType()(-0.0), part], fastmath=("reassoc",))
            for part in _parts(context, build, _LANES, values[0])
        )
        return number._getvalue()

    return types.complex64(_LANES), emit


@_intrinsic
def reciprocal(_typing: Any, value: Any) -> Any:
    def emit(context: Any, build: Any, _signature: Any, values: Any) -> Any:
        real, imag = _parts(context, build, _LANES, values[0])
        # What cancels to zero in single precision is negligible, and must not become infinite.
        scale = build.fdiv(
            _VECTOR([1.0] * WIDTH), build.fadd(_power(build, (real, imag)), _VECTOR([1e-30] * WIDTH))
        )
        return _join(build, (build.fmul(real, scale), build.fneg(build.fmul(imag, scale))))

    return _LANES(_LANES), emit


@_intrinsic
def root(_typing: Any, value: Any) -> Any:
    """The square root of numbers in the upper half-plane."""

    def emit(context: Any, build: Any, _signature: Any, values: Any) -> Any:
        real, imag = _parts(context, build, _LANES, values[0])
        size = _call(build, "sqrt", _power(build, (real, imag)))
        large = build.fmul(build.fadd(size, _call(build, "fabs", real)), _VECTOR([0.5] * WIDTH))
        large = _call(build, "sqrt", large)
        small = build.fdiv(_call(build, "fabs", imag), build.fadd(large, large))
        right = build.fcmp_ordered(">", real, _VECTOR(None))
        return _join(build, (build.select(right, large, small), build.select(right, small, large)))

    return _LANES(_LANES), emit
