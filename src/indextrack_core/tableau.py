"""The algebra that prices any swap in O(1) and makes one in O(kL).

A basket S has k slots, each holding one of the L stocks. Its tableau is

    H = inv(Q[S,S])
    u = H 1
    M = H Q[S,:]
    r[a] = 1 - 1'M[:,a]            for every stock a
    d[a] = Q[a,a] - Q[a,S] M[:,a]  the variance of stock a that the basket cannot explain

Set aside the rule that no weight is negative. The basket's cost is then 1/h, where h = 1'u, and
its weights are u/h. Putting stock a in slot b turns h into

    h - u[b]^2 / H[b,b] + gain^2 / pivot

    gain  = r[a] + M[b,a] u[b] / H[b,b]
    pivot = d[a] + M[b,a]^2 / H[b,b]

Q stands for Q + shift throughout (see `weights`). M, r and d may be single precision: they only
rank and screen swaps, and `preview` prices the chosen one again in double precision.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from indextrack_core.arrays import Floats, Ints
from indextrack_core.compiler import strict_kernel
from indextrack_core.workspace import allocate, assign

# A stock with less than this share of its variance outside the basket's span counts as dependent.
PIVOT_GUARD = 1e-6
REBUILD_EVERY = 256  # swaps between fresh starts, which clear the rounding that updates gather
_LOOP_BYTES = 256  # what one pass of an unrolled vector loop takes
_RESIDUAL = 1e-9  # how far rounding may take an entry of Q u from 1


class Tableau(NamedTuple):
    """A basket's state. Each array is declared with its shape: see `workspace`.

    Zeros pad the arrays, so that loops run over whole vectors. "narrow" is k so padded, "wide" is
    the number of stocks so padded, and "tall" is k rounded up to a multiple of 4.
    """

    basket: Annotated[Ints, "k"]
    inverse: Annotated[Floats, "k", "narrow"]  # H
    u: Annotated[Floats, "narrow"]
    m: Annotated[NDArray[Any], "tall", "wide"]
    r: Annotated[NDArray[Any], "wide"]
    d: Annotated[NDArray[Any], "wide"]  # less PIVOT_GUARD Q[a,a], to err towards passing a screen
    # The swap that was last previewed, of stock a into slot b:
    next_u: Annotated[Floats, "narrow"]  # u after it
    leaving: Annotated[Floats, "narrow"]  # H[:,b] / H[b,b]
    entering: Annotated[Floats, "narrow"]  # M[:,a] once b has left, with -1 in slot b
    column: Annotated[Floats, "narrow"]  # Q[S,a]
    rows: Annotated[NDArray[Any], 4, "wide"]  # scratch


def tableau(k: int, stocks: int, dtype: DTypeLike = np.float64) -> Tableau:
    """Return room for baskets of k out of `stocks`; `rebuild` fills it."""
    wide = round_up(stocks, _LOOP_BYTES // np.dtype(dtype).itemsize)
    narrow = round_up(k, _LOOP_BYTES // 8)
    return allocate(Tableau, k=k, tall=round_up(k, 4), wide=wide, narrow=narrow, dtype=dtype)


def round_up(size: int, multiple: int) -> int:
    """Return the least whole number of `multiple` that is `size` or more."""
    return (size + multiple - 1) // multiple * multiple


@strict_kernel
def eliminate(matrix: Floats, size: int, p: int, row: Floats) -> None:
    """Make step p of the Gauss-Jordan elimination that inverts `size` rows of `matrix` in place.

    `row` is scratch space, as long as the rows to be worked on.
    """
    pivot = matrix[p, p]
    matrix[p, p] = 1.0
    for j in range(row.size):
        row[j] = matrix[p, j] / pivot
    for i in range(size):
        factor = matrix[i, p]
        matrix[i, p] = 0.0
        for j in range(row.size):
            matrix[i, j] -= factor * row[j]
    for j in range(row.size):
        matrix[p, j] = row[j]


@strict_kernel
def _add_four(total: NDArray[Any], factors: Floats, rows: NDArray[Any]) -> None:
    """Add a combination of four rows to `total`: one store for four loads."""
    real = total.dtype.type
    f0, f1, f2, f3 = real(factors[0]), real(factors[1]), real(factors[2]), real(factors[3])
    for j in range(total.size):
        total[j] += f0 * rows[0, j] + f1 * rows[1, j] + f2 * rows[2, j] + f3 * rows[3, j]


@strict_kernel
def rebuild(q: Floats, shift: float, state: Tableau) -> bool:
    """Compute everything afresh from `state.basket`. Return False if the basket is singular."""
    basket, inverse, m, r, d = state.basket, state.inverse, state.m, state.r, state.d
    k = basket.size
    for i in range(k):
        for j in range(k):
            inverse[i, j] = q[basket[i], basket[j]] + shift
    for i in range(k):
        if not inverse[i, i] > PIVOT_GUARD * (q[basket[i], basket[i]] + shift):
            return False
        eliminate(inverse, k, i, state.column)
    for i in range(k):
        total = 0.0
        for j in range(k):
            total += inverse[i, j]
        state.u[i] = total
        m[i][:] = 0.0
    for first in range(0, k, 4):
        for i in range(min(4, k - first)):
            q_row = q[basket[first + i]]
            for a in range(len(q)):
                state.rows[i, a] = q_row[a] + shift
        for i in range(k):
            _add_four(m[i], inverse[i, first:], state.rows)
    for a in range(len(q)):
        r[a] = 1.0
        d[a] = (q[a, a] + shift) * (1.0 - PIVOT_GUARD)
    for i in range(k):
        q_row = q[basket[i]]
        for a in range(len(q)):
            r[a] -= m[i, a]
            d[a] -= m[i, a] * (q_row[a] + shift)
    return True


@strict_kernel
def preview(q: Floats, shift: float, state: Tableau, slot: int, stock: int) -> float:
    """Set `next_u` for `stock` in `slot`, in O(k^2), and return that swap's pivot.

    Return 0 if the new basket is singular, or if rounding has spoilt H.
    """
    basket, inverse, u, next_u = state.basket, state.inverse, state.u, state.next_u
    leaving, entering, column = state.leaving, state.entering, state.column
    k = basket.size
    for i in range(k):
        column[i] = q[stock, basket[i]] + shift
    column[slot] = 0.0
    entering[:] = 0.0
    for i in range(k):  # H is symmetric, and adding up rows vectorises without reordering a sum
        factor = column[i]
        for j in range(u.size):
            entering[j] += factor * inverse[i, j]
    scale = 1.0 / inverse[slot, slot]
    through_slot = entering[slot]
    for i in range(u.size):
        leaving[i] = inverse[slot, i] * scale
        entering[i] -= leaving[i] * through_slot

    variance = q[stock, stock] + shift
    pivot = variance
    gain = 1.0
    for i in range(k):
        pivot -= entering[i] * column[i]
        gain -= entering[i]
    if not pivot > PIVOT_GUARD * variance:
        return 0.0
    entering[slot] = -1.0
    u_leaving = u[slot]
    u_entering = gain / pivot
    for i in range(u.size):
        next_u[i] = u[i] - leaving[i] * u_leaving - entering[i] * u_entering

    # Q u = 1 must still hold. One row of it is a cheap test for rounding in H.
    witness = basket[(slot + 1) % k] if k > 1 else stock
    residual = (q[witness, stock] + shift) * u_entering - 1.0
    for i in range(k):
        if i != slot:
            residual += (q[witness, basket[i]] + shift) * next_u[i]
    return pivot if abs(residual) < _RESIDUAL else 0.0


@strict_kernel
def swap_in_inverse(
    inverse: Floats, leaving: Floats, entering: Floats, slot: int, pivot: float
) -> None:
    """Apply the previewed swap to `inverse`, which is H or a copy of it."""
    diagonal = inverse[slot, slot]
    for i in range(len(inverse)):
        removed = leaving[i] * diagonal
        added = entering[i] / pivot
        for j in range(leaving.size):
            inverse[i, j] += added * entering[j] - removed * leaving[j]


@strict_kernel
def commit(q: Floats, shift: float, state: Tableau, slot: int, stock: int, pivot: float) -> None:
    """Make the previewed swap: two rank-one updates in one pass over M."""
    commit_all_but_m(q, shift, state, slot, stock, pivot)
    m, old_row, new_row = state.m, state.rows[0], state.rows[1]
    real = m.dtype.type
    for i in range(state.basket.size):
        removed = real(state.leaving[i])
        added = real(state.entering[i] / pivot)
        for a in range(old_row.size):
            m[i, a] -= removed * old_row[a] + added * new_row[a]


@strict_kernel
def commit_all_but_m(
    q: Floats, shift: float, state: Tableau, slot: int, stock: int, pivot: float
) -> None:
    """Do the rest of `commit`, for a caller that updates M in a pass of its own."""
    m, r, d = state.m, state.r, state.d
    leaving, entering, column = state.leaving, state.entering, state.column
    k = state.basket.size
    real = m.dtype.type
    through_slot = 0.0
    leaving_sum = 0.0
    entering_sum = 0.0
    for i in range(k):
        through_slot += column[i] * leaving[i]
        leaving_sum += leaving[i]
        entering_sum += entering[i]
        column[i] = -column[i]
    column[slot] = through_slot

    # The new row is the stock's row of Q, less what the other k - 1 stocks explain of it.
    new_row = state.rows[1]
    q_row = q[stock]
    for a in range(len(q)):
        new_row[a] = q_row[a] + shift
    for first in range(0, k, 4):
        _add_four(new_row, column[first:], m[first:])
    old_row = state.rows[0]
    assign(old_row, m[slot])

    old_scale = real(1.0 / state.inverse[slot, slot])
    new_scale = real(1.0 / pivot)
    for a in range(r.size):
        d[a] += old_row[a] * old_row[a] * old_scale - new_row[a] * new_row[a] * new_scale
    for a in range(r.size):
        r[a] += real(leaving_sum) * old_row[a] + real(entering_sum / pivot) * new_row[a]
    swap_in_inverse(state.inverse, leaving, entering, slot, pivot)
    assign(state.u[:k], state.next_u)
    state.basket[slot] = stock
