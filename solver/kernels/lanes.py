"""A value that holds one number for each of eight plans, so that one instruction works on all eight.

Inside a kernel, lanes add, subtract and multiply like floats. A *table* is a C-ordered float64 array with eight
columns; `load` and `store` move one of its rows, unchecked. LLVM maps the type to whatever vectors the processor
has. Only this file and `clock` speak to LLVM.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_LINE_PAIR = 128  # bytes that a processor fetches together
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_TABLE = types.Array(types.float64, 2, "C")


def private(count: int, kind: type = np.float64) -> np.ndarray:
    """Zeros on cache lines of their own. Two threads that wrote to neighbouring bytes would slow each other."""
    size = count * np.dtype(kind).itemsize
    memory = np.zeros(size + 2 * _LINE_PAIR, np.uint8)
    skip = -memory.__array_interface__["data"][0] % _LINE_PAIR
    return memory[skip : skip + size].view(kind)


def table(rows: int) -> np.ndarray:
    """A table of zeros."""
    return private(rows * LANES).reshape(rows, LANES)


class LanesType(types.Type):
    """What numba takes a value of eight lanes for."""

    def __init__(self) -> None:
        """There is one such type."""
        super().__init__(name="Lanes")


_LANES = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _row(context: Any, builder: Any, array: Any, row: Any) -> Any:
    """The address of a row. numba supplies the pointer's type, which may be opaque, so each use names the element's."""
    data = context.make_array(_TABLE)(context, builder, array).data
    rows = builder.bitcast(data, context.get_value_type(types.CPointer(_LANES)))
    return builder.gep(rows, [row], source_etype=_VECTOR)


def _keep_loop_rolled(builder: Any) -> None:
    """LLVM does not unroll a loop that holds assembly code, even none. Ours are short, so unrolling only costs time."""
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)


def _load(typing: Any, array: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _keep_loop_rolled(builder)
        return builder.load(_row(context, builder, *args), align=8, typ=_VECTOR)

    return _LANES(_TABLE, types.int64), build


def _store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _keep_loop_rolled(builder)
        builder.store(args[2], _row(context, builder, *args[:2]), align=8)

    return types.none(_TABLE, types.int64, _LANES), build


def _each(typing: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, args[0], ir.IntType(32)(lane))
        return vector

    return _LANES(types.float64), build


def _binary(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(typing: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, signature, args: instruction(builder, *args)

    return intrinsic(typed)


def _define(symbol: Any, implementation: Any) -> None:
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda left, right: implementation(left, right)) if left == right == _LANES else None

    overload(symbol)(choose)


load: Any = intrinsic(_load)  # load(table, row)
store: Any = intrinsic(_store)  # store(table, row, lanes)
each: Any = intrinsic(_each)  # each(number): the same number in every lane
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(operator.add, _binary(ir.IRBuilder.fadd))
_define(operator.sub, _binary(ir.IRBuilder.fsub))
_define(operator.mul, _binary(ir.IRBuilder.fmul))
