"""Work on a short array in one vector instruction, where the compiler would unroll a loop."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray


def count_above(numbers: NDArray[np.int16], bar: int) -> int:
    """In a kernel, `numbers` must be a field of a record, so that its length is known."""
    return int(np.count_nonzero(numbers > bar))


def _build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (array, bar), length = signature.args, signature.args[0].nitems
    vector = ir.VectorType(context.get_value_type(array.dtype), length)
    data = context.make_array(array)(context, builder, arguments[0]).data
    numbers = builder.load(builder.bitcast(data, vector.as_pointer()), align=1)
    one = context.cast(builder, arguments[1], bar, array.dtype)
    first = builder.insert_element(vector(None), one, ir.IntType(32)(0))
    bars = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), length)(None))
    above = builder.bitcast(builder.icmp_signed(">", numbers, bars), ir.IntType(length))
    return builder.zext(builder.ctpop(above), context.get_value_type(types.intp))


type_callable(count_above)(lambda _: lambda numbers, bar: types.intp)
lower_builtin(count_above, types.NestedArray, types.Integer)(_build)
