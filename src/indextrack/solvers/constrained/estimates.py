"""An estimate, in O(1) each, of what every swap would do to a basket's value.

Hold the present basket's multipliers fixed. The Lagrangian is then a quadratic, and its minimum
after a swap is a lower bound on the new value. That bound is loose where limits bind, because it
lets every weight move freely. So each binding limit is also tied down by a *spring*: a quadratic
penalty on moving, which is stiffer the larger its multiplier is.

Write G for Q plus the springs, H for the inverse of G on the basket, and M = H G. The swap that
takes the weight w out of slot b and gives position a the weight t changes the quadratic by

    pivot[a] t^2 + (w - M[b, a] t)^2 / H[b, b] - spring[b] w^2.

The gradient and the costs of trading add terms that are straight in t, but for one kink.

Springs cannot tell that the new basket's floors add up to more than 1, or its caps to less. Such a
basket breaks the budget by a known amount, so its estimate includes the penalty for that.

`tableau` holds M, with -H in the basket's own columns. It comes of Gauss-Jordan elimination,
so a position entering, a position leaving and a change of a spring are each one rank-one update.
"""

from typing import Annotated, NamedTuple

import numpy as np

from indextrack.solvers.constrained import qp
from indextrack.solvers.constrained.positions import BUDGET, NOBODY, Formulation
from indextrack.solvers.constrained.qp import Basis
from indextrack_core.arrays import Floats, Ints, Singles
from indextrack_core.compiler import kernel
from indextrack_core.workspace import assign

# How far a typical swap moves a row and another slot's weight, as shares of the mean weight.
_ROW_SHIFT = 0.3
_SLOT_SHIFT = 0.05
# Springs much weaker than these make no difference.
_WEAK_ROW_SPRING = 0.02
_WEAK_SLOT_SPRING = 0.3
_STIFFEST = 1e3

# Which slots a position may enter. From OWN_SLOT on, the rest of the number names the only one.
HELD_NAME, NEW_NAME, BARRED, OWN_SLOT = range(4)


class Estimates(NamedTuple):
    """One basket's tableau and estimates, and the swaps that are tabu. `clear` prepares them."""

    basket: Annotated[Ints, "slots"]
    tableau: Annotated[Floats, "slots", "positions"]
    pivot: Annotated[Floats, "positions"]
    springs: Annotated[Floats, "variables"]
    gradient: Annotated[Floats, "positions"]
    line: Annotated[Floats, "positions"]  # scratch: a row of the tableau
    factors: Annotated[Floats, "slots"]  # scratch
    access: Annotated[Ints, "positions"]
    out_until: Annotated[Ints, "positions"]  # the first move at which a position may enter
    in_until: Annotated[Ints, "slots"]  # the first move at which a slot may change
    changes: Annotated[Singles, "slots", "positions"]  # the estimates; inf where a swap is barred
    least: Annotated[Singles, "positions"]  # of each column of `changes`
    work: Ints  # one number: the entries of tableaux that have been visited


@kernel
def clear(form: Formulation, estimates: Estimates) -> None:
    """Empty the basket, which discards the rounding that updates have gathered."""
    for position in range(estimates.pivot.size):
        estimates.pivot[position] = qp.covariance(form, position, position)
    estimates.springs[:] = 0.0
    estimates.basket[:] = NOBODY
    estimates.in_until[:] = 0
    estimates.tableau.fill(0.0)


@kernel
def _subtract_rows(estimates: Estimates, line: Floats) -> None:
    """Subtract from `line` each row of the tableau, times its entry in `factors`."""
    for slot in range(estimates.basket.size):
        factor = estimates.factors[slot]
        if factor != 0.0:
            for position in range(line.size):
                line[position] -= factor * estimates.tableau[slot, position]
            estimates.work[0] += line.size


@kernel
def _eliminate(estimates: Estimates) -> float:
    """Eliminate the basket from v, which is in `line`. Return v'Hv."""
    for slot in range(estimates.basket.size):
        position = estimates.basket[slot]
        estimates.factors[slot] = 0.0 if position == NOBODY else estimates.line[position]
        estimates.line[position] = 0.0
    _subtract_rows(estimates, estimates.line)
    total = 0.0
    for slot in range(estimates.basket.size):
        total += estimates.factors[slot] * estimates.line[estimates.basket[slot]]
    return total


@kernel
def _update(estimates: Estimates, scale: float) -> None:
    """Add `scale` times the outer product of `line` with itself."""
    line = estimates.line
    for slot in range(estimates.basket.size):
        if estimates.basket[slot] != NOBODY:
            factor = scale * line[estimates.basket[slot]]
            for position in range(line.size):
                estimates.tableau[slot, position] += factor * line[position]
            estimates.work[0] += line.size
    for position in range(line.size):
        estimates.pivot[position] += scale * line[position] * line[position]


