"""The working memory of kernels. They may not allocate, so Python does that for them beforehand.

A *workspace* is a named tuple of arrays, in which each field states its shape. For example,
``rows: Annotated[Floats, 4, "k"]`` is an array of floats with 4 rows and k columns, and
``allocate(ItsWorkspace, k=10)`` fills that field with ``np.zeros((4, 10))``.
"""

from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from indextrack_core.arrays import Bits, Bools, Floats, Ints, Singles, aligned
from indextrack_core.compiler import kernel

Workspace = TypeVar("Workspace")

_DTYPES = {Floats: np.float64, Singles: np.float32, Ints: np.int64, Bits: np.uint64, Bools: bool}


def allocate(workspace: type[Workspace], **given: Any) -> Workspace:
    """Return a `workspace` whose arrays are full of zeros.

    `given` has the length of each named axis, and the value of each field that states no shape.
    Its ``dtype`` is that of the arrays declared as ``NDArray[Any]``.
    """
    fields: list[Any] = []
    for name, declared in workspace.__annotations__.items():
        if get_origin(declared) is Annotated:
            array_type, *axes = get_args(declared)
            shape = [given[axis] if isinstance(axis, str) else axis for axis in axes]
            fields.append(aligned(*shape, dtype=_DTYPES.get(array_type) or given["dtype"]))
        elif name in given:
            fields.append(given[name])
        else:  # a workspace within this one
            fields.append(allocate(declared, **given))
    return workspace(*fields)


@kernel
def assign(target: NDArray[Any], source: NDArray[Any]) -> None:
    """Fill `target` from the start of `source`. Assigning to a slice would need to allocate."""
    for i in range(target.size):
        target[i] = source[i]
