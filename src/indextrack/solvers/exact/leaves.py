"""The last three stocks of a basket: an enumeration that skips most of the choices.

As in `tree`, the gain is max 2 r'y - y'Ay over y >= 0. Since y >= 0, only negative entries
of A can make stocks gain more together than apart. Let v[i] be A[i,i] times the size of stock i's
most negative correlation. Then, for three stocks,

    y'Ay >= sum of y[i]^2 (A[i,i] - 2 v[i])

and the gain is at most the sum of their scores, max(r[i], 0)^2 / (A[i,i] - 2 v[i]). If three stocks
fill a gap, one of them scores a third of it. Only such a stock need be tried first. In the same
way, only a stock that scores half of what is then left need be tried second.
"""

from typing import Annotated, NamedTuple

import numpy as np

from indextrack_core.arrays import Floats, Ints
from indextrack_core.compiler import kernel
from indextrack_core.weights import BasketSpace, basket_space, solve_basket
from indextrack_core.workspace import assign

_ROUNDING = 1e-9  # a pair is solved exactly unless it falls short by more than this, relatively


class Baskets(NamedTuple):
    """The basket of rows of `q` that is being built, and the best that has been found."""

    q: Floats
    shift: float
    chosen: Ints
    best: Ints
    cutoff: Floats  # one number: the cost to beat, which falls as baskets are found
    space: BasketSpace


class Leaves(NamedTuple):
    """Scratch space, with an entry for each open stock."""

    variance: Annotated[Floats, "width"]  # A[i,i]
    floor: Annotated[Floats, "width"]  # A[i,i] - v[i]; infinite once the stock has been tried first
    explained: Annotated[Floats, "width"]  # c: choosing the first stock turns A into A - cc'
    r: Annotated[Floats, "width"]  # r once the first stock is chosen
    excess: Annotated[Floats, "width"]  # not negative for a last stock that may fill the gap


def new_baskets(q: Floats, shift: float, k: int, cutoff: float) -> Baskets:
    """Return room for baskets of k stocks."""
    return Baskets(
        q=q,
        shift=shift,
        chosen=np.zeros(k, np.int64),
        best=np.zeros(k, np.int64),
        cutoff=np.array([cutoff]),
        space=basket_space(k),
    )


@kernel
def try_chosen(baskets: Baskets) -> None:
    """Solve the chosen basket exactly, and keep it if it beats the cutoff."""
    cost = solve_basket(baskets.q, baskets.shift, baskets.chosen, baskets.space)
    if cost < baskets.cutoff[0]:
        baskets.cutoff[0] = cost
        assign(baskets.best, baskets.chosen)


@kernel
def try_endings(
    baskets: Baskets, leaves: Leaves, a: Floats, r: Floats, stocks: Ints, h: float, stop: Ints
) -> None:
    """Try every promising way to end the chosen basket with three of the open `stocks`.

    `h` belongs to the stocks chosen so far. A basket of two is ended with two.
    """
    n = stocks.size
    _set_floors(leaves, a, n)
    if baskets.chosen.size == 2:
        assign(leaves.r, r)
        _try_pairs(baskets, leaves, a, stocks, -1, h)
        return
    for first in range(n):
        gap = max(1.0 / (baskets.cutoff[0] + baskets.shift) - h, 0.0)
        floor_among_three = 2.0 * leaves.floor[first] - leaves.variance[first]
        if stop[0] or 3.0 * max(r[first], 0.0) ** 2 < gap * floor_among_three:
            continue
        baskets.chosen[-3] = stocks[first]
        leaves.floor[first] = np.inf
        scale = 1.0 / np.sqrt(leaves.variance[first])
        root_gain = r[first] * scale
        for j in range(n):
            leaves.explained[j] = a[first, j] * scale
            leaves.r[j] = r[j] - a[first, j] * scale * root_gain
        _try_pairs(baskets, leaves, a, stocks, first, h + root_gain**2)


@kernel
def _set_floors(leaves: Leaves, a: Floats, n: int) -> None:
    variance, floor = leaves.variance, leaves.floor
    for i in range(n):
        variance[i] = a[i, i]
        floor[i] = 0.0
    for i in range(n):
        scale = 1.0 / np.sqrt(variance[i])
        for j in range(n):
            link = a[i, j] * scale
            floor[j] = link if link < floor[j] else floor[j]
    for i in range(n):
        floor[i] = variance[i] + floor[i] * np.sqrt(variance[i])


@kernel
def _try_pairs(
    baskets: Baskets, leaves: Leaves, a: Floats, stocks: Ints, first: int, h: float
) -> None:
    """Try the promising ways to add two open stocks after the one in place `first`, if any."""
    variance, explained, r, excess = leaves.variance, leaves.explained, leaves.r, leaves.excess
    n = stocks.size
    gap = max(1.0 / (baskets.cutoff[0] + baskets.shift) - h, 0.0)
    for i in range(n):
        # A floor that is infinite bars the stock, also where the gap is 0 and this is not a number.
        if not (r[i] + abs(r[i])) ** 2 >= 2.0 * gap * (leaves.floor[i] - 2.0 * explained[i] ** 2):
            continue
        r_i = r[i]
        explained_i = explained[i]
        pivot_i = variance[i] - explained_i**2
        margin = _ROUNDING * (gap * variance[i] + r_i**2)
        passed = 0
        for j in range(n):
            # A pair's gain is a ratio, whose denominator is the determinant of its block of A.
            link = a[i, j] - explained_i * explained[j]
            pivot_j = variance[j] - explained[j] ** 2
            numerator = r_i**2 * pivot_j + r[j] * (r[j] * pivot_i - 2.0 * r_i * link)
            excess[j] = numerator - gap * (pivot_i * pivot_j - link**2) + margin * variance[j]
            passed += (excess[j] >= 0.0) & (j != i) & (j != first)
        for j in range(n if passed else 0):
            if excess[j] >= 0.0 and j != i and j != first:
                baskets.chosen[-2] = stocks[i]
                baskets.chosen[-1] = stocks[j]
                try_chosen(baskets)