@kernel
def _leave(form: Formulation, estimates: Estimates, slot: int) -> None:
    leaver = estimates.basket[slot]
    diagonal = estimates.tableau[slot, leaver]
    assign(estimates.line, estimates.tableau[slot])
    estimates.tableau[slot][:] = 0.0
    estimates.tableau[:, leaver] = 0.0
    estimates.line[leaver] = 1.0
    estimates.basket[slot] = NOBODY
    estimates.pivot[leaver] = -estimates.springs[len(form.rows) + slot]
    _update(estimates, -1.0 / diagonal)


@kernel
def _enter(form: Formulation, estimates: Estimates, slot: int, entrant: int, spring: float) -> None:
    line = estimates.line
    for position in range(line.size):
        line[position] = qp.covariance(form, entrant, position)
    for row in range(len(form.rows)):
        factor = estimates.springs[row] * form.rows[row, entrant]
        if factor != 0.0:
            for position in range(line.size):
                line[position] += factor * form.rows[row, position]
    _eliminate(estimates)
    diagonal = max(line[entrant], 0.5 * qp.RIDGE) + spring
    estimates.tableau[:, entrant] = 0.0
    line[entrant] = -1.0
    estimates.basket[slot] = entrant
    estimates.springs[len(form.rows) + slot] = spring
    _update(estimates, -1.0 / diagonal)


@kernel
def _change_spring(form: Formulation, estimates: Estimates, variable: int, spring: float) -> None:
    slot = variable - len(form.rows)
    if slot < 0:
        assign(estimates.line, form.rows[variable])
        give = _eliminate(estimates)
    else:
        for position in range(estimates.line.size):
            estimates.line[position] = -estimates.tableau[slot, position]
        give = estimates.line[estimates.basket[slot]]
    _update(estimates, 1.0 / (1.0 / (spring - estimates.springs[variable]) + give))
    estimates.springs[variable] = spring


@kernel
def _spring(form: Formulation, basis: Basis, variable: int) -> float:
    """Return the spring that resists a typical swap about as much as the variable's limit does."""
    curve = basis.curve
    y = qp.multiplier(basis, variable)
    if variable < len(form.rows):
        x = qp.level(basis, variable)
        outside = max(form.lower[variable] - x, x - form.upper[variable], 0.0)
        if form.lower[variable] == form.upper[variable]:  # any shift pays the whole penalty
            y = curve[qp.BELOW, variable]
        force = abs(y - curve[qp.WITHIN, variable])
        return min(force / (_ROW_SHIFT / form.slots + 2.0 * outside), _STIFFEST)
    if not qp.is_active(basis, variable):
        return 0.0
    status = basis.status[variable]
    force = min(y - curve[status - 1, variable], curve[status + 1, variable] - y)
    return min(max(force, 0.0) * form.slots / _SLOT_SHIFT, _STIFFEST)


@kernel
def follow(
    form: Formulation, estimates: Estimates, basis: Basis, springy: bool, stop: Ints
) -> None:
    """Bring the tableau up to date with a solved basket. Without springs, estimates are bounds."""
    first = len(form.rows)
    for slot in range(form.slots):
        if estimates.basket[slot] != basis.basket[slot] and estimates.basket[slot] != NOBODY:
            _leave(form, estimates, slot)
    for variable in range(estimates.springs.size):
        slot = variable - first
        if stop[0] or (slot >= 0 and basis.basket[slot] == NOBODY):
            continue
        spring = _spring(form, basis, variable) if springy else 0.0
        # An update takes a pass over the tableau, so a spring is left alone unless it is far out.
        weak = _WEAK_ROW_SPRING if slot < 0 else _WEAK_SLOT_SPRING
        ratio = (spring + weak) / (estimates.springs[variable] + weak)
        if slot >= 0 and estimates.basket[slot] == NOBODY:
            _enter(form, estimates, slot, basis.basket[slot], spring)
        elif not 1 / 3 < ratio < 3:
            _change_spring(form, estimates, variable, spring)


@kernel
def _set_gradient(form: Formulation, estimates: Estimates, basis: Basis) -> None:
    """Set the Lagrangian's gradient. It is -y on the basket, and M carries it to the rest."""
    gradient = estimates.gradient
    gradient[:] = 0.0
    for row in range(len(form.rows)):
        factor = qp.multiplier(basis, row) - 2.0 * estimates.springs[row] * qp.level(basis, row)
        if factor != 0.0:
            for position in range(gradient.size):
                gradient[position] += factor * form.rows[row, position]
    for slot in range(form.slots):
        variable = len(form.rows) + slot
        pull = 2.0 * estimates.springs[variable] * qp.level(basis, variable)
        estimates.factors[slot] = (
            qp.multiplier(basis, variable) - pull + gradient[basis.basket[slot]]
        )
    _subtract_rows(estimates, gradient)


