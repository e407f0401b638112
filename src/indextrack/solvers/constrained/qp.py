"""The exact weights of one basket under limits, by a dual active-set method.

The *variables* are the linear rows, followed by the basket's slots. A variable has a level x, which
is a row's exposure or a slot's weight, and a multiplier y. It adds to w'Qw a convex, piecewise
linear function of x. Its *curve* lists that function's breakpoints and slopes in turn, and its
*status* says at which of them it stands:

    status   0      1         2       3            4       5         6      7
    row      -inf   -penalty  lower   0            upper   penalty   inf
    slot            -inf      floor   -price - t   held    price     cap    inf

A finite penalty gives a basket that breaks a row a finite value, which leads a search to one that
does not. t is the multiplier of the turnover limit, and is at most the penalty too.

The *active set* is the variables at a breakpoint, whose status is even. There x is fixed
(*nonbasic*), and y is solved for (*basic*). On a segment, y is fixed at the slope and x is solved
for. Either way the basic number must lie between the curve's two neighbouring entries. The
*tableau* maps the nonbasic numbers to the basic ones. One pivot, in O(variables^2), moves a
variable into the active set or out of it.

Once every multiplier is in its range, the Lagrangian is a lower bound on the basket's value. From
there it only rises, so a hopeless basket is given up early. The method is that of Goldfarb and
Idnani (1983), doi:10.1007/BF02591962, with segments in place of bounds.
"""

from typing import NamedTuple

import numpy as np

from indextrack.solvers.constrained.positions import BUDGET, NOBODY, Formulation
from indextrack_core.arrays import Floats, Ints, aligned
from indextrack_core.compiler import kernel
from indextrack_core.workspace import assign

SLACK = 1e-8  # a smaller violation counts as none, and a tenth of it is not worth a step
RIDGE = 3e-6  # keeps twins, and more stocks than days, from making the tableau singular
_BUDGET_PENALTY = 10.0  # is added to the penalty for weights that add up to less than 1
_ZERO = 1e-8  # a smaller entry of the tableau is rounding

BELOW, LOWER, WITHIN, UPPER, ABOVE = range(1, 6)  # a row's statuses
FLOOR, SELLING, HELD, BUYING, CAP = range(2, 7)  # a slot's statuses
TURNOVER, DRIFT = range(2)  # t, and the sum of the nonbasic changes, whose rounding piles up


class Basis(NamedTuple):
    """One basket's programme. All but `work` are views of `memory`, which one loop can copy."""

    memory: Floats
    tableau: Floats  # [j, i]: the change in basic[i] for a unit change in nonbasic[j]
    nonbasic: Floats
    basic: Floats
    scratch: Floats
    curve: Floats  # [status, variable]
    status: Ints
    basket: Ints
    scalars: Floats  # at TURNOVER and DRIFT
    work: Ints  # one number: the entries of tableaux that have been visited


