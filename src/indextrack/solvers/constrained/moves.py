"""The tabu walk and the annealing chain under limits.

A move puts a position into a slot. Either the position may be NOBODY or the slot may be empty, so
a basket can shrink and grow. No move breaks a rule on names, and no weight leaves its interval.

Breaking a row or the turnover limit is priced by a penalty, which grows while the breach lasts.
That finds a feasible start, and crosses between feasible baskets that are two swaps apart. Only
a basket that meets every limit can set a record.

Under floors, good baskets of different sizes have little in common. A walk that drifted to another
size would not come back, so it changes its size only to lower its value.
"""

from typing import Annotated, NamedTuple

import numpy as np

from indextrack.solvers.constrained import qp
from indextrack.solvers.constrained.estimates import (
    BARRED,
    OWN_SLOT,
    Estimates,
    clear,
    estimate,
    follow,
)
from indextrack.solvers.constrained.positions import NOBODY, Formulation
from indextrack.solvers.constrained.qp import Basis, new_basis
from indextrack.solvers.fast.tabu import tenures
from indextrack_core.arrays import Floats, Ints, int64
from indextrack_core.compiler import kernel
from indextrack_core.draws import below, random_bits, uniform
from indextrack_core.schedule import PackedSchedule, beta_at
from indextrack_core.workspace import allocate, assign

GAIN = 1e-10  # a smaller fall in the value is rounding
_RESTART_EVERY = 512  # moves between fresh tableaux
_TRIES = 100  # the most swaps solved for one move; a few usually do, but for equal weights
_LEAST_PENALTY = 0.5  # times the mean weight; a stock's marginal cost is near twice that weight
_MOST_PENALTY = 1e4  # above any multiplier that a feasible basket needs
_EASE = 0.7  # the penalty's factor after a feasible basket,
_TIGHTEN = 1.5  # and after any other
VALUE, RECORD, PENALTY, RECORD_PENALTY = range(4)  # the last made the record feasible


class Walker(NamedTuple):
    """One search's working state."""

    now: Basis
    trial: Basis
    chosen: Basis  # the best trial of this move
    estimates: Estimates
    basket: Annotated[Ints, "slots"]  # where to start
    best: Annotated[Ints, "slots"]  # the basket that holds the record, or else the start
    weights: Annotated[Floats, "slots"]  # of `best`
    values: Annotated[Floats, 4]  # at VALUE, RECORD, PENALTY and RECORD_PENALTY
    stop: Ints  # a walk ends early once this is set


def new_walker(form: Formulation, stop: Ints) -> Walker:
    """Return room for walks over `form`."""
    work = np.zeros(1, np.int64)
    bases = {name: new_basis(form, work) for name in ("now", "trial", "chosen")}
    rows, positions = form.rows.shape
    axes = {"slots": form.slots, "positions": positions, "variables": rows + form.slots}
    return allocate(Walker, work=work, stop=stop, **bases, **axes)


@kernel
def _settle(form: Formulation, walker: Walker, move: int) -> bool:
    """Solve the present basket, and record it if it is the best. Return whether it is feasible.

    Move 0 starts a walk afresh from `walker.basket`, and from the penalty in `walker.values`.
    """
    values = walker.values
    basis = walker.now
    if move == 0:
        values[RECORD] = np.inf
        _reprice(form, walker, 1.0)
        walker.estimates.out_until[:] = 0
        basis.work[0] = 0
        assign(walker.best, walker.basket)
    if move % _RESTART_EVERY == 0:
        if move > 0:
            assign(walker.basket, basis.basket)
        qp.load(form, basis, walker.basket)
        clear(form, walker.estimates)
    value = values[VALUE] = qp.solve(form, basis, values[PENALTY], np.inf)
    met = qp.feasible(form, basis)
    penalty = values[PENALTY]
    if not met and value < values[RECORD]:
        # It may only be that the penalty is too low. A leap to the highest would lose digits.
        basis = walker.trial
        qp.copy(walker.now, basis)
        while value < values[RECORD] and penalty < _MOST_PENALTY and not qp.feasible(form, basis):
            penalty *= 8.0
            value = qp.solve(form, basis, penalty, values[RECORD])
    if value < values[RECORD] - GAIN and qp.feasible(form, basis):
        values[RECORD] = value
        values[RECORD_PENALTY] = penalty
        for slot in range(form.slots):
            walker.best[slot] = basis.basket[slot]
            walker.weights[slot] = qp.level(basis, len(form.rows) + slot)
    return met


@kernel
def _reprice(form: Formulation, walker: Walker, factor: float) -> None:
    least = _LEAST_PENALTY / form.slots
    penalty = walker.values[PENALTY] * factor
    walker.values[PENALTY] = min(max(penalty, least), 0.1 * _MOST_PENALTY)