@kernel
def _set_access(form: Formulation, estimates: Estimates, move: int) -> int:
    """Say which slots each position may enter. Return the number of new names in the basket."""
    access = estimates.access
    for position in range(access.size):
        access[position] = NEW_NAME if form.held[position] == 0 else HELD_NAME
    access[NOBODY] = HELD_NAME
    new_names = 0
    for slot in range(form.slots):
        member = estimates.basket[slot]
        if member != NOBODY:
            new_names += form.held[member] == 0
            for step in (-1, 1):  # the positions in one stock are neighbours
                sibling = member + step
                while sibling < access.size and form.stock[sibling] == form.stock[member]:
                    access[sibling] = OWN_SLOT + slot
                    sibling += step
            access[member] = BARRED
    for position in range(access.size):
        access[position] = BARRED if estimates.out_until[position] > move else access[position]
    return new_names


@kernel
def _estimate_slot(
    form: Formulation,
    estimates: Estimates,
    basis: Basis,
    slot: int,
    widest: int,
    resize_below: float,
) -> None:
    """Fill a row of `changes`. The slot is open to every kind of access up to `widest`."""
    variable = len(form.rows) + slot
    leaver = estimates.basket[slot]
    weight = qp.level(basis, variable)
    turnover_y = basis.scalars[qp.TURNOVER]
    stiffness = 0.0 if leaver == NOBODY else -1.0 / estimates.tableau[slot, leaver]
    leaving = (stiffness - estimates.springs[variable]) * weight * weight - form.fee[leaver]
    leaving += (qp.multiplier(basis, variable) - form.price[leaver]) * weight
    leaving += (2.0 * form.price[leaver] + turnover_y) * min(weight, form.held[leaver])
    # The entrant's weight must lie from `least` to `most`, or the budget is broken.
    most = 1.0 + form.floor[leaver]
    least = 1.0 + form.cap[leaver]
    for member in estimates.basket:
        most -= form.floor[member]
        least -= form.cap[member]
    over = basis.curve[qp.ABOVE, BUDGET] - qp.multiplier(basis, BUDGET)
    under = qp.multiplier(basis, BUDGET) - basis.curve[qp.BELOW, BUDGET]
    for a in range(estimates.pivot.size):
        link = estimates.tableau[slot, a]
        square = max(estimates.pivot[a] + stiffness * link * link, 1e-12)
        slope = estimates.gradient[a] + form.price[a] - 2.0 * stiffness * weight * link
        kink = 2.0 * form.price[a] + turnover_y
        scale = 0.5 / square
        t = min(max(form.held[a], -slope * scale), (kink - slope) * scale)
        t = min(max(t, form.floor[a]), form.cap[a])
        change = leaving + form.fee[a] + (square * t + slope) * t - kink * min(t, form.held[a])
        change += over * max(form.floor[a] - most, 0.0) + under * max(least - form.cap[a], 0.0)
        access = estimates.access[a]
        allowed = ((access <= widest) | (access == OWN_SLOT + slot)) & ((t > 0.0) | (a == NOBODY))
        allowed &= (change < resize_below) | ((leaver != NOBODY) & (a != NOBODY))
        estimate = np.float32(change if allowed else np.inf)
        estimates.changes[slot, a] = estimate
        estimates.least[a] = min(estimates.least[a], estimate)
    estimates.work[0] += 4 * estimates.pivot.size


@kernel
def estimate(
    form: Formulation, estimates: Estimates, basis: Basis, move: int, resize_below: float
) -> None:
    """Fill `changes` and `least` for this `move` of a walk, after `follow`.

    A move that adds a stock or drops one is barred unless its estimate is below `resize_below`.
    """
    _set_gradient(form, estimates, basis)
    new_names = _set_access(form, estimates, move)
    estimates.least[:] = np.inf
    seen_empty = False
    for slot in range(form.slots):
        leaver = estimates.basket[slot]
        empty = leaver == NOBODY
        if (empty and seen_empty) or (estimates.in_until[slot] > move and not empty):
            estimates.changes[slot][:] = np.inf
            continue
        seen_empty |= empty
        frees_a_name = not empty and form.held[leaver] == 0
        widest = NEW_NAME if new_names - frees_a_name < form.max_swaps else HELD_NAME
        if form.required[leaver]:
            widest = -1  # only another position in the same stock may take its place
        least_drop = estimates.least[NOBODY]
        _estimate_slot(form, estimates, basis, slot, widest, resize_below)
        if empty:  # to put nobody in an empty slot is no move
            estimates.changes[slot, NOBODY] = np.inf
            estimates.least[NOBODY] = least_drop
