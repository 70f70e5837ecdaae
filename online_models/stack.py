"""Room for kernels to work in, since they cannot allocate and a stream's state is to be small."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .compiled import Record


def workspace(dtype: np.dtype[Any]) -> Callable[[], Record]:
    """A function that gives a blank record, which lasts until its caller returns."""
    record = numba.from_dtype(dtype)

    def room() -> Record:
        return np.zeros(1, dtype)[0]

    def build(context: Any, builder: Any, *_: Any) -> Any:
        pointer: Any = cgutils.alloca_once(builder, context.get_data_type(record))
        pointer.align = dtype.alignment
        return pointer

    type_callable(room)(lambda _: lambda: record)
    lower_builtin(room)(build)
    return room
