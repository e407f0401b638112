"""The working memory of kernels. They may not allocate, so Python does that for them beforehand.

A *workspace* is a named tuple of arrays. Each field states its axes, by a name or by a length, as
in ``inverse: Annotated[Floats, "k", "k"]``.
"""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from indextrack_core.arrays import Bits, Bools, Floats, Ints, Singles, aligned
from indextrack_core.compiler import kernel

Workspace = TypeVar("Workspace")

_DTYPES = {Floats: np.float64, Singles: np.float32, Ints: np.int64, Bits: np.uint64, Bools: bool}


def allocate(workspace: type[Workspace], **given: Any) -> Workspace:
    """Return a `workspace` full of zeros, with any that it holds allocated in turn.

    `given` has the length of each named axis, and the value of each field that states no axes. Its
    ``dtype`` is that of the arrays whose type is left open.
    """
    fields: list[Any] = []
    for name, declared in workspace.__annotations__.items():
        if hasattr(declared, "__metadata__"):
            shape = [given.get(axis, axis) for axis in declared.__metadata__]
            dtype = _DTYPES.get(declared.__origin__) or given["dtype"]
            fields.append(aligned(*shape, dtype=dtype))
        else:
            fields.append(given[name] if name in given else allocate(declared, **given))
    return workspace(*fields)


@kernel
def assign(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Fill `target` from the start of `source`. Assigning to a slice would need to allocate."""
    for i in range(target.size):
        target[i] = source[i]