@kernel
def try_move(form: Formulation, walker: Walker, slot: int, position: int, enough: float) -> float:
    """Solve a move in `walker.trial`, and return what `qp.solve` does.

    A move whose entrant gets no weight is worth inf.
    """
    qp.copy(walker.now, walker.trial)
    qp.put(form, walker.trial, slot, position)
    value = qp.solve(form, walker.trial, walker.values[PENALTY], enough)
    idle = position != NOBODY and qp.level(walker.trial, len(form.rows) + slot) < qp.SLACK
    return np.inf if idle else value


@kernel
def _take_most_promising(estimates: Estimates) -> tuple[int, int, float]:
    """Return the slot, position and estimate of the best move left, and strike it off."""
    position, least = 0, estimates.least[0]
    for other in range(estimates.least.size):
        if estimates.least[other] < least:
            position, least = other, estimates.least[other]
    slot, rest = -1, np.float32(np.inf)
    for other in range(estimates.basket.size):
        if slot < 0 and estimates.changes[other, position] == least:
            slot = other
            estimates.changes[other, position] = np.inf
        rest = min(rest, estimates.changes[other, position])
    estimates.least[position] = rest
    return slot, position, least


@kernel
def _choose(form: Formulation, walker: Walker) -> int:
    """Solve the most promising moves, and leave the best in `chosen`. Return its slot, or -1.

    The first move that lowers the value is good enough. Only such a move may change the size.
    """
    value = walker.values[VALUE]
    best, best_slot = np.inf, -1
    for _ in range(_TRIES):
        slot, position, change = _take_most_promising(walker.estimates)
        if not value + change < best - GAIN or best < value - GAIN:
            break
        resizes = position == NOBODY or walker.now.basket[slot] == NOBODY
        enough = value - GAIN if resizes else best
        tried = try_move(form, walker, slot, position, enough)
        if tried < enough:
            best, best_slot = tried, slot
            qp.copy(walker.trial, walker.chosen)
    return best_slot


@kernel
def tabu_walk(
    form: Formulation, walker: Walker, key: np.uint64, patience: int, grace: int, resize: bool
) -> None:
    """Take the best move that is not tabu, until `patience` moves in a row set no record.

    The walk has `grace` moves in which to find its first feasible basket. With neither grace nor
    patience, it solves `walker.basket` and estimates its moves, but makes none. Without
    `resize`, the basket keeps its size.
    """
    estimates = walker.estimates
    resize_below = 0.0 if resize else -np.inf
    move = last_record = 0
    record = np.inf
    while True:
        met = _settle(form, walker, move)
        if walker.values[RECORD] < record:
            record, last_record = walker.values[RECORD], move
        follow(form, estimates, walker.now, springy=True, stop=walker.stop)
        if walker.stop[0]:
            return
        estimate(form, estimates, walker.now, move, resize_below)
        if move - last_record >= (patience if record < np.inf else grace):
            return
        slot = _choose(form, walker)
        bits = random_bits(key, move)
        move += 1
        if slot >= 0:
            stay_out, stay_in = tenures(bits, form.slots)
            estimates.out_until[walker.now.basket[slot]] = move + stay_out
            estimates.out_until[NOBODY] = 0
            estimates.in_until[slot] = move + stay_in
            qp.copy(walker.chosen, walker.now)
        _reprice(form, walker, _EASE if met else _TIGHTEN)


@kernel
def chain(form: Formulation, walker: Walker, key: np.uint64, schedule: PackedSchedule) -> None:
    """Run the Metropolis chain from `walker.basket`.

    A step draws a slot and a position. A position that the basket has already stands for NOBODY,
    and another position in one of its stocks goes to that stock's slot.
    """
    estimates = walker.estimates
    steps = schedule.steps
    reprice_every = max(min(steps // 64, 1024), 1)
    step = 0
    updates = 0
    while not walker.stop[0]:
        met = _settle(form, walker, updates)
        follow(form, estimates, walker.now, springy=False, stop=walker.stop)
        estimate(form, estimates, walker.now, move=0, resize_below=np.inf)
        if step == steps:
            return
        updates += 1
        while step < steps and not walker.stop[0]:
            step += 1
            if step % reprice_every == 0:
                _reprice(form, walker, _EASE if met else _TIGHTEN)
                break
            bits = random_bits(key, 2 * step)
            slot = int64(below(bits, form.slots))
            position = 1 + int64(below(bits >> np.uint64(32), estimates.access.size - 1))
            if estimates.access[position] >= OWN_SLOT:
                slot = estimates.access[position] - OWN_SLOT
            elif estimates.access[position] == BARRED:
                position = NOBODY
            luck = -np.log1p(-uniform(random_bits(key, 2 * step + 1)))
            allowance = form.unit * luck / beta_at(schedule, step - 1)
            threshold = walker.values[VALUE] + allowance
            if estimates.changes[slot, position] < allowance and (
                try_move(form, walker, slot, position, threshold) < threshold
            ):
                qp.copy(walker.trial, walker.now)
                break
