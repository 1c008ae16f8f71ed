"""Ctrl-C inside compiled code.

Python handles a signal only between its own instructions. So a loop that can last long calls
``checkpoint``, which now and then takes the GIL and runs a few of them.
"""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT = ir.IntType(32)
_LONG = ir.IntType(64)
# C11's clock, under the name by which the C library exports it.
_CLOCK = "_timespec64_get" if sys.platform == "win32" else "timespec_get"
_TIME_UTC = 1
# A tick is a quarter of a second: too short to keep a user waiting, and long beside the 5 ms that
# it can take to get the GIL from a busy thread.
_TICKS_PER_SECOND = 4
#: A loop whose passes may be as quick as a reading of the clock checks once in this many.
STRIDE = 16
#: Building or factoring a matrix of more rows than this has checkpoints of its own.
WIDE = 64


def _let_python_run() -> None:
    """On entering a function, Python runs signal handlers and raises a thread's pending error."""


def _current_tick(builder: Any) -> Any:
    timespec = ir.LiteralStructType([_LONG, _INT, _INT])  # Seconds, nanoseconds and padding.
    now = cgutils.alloca_once(builder, timespec)
    signature = ir.FunctionType(_INT, [now.type, _INT])
    clock = cgutils.get_or_insert_function(builder.module, signature, _CLOCK)
    builder.call(clock, [now, _INT(_TIME_UTC)])
    seconds = builder.load(cgutils.gep_inbounds(builder, now, 0, 0))
    nanoseconds = builder.load(cgutils.gep_inbounds(builder, now, 0, 1))
    fraction = builder.udiv(nanoseconds, _INT(10**9 // _TICKS_PER_SECOND))
    return builder.add(
        builder.mul(seconds, _LONG(_TICKS_PER_SECOND)), builder.zext(fraction, _LONG)
    )


def _raise_pending(context: Any, builder: Any) -> None:
    python = context.get_python_api(builder)
    gil = python.gil_ensure()
    # An error passes through these calls as a null pointer.
    function = python.unserialize(python.serialize_object(_let_python_run))
    result = python.call_function_objargs(function, [])
    python.decref(result)
    python.gil_release(gil)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        context.call_conv.return_exc(builder)


@intrinsic
def checkpoint(_: Any) -> Any:
    """Raise a pending ``KeyboardInterrupt``, if the clock has ticked since the loop's last pass.

    An objective cannot raise, so its optimiser has the checkpoint.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        last_tick = cgutils.alloca_once(builder, _LONG)  # Zero on entering the function.
        before = builder.load(last_tick)
        now = _current_tick(builder)
        builder.store(now, last_tick)
        passed_before = builder.icmp_unsigned("!=", before, _LONG(0))
        ticked = builder.icmp_unsigned("!=", before, now)
        with cgutils.if_unlikely(builder, builder.and_(passed_before, ticked)):
            _raise_pending(context, builder)
        return context.get_dummy_value()

    return types.void(), lower
