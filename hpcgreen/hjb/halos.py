"""The exchange of a slab's outer planes with its neighbours, which each explicit step along ξ needs.

MPI's persistent requests are started and tested from compiled code, as a return to Python at each step would
cost more than the messages.
"""

from typing import Any

from llvmlite import ir
from numba import types

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import intrinsic
from hpcgreen.parallel.ranks import Exchange


@intrinsic
def _call(_typing: Any, function: Any, arguments: Any) -> Any:
    """The C function at an address. An int32 is passed as an int, and any other integer as a pointer."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        given = [builder.extract_value(values[1], place) for place in range(len(arguments))]
        passed = [
            value if kind == types.int32 else builder.inttoptr(value, context.get_value_type(types.voidptr))
            for value, kind in zip(given, arguments, strict=True)
        ]
        shape = ir.FunctionType(ir.IntType(32), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), passed)

    return types.int32(function, arguments), emit


@kernel
def start(exchange: Exchange) -> None:
    """Begin to send this copy's outer planes and to receive its halos."""
    if exchange.requests:
        _call(exchange.start_all, (types.int32(exchange.requests), exchange.started))


@kernel
def finish(exchange: Exchange) -> None:
    """Wait until this copy's halos are there, and the other copy's outer planes may be overwritten."""
    count, done = types.int32(exchange.requests), exchange.done
    while count:
        _call(exchange.test_all, (count, exchange.awaited, done.ctypes.data, exchange.statuses))
        if done[0]:
            return
        # With more ranks than cores, a rank that spins inside MPI starves the one that it waits for.
        _call(exchange.give_way, ())