def new_basis(form: Formulation, work: Ints) -> Basis:
    """Return room for a basket from `form`, which `load` fills."""
    variables = len(form.rows) + form.slots
    memory = aligned(variables + 14, -(-variables // 16) * 16)
    vectors = memory[variables:]
    return Basis(
        memory=memory.ravel(),
        tableau=memory[:variables],
        nonbasic=vectors[0],
        basic=vectors[1],
        scratch=vectors[2],
        curve=vectors[3:11],
        status=vectors[11].view(np.int64),
        basket=vectors[12].view(np.int64)[: form.slots],
        scalars=vectors[13],
        work=work,
    )


@kernel
def copy(source: Basis, target: Basis) -> None:
    """Make `target` the same as `source`."""
    assign(target.memory, source.memory)
    source.work[0] += source.memory.size


@kernel
def covariance(form: Formulation, one: int, other: int) -> float:
    """Return the entry of Q for two positions, scaled, plus 1.

    The 1 makes Q positive definite. With a slope of -2 for the budget, it adds 1 + (1 - sum(w))^2.
    """
    entry = form.q[form.stock[one], form.stock[other]] * form.unit + 1.0
    return entry + RIDGE if one == other else entry


@kernel
def is_active(basis: Basis, variable: int) -> bool:
    """Say whether a variable stands at a breakpoint."""
    return basis.status[variable] & 1 == 0


@kernel
def level(basis: Basis, variable: int) -> float:
    """Return a variable's level x."""
    return basis.nonbasic[variable] if is_active(basis, variable) else basis.basic[variable]


@kernel
def multiplier(basis: Basis, variable: int) -> float:
    """Return a variable's multiplier y."""
    return basis.basic[variable] if is_active(basis, variable) else basis.nonbasic[variable]


@kernel
def _set_nonbasic(basis: Basis, variable: int, nonbasic: float) -> None:
    change = nonbasic - basis.nonbasic[variable]
    if change != 0.0:
        basis.nonbasic[variable] = nonbasic
        basis.scalars[DRIFT] += abs(change)
        for i in range(basis.basic.size):
            basis.basic[i] += change * basis.tableau[variable, i]
        basis.work[0] += basis.basic.size


@kernel
def _recompute_basics(basis: Basis) -> None:
    basis.basic[:] = 0.0
    for variable in range(len(basis.tableau)):
        nonbasic = basis.nonbasic[variable]
        basis.nonbasic[variable] = 0.0
        _set_nonbasic(basis, variable, nonbasic)
    basis.scalars[DRIFT] = 0.0


@kernel
def _pivot(basis: Basis, variable: int, status: int) -> None:
    """Move a variable from a breakpoint to a segment, or back."""
    tableau = basis.tableau
    row = basis.scratch
    scale = 1.0 / tableau[variable, variable]
    tableau[variable, variable] = 1.0
    for i in range(row.size):
        row[i] = -tableau[variable, i] * scale
        tableau[variable, i] = 0.0
    tableau[variable, variable] = -1.0  # so that the loop leaves minus `row` in this row
    for j in range(len(tableau)):
        factor = tableau[j, variable]
        if factor != 0.0:
            tableau[j, variable] = 0.0
            for i in range(row.size):
                tableau[j, i] += factor * row[i]
    basis.work[0] += tableau.size
    basic, nonbasic = basis.basic, basis.nonbasic
    nonbasic[variable], basic[variable] = basic[variable], nonbasic[variable]
    basis.status[variable] = status
    _set_nonbasic(basis, variable, basis.curve[status, variable])


@kernel
def _remove(form: Formulation, basis: Basis, variable: int) -> None:
    """Bring a slot's weight to zero, and cut the slot out of the tableau."""
    tableau = basis.tableau
    if not is_active(basis, variable):
        # If the binding rows dictate this weight, one of them has to let go first.
        tightest, tie = -1, _ZERO
        for row in range(len(form.rows)):
            if is_active(basis, row) and abs(tableau[row, variable]) > tie:
                tightest, tie = row, abs(tableau[row, variable])
        if tightest >= 0 and -tableau[variable, variable] < 1e-4:
            _pivot(basis, tightest, WITHIN)
        _pivot(basis, variable, HELD)
    _set_nonbasic(basis, variable, 0.0)
    basis.basic[variable] = 0.0
    for i in range(len(tableau)):
        tableau[variable, i] = 0.0
        tableau[i, variable] = 0.0


@kernel
def _insert(form: Formulation, basis: Basis, variable: int, position: int) -> None:
    """Fill in an empty slot's row and column of the tableau, at a weight of zero."""
    tableau = basis.tableau
    first = len(form.rows)
    column = basis.scratch  # what each row's y, or each slot's x, adds to this variable's y
    for j in range(len(tableau)):
        if j < first:
            column[j] = -form.rows[j, position]
        elif j == variable or basis.basket[j - first] == NOBODY:
            column[j] = 0.0
        else:
            column[j] = -2.0 * covariance(form, position, basis.basket[j - first])
        direct = -column[j] if j < first else column[j]
        if (j < first) == is_active(basis, j):  # a binding row or a free weight, which responds
            for i in range(column.size):
                tableau[variable, i] -= direct * tableau[j, i]
            basis.work[0] += column.size
        else:
            tableau[variable, j] += direct
    own = -2.0 * covariance(form, position, position)
    for j in range(len(tableau)):
        responds = (j < first) == is_active(basis, j)
        own += column[j] * tableau[variable, j] if responds else 0.0
        basis.basic[variable] += column[j] * (basis.basic[j] if responds else basis.nonbasic[j])
        tableau[j, variable] = tableau[variable, j] * (1.0 if is_active(basis, j) else -1.0)
    tableau[variable, variable] = own


@kernel
def put(form: Formulation, basis: Basis, slot: int, position: int) -> None:
    """Replace what a slot holds. The new weight starts as near as it can to the weight held."""
    variable = len(form.rows) + slot
    if basis.basket[slot] != NOBODY:
        _remove(form, basis, variable)
    basis.basket[slot] = position
    basis.status[variable] = HELD
    if position != NOBODY:
        _insert(form, basis, variable, position)
    start = min(max(form.held[position], form.floor[position]), form.cap[position])
    basis.curve[FLOOR - 1, variable] = -np.inf
    basis.curve[FLOOR, variable] = form.floor[position]
    basis.curve[HELD, variable] = start
    basis.curve[CAP, variable] = form.cap[position]
    basis.curve[CAP + 1, variable] = np.inf
    _set_nonbasic(basis, variable, start)


@kernel
def load(form: Formulation, basis: Basis, basket: Ints) -> None:
    """Start afresh from `basket`."""
    basis.memory[:] = 0.0
    for row in range(len(form.rows)):
        basis.status[row] = WITHIN
        basis.curve[BELOW - 1, row] = -np.inf
        basis.curve[LOWER, row] = form.lower[row]
        basis.curve[UPPER, row] = form.upper[row]
        basis.curve[ABOVE + 1, row] = np.inf
    for slot in range(form.slots):
        put(form, basis, slot, basket[slot])


@kernel
def _set_slopes(form: Formulation, basis: Basis, penalty: float) -> None:
    """Write the penalty and t into the curves. A slot's empty segment is never entered."""
    curve = basis.curve
    first = len(form.rows)
    for variable in range(len(basis.tableau)):
        if variable == BUDGET:  # twice the penalty, so that breaking it to meet a row never pays
            curve[BELOW, variable] = -2.0 - 2.0 * penalty - _BUDGET_PENALTY
            curve[WITHIN, variable] = -2.0  # see `covariance`
            curve[ABOVE, variable] = -2.0 + 2.0 * penalty
        elif variable < first:
            curve[BELOW, variable] = -penalty
            curve[ABOVE, variable] = penalty
        else:
            price = form.price[basis.basket[variable - first]]
            may_sell = curve[FLOOR, variable] < curve[HELD, variable]
            may_buy = curve[HELD, variable] < curve[CAP, variable]
            curve[SELLING, variable] = -price - basis.scalars[TURNOVER] if may_sell else -np.inf
            curve[BUYING, variable] = price if may_buy else np.inf
        _set_nonbasic(basis, variable, curve[basis.status[variable], variable])


@kernel
def _most_violated(basis: Basis, active: bool, tolerance: float) -> tuple[int, int]:
    """Return the active, or the inactive, variable farthest out of range, and its side.

    The side is 1 for too high, -1 for too low, and 0 if all are in range.
    """
    worst, side = 0, 0
    for variable in range(len(basis.tableau)):
        status = basis.status[variable]
        over = basis.basic[variable] - basis.curve[status + 1, variable]
        under = basis.curve[status - 1, variable] - basis.basic[variable]
        if (max(over, under) > tolerance) & (is_active(basis, variable) == active):
            tolerance = max(over, under)
            worst, side = variable, 1 if over > under else -1
    basis.work[0] += 32 * len(basis.tableau)  # this loop and its like do not vectorise
    return worst, side


@kernel
def _dual_step(basis: Basis, variable: int, side: int) -> bool:
    """Move a variable's multiplier until its level is back at the breakpoint that it passed.

    Other variables leave the active set on the way. Return False if nothing stops the multiplier.
    """
    passed = basis.status[variable] + side
    while True:
        blocking, status = variable, passed + side
        step = side * (basis.curve[status, variable] - basis.nonbasic[variable])
        if -basis.tableau[variable, variable] > _ZERO:
            distance = side * (basis.curve[passed, variable] - basis.basic[variable])
            to_breakpoint = distance / basis.tableau[variable, variable]
            if to_breakpoint <= step:
                step, status = to_breakpoint, passed
        for other in range(len(basis.tableau)):
            rate = side * basis.tableau[variable, other]
            if is_active(basis, other) and abs(rate) > _ZERO:
                segment = basis.status[other] + (1 if rate > 0 else -1)
                room = (basis.curve[segment, other] - basis.basic[other]) / rate
                if room < step:
                    step, blocking, status = room, other, segment
        if not step < np.inf:
            return False
        _set_nonbasic(basis, variable, basis.nonbasic[variable] + side * step)
        if blocking == variable and status != passed:
            basis.status[variable] = status
        else:
            _pivot(basis, blocking, status)
        if blocking == variable:
            return True


@kernel
def _lagrangian(form: Formulation, basis: Basis) -> float:
    first = len(form.rows)
    turnover_y = basis.scalars[TURNOVER]
    value = form.cost_of_selling_all + turnover_y * (form.total_held - form.max_sales) - 1.0
    for row in range(first):
        edge = basis.curve[LOWER if basis.status[row] <= WITHIN else UPPER, row]
        value += multiplier(basis, row) * (0.5 * level(basis, row) - edge)
    for slot in range(form.slots):
        position = basis.basket[slot]
        status = basis.status[first + slot]
        weight = level(basis, first + slot)
        price = form.price[position]
        # A weight may have strayed past its segment, whose line then still applies.
        if status == SELLING:
            kept = weight
        elif status == BUYING:
            kept = form.held[position]
        else:
            kept = min(weight, form.held[position])
        value += form.fee[position] + price * weight - (2.0 * price + turnover_y) * kept
        value -= 0.5 * weight * multiplier(basis, first + slot)  # w'Qw is minus half the sum of x y
    return value


@kernel
def _ascend(form: Formulation, basis: Basis, penalty: float, enough: float) -> float:
    """Return the least value at the present t, or a lower bound above `enough`."""
    _set_slopes(form, basis, penalty)
    while True:
        variable, side = _most_violated(basis, active=True, tolerance=1e-10)
        if side == 0:
            break
        _pivot(basis, variable, basis.status[variable] + side)
    for _ in range(50 * len(basis.tableau)):  # only rounding could make it cycle
        if basis.scalars[DRIFT] > 10.0:
            _recompute_basics(basis)
        value = _lagrangian(form, basis)
        variable, side = _most_violated(basis, active=False, tolerance=0.1 * SLACK)
        if side == 0 or value > enough:
            return value
        if not _dual_step(basis, variable, side):
            break
    return np.inf


@kernel
def _oversold(form: Formulation, basis: Basis) -> float:
    sales = form.total_held
    for slot in range(form.slots):
        sales -= min(form.held[basis.basket[slot]], level(basis, len(form.rows) + slot))
    return sales - form.max_sales


@kernel
def _sales_response(form: Formulation, basis: Basis) -> float:
    """Return how fast the sales fall as t, the turnover's multiplier, rises."""
    response = 0.0
    for variable in range(len(form.rows), len(basis.tableau)):
        if basis.status[variable] == SELLING:
            for other in range(len(form.rows), len(basis.tableau)):
                response -= basis.tableau[variable, other] * (basis.status[other] == SELLING)
    return response


@kernel
def solve(form: Formulation, basis: Basis, penalty: float, enough: float) -> float:
    """Return the basket's least value, or a lower bound above `enough` as soon as there is one.

    Sales fall with t along straight pieces, so Newton's method in a bracket finds t.
    """
    low, high = -1.0, np.inf
    turnover_y = min(basis.scalars[TURNOVER], penalty)
    value = np.inf
    for _ in range(100):
        basis.scalars[TURNOVER] = turnover_y
        value = _ascend(form, basis, penalty, enough)
        if value > enough or value == np.inf:
            break
        excess = _oversold(form, basis)
        if abs(excess) <= 0.1 * SLACK or turnover_y == (penalty if excess > 0 else 0.0):
            break
        low, high = (turnover_y, high) if excess > 0 else (low, turnover_y)
        response = _sales_response(form, basis)
        if response > _ZERO:
            turnover_y += excess / response
        else:
            turnover_y = 2.0 * turnover_y + 1e-3 if excess > 0 else 0.7 * turnover_y - 1e-3
        turnover_y = min(max(turnover_y, 0.0), penalty)
        if not low < turnover_y < high:
            turnover_y = 0.5 * (max(low, 0.0) + min(high, penalty))
    return value


@kernel
def feasible(form: Formulation, basis: Basis) -> bool:
    """Say whether a solved basket meets the rows and the turnover limit."""
    for row in range(len(form.rows)):
        if not form.lower[row] - SLACK <= level(basis, row) <= form.upper[row] + SLACK:
            return False
    return _oversold(form, basis) <= SLACK
