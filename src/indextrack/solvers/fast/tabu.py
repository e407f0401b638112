"""A tabu walk that scores all k(L - k) swaps in one vectorised pass and takes the best allowed.

Only baskets whose weights are all positive set records. That loses nothing: if the best basket
had a zero weight, no stock could improve it, so it would be the optimum without a limit on k.
The walk may step on a basket with a negative weight, and must then drop that stock next.

Left to itself, a walk over a large basket only ever swaps its smallest stocks. So a walk may begin
with *hot* moves, in which a stock is pushed to leave, the harder the longer it has stayed.

A higher h is a lower cost. The core's `tableau` defines that and the other symbols.
"""

from typing import Annotated, NamedTuple

import numpy as np

from indextrack_core.arrays import Floats, Ints, Singles, int64
from indextrack_core.compiler import strict_kernel
from indextrack_core.draws import below, random_bits
from indextrack_core.tableau import (
    REBUILD_EVERY,
    Tableau,
    commit_all_but_m,
    preview,
    rebuild,
    tableau,
)
from indextrack_core.weights import BasketSpace, basket_space, solve_basket
from indextrack_core.workspace import allocate, assign

STAY_OUT = (3, 8)  # the range of moves for which a stock that left may not return
STAY_IN = (1, 4)  # and for which one that entered may not leave
PUSH = 0.7  # a stock that has stayed for k moves is pushed as if it raised the cost by PUSH / k
_COOLING = 0.2  # the last share of the hot moves, over which the push fades
_LEAST_ADDED = 1e-20
_SINGLE_ROUNDING = 1e-5  # the relative error of a score, which is in single precision
_DOUBLE_ROUNDING = 1e-10  # and of h
_NEVER = np.iinfo(np.int64).max
_BARRED = np.float32(1e30)  # as a pivot, it leaves a stock no gain


class Walker(NamedTuple):
    """One thread's working state."""

    state: Tableau
    space: BasketSpace
    best: Annotated[Ints, "k"]
    out_until: Annotated[Ints, "stocks"]  # the first move at which a stock may enter
    in_until: Annotated[Ints, "k"]  # the first move at which a slot's stock may leave
    changed_at: Annotated[Ints, "k"]  # the move at which a slot's stock entered
    left: Annotated[Ints, STAY_OUT[1]]  # the stocks that left last, among them all that are tabu
    open_d: Annotated[Singles, "wide"]  # the tableau's d, with the stocks that may not enter barred


def new_walker(k: int, stocks: int) -> Walker:
    """Return room for walks over baskets of k out of `stocks`."""
    state = tableau(k, stocks, np.float32)
    space = basket_space(k)
    return allocate(Walker, state=state, space=space, k=k, stocks=stocks, wide=state.d.size)


@strict_kernel
def walk(
    q: Floats, shift: float, walker: Walker, key: np.uint64, patience: int, hot: int, stop: Ints
) -> tuple[float, int]:
    """Walk from the tableau's basket for `hot` moves, and until `patience` more set no record.

    Return the record's h and the number of moves. Its basket is left in `walker.best`.
    """
    state, best, in_until, out_until = walker.state, walker.best, walker.in_until, walker.out_until
    basket = state.basket
    regular = rebuild(q, shift, state)
    if not regular and _fill(q, shift, basket, walker.space, key):
        regular = rebuild(q, shift, state)
    for memory in (out_until, in_until, walker.changed_at, walker.left):
        memory[:] = 0
    for stock in basket:
        out_until[stock] = _NEVER

    record = 0.0
    record_move = 0
    pending = np.inf  # the pivot of a swap that M has yet to follow
    move = 0
    while regular:
        h, short_slot = _h_and_short_slot(state.u, state.inverse)
        if short_slot >= 0:
            for slot in range(basket.size):
                in_until[slot] = 0 if slot == short_slot else max(in_until[slot], move + 1)
        elif h > record * (1.0 + _DOUBLE_ROUNDING):
            record = h
            record_move = move
            assign(best, basket)
        if move - max(record_move, hot) >= patience or stop[0]:
            break

        sound = True
        to_record = np.inf if short_slot >= 0 else record * (1.0 + _SINGLE_ROUNDING) - h
        heat = min((hot - move) / (_COOLING * hot), 1.0) if move < hot else 0.0
        push = heat * PUSH * h * (1.0 - shift * h) / basket.size**2
        slot, stock = best_swap(walker, move, to_record, push, pending)
        pending = np.inf
        if slot >= 0:  # otherwise nothing is allowed until a tabu expires
            stay_out, stay_in = tenures(random_bits(key, move), basket.size)
            pivot = preview(q, shift, state, slot, stock)
            sound = pivot > 0.0
            out_until[basket[slot] if sound else stock] = move + 1 + stay_out
            if sound:
                out_until[stock] = _NEVER
                walker.left[move % walker.left.size] = basket[slot]
                walker.changed_at[slot] = move
                in_until[slot] = move + 1 + stay_in
                pending = pivot
                commit_all_but_m(q, shift, state, slot, stock, pivot)
        move += 1
        if not sound or move % REBUILD_EVERY == 0:
            pending = np.inf
            regular = rebuild(q, shift, state)

    if record == 0.0:
        _fill(q, shift, basket, walker.space, key)
        record = 1.0 / (solve_basket(q, shift, basket, walker.space) + shift)
        assign(best, basket)
    return _settle_twins(q, shift, best, walker.space, record), move


@strict_kernel
def _settle_twins(q: Floats, shift: float, basket: Ints, space: BasketSpace, h: float) -> float:
    """Replace each stock by its twin where that raises `h`, and return h.

    Twins, such as two classes of one share, are too alike for single precision to rank.
    """
    for slot in range(basket.size):
        member = basket[slot]
        own = q[member, member]
        near = _SINGLE_ROUNDING * (own + shift)
        for a in range(len(q)):
            if q[member, a] < 0.99 * own or a == member or own - 2 * q[member, a] + q[a, a] > near:
                continue
            if a in basket:
                continue
            kept = basket[slot]
            basket[slot] = a
            twin_h = 1.0 / (solve_basket(q, shift, basket, space) + shift)
            if twin_h > h * (1.0 + _DOUBLE_ROUNDING):
                h = twin_h
            else:
                basket[slot] = kept
    return h


@strict_kernel
def tenures(bits: np.uint64, k: int) -> tuple[int, int]:
    """Draw the moves for which a swap's leaver must stay out, and its entrant must stay in."""
    stay_out = STAY_OUT[0] + int64(below(bits, STAY_OUT[1] - STAY_OUT[0] + 1))
    stay_in = STAY_IN[0] + int64(below(bits >> np.uint64(32), STAY_IN[1] - STAY_IN[0] + 1))
    return stay_out, min(stay_in, k // 3)


@strict_kernel
def _h_and_short_slot(u: Floats, inverse: Floats) -> tuple[float, int]:
    """Return h, and the slot whose negative weight adds most to it, or -1 if there is none."""
    h = 0.0
    most = 0.0
    short_slot = -1
    for slot in range(len(inverse)):
        h += u[slot]
        if u[slot] <= 0.0 and u[slot] ** 2 >= most * inverse[slot, slot]:
            most = u[slot] ** 2 / inverse[slot, slot]
            short_slot = slot
    return h, short_slot


@strict_kernel
def best_swap(
    walker: Walker, move: int, to_record: float, push: float, pivot: float
) -> tuple[int, int]:
    """Return the slot and the stock of the allowed swap that scores highest, or (-1, -1).

    A swap scores its change in h, plus `push` for each move since its slot last changed. A tabu
    swap is allowed if it raises h by more than `to_record`.

    The same pass over M brings it up to date with the last swap, whose `pivot` is given. If M is
    up to date already, that is inf.
    """
    state, out_until, open_d = walker.state, walker.out_until, walker.open_d
    r, d, u, inverse = state.r, state.d, state.u, state.inverse
    old_row, new_row = state.rows[0], state.rows[1]
    for a in range(out_until.size):
        open_d[a] = d[a] if out_until[a] <= move and d[a] > 0 else _BARRED
    for a in range(out_until.size, d.size):
        open_d[a] = _BARRED

    best = -np.inf
    best_slot = best_stock = -1
    best_added = best_slope = best_scale = np.float32(0)
    first = _least_needed(walker, move)  # it often wins, which spares the others a division
    for turn in range(first, first + len(inverse)):
        slot = turn if turn < len(inverse) else turn - len(inverse)
        row = state.m[slot]
        scale = np.float32(1.0 / inverse[slot, slot])
        slope = np.float32(u[slot]) * scale
        loss = u[slot] * slope
        bonus = push * (move - walker.changed_at[slot])
        # What an entrant must add to h, to be the best so far: if it is not tabu, and if it is.
        bar = np.float32(max(best + loss - bonus, _LEAST_ADDED))
        tabu_bar = max(bar, np.float32(to_record + loss))
        if walker.in_until[slot] > move:
            bar = tabu_bar

        removed = np.float32(state.leaving[slot] if pivot < np.inf else 0.0)
        entered = np.float32(state.entering[slot] / pivot)
        most = np.int32(0)
        for a in range(d.size):
            link = row[a] - (removed * old_row[a] + entered * new_row[a])
            row[a] = link
            most = max(most, _bits(_margin(link, r[a], open_d[a], slope, scale, bar)))
        if most > 0:
            most = np.int32(0)
            for a in range(d.size):
                most = max(most, _bits(_added(row[a], r[a], open_d[a], slope, scale)))
            best_added = np.int32(most).view(np.float32)
            best = best_added - loss + bonus
            best_slot, best_stock = slot, -1
            best_slope, best_scale = slope, scale
            tabu_bar = max(tabu_bar, best_added)
        for a in walker.left:
            beats = _margin(row[a], r[a], d[a], slope, scale, tabu_bar) > 0
            if beats and move < out_until[a] < _NEVER and d[a] > 0:
                tabu_bar = _added(row[a], r[a], d[a], slope, scale)
                best = tabu_bar - loss + bonus
                best_slot, best_stock = slot, a
    if best_slot < 0 or best_stock >= 0:
        return best_slot, best_stock

    bar = best_added * np.float32(1.0 - _SINGLE_ROUNDING)
    stock = np.int32(0)
    for a in range(d.size):
        margin = _margin(state.m[best_slot, a], r[a], open_d[a], best_slope, best_scale, bar)
        stock = max(stock, np.int32(a if margin > 0 else 0))
    return best_slot, int64(stock)


@strict_kernel
def _least_needed(walker: Walker, move: int) -> int:
    """Return the slot, of those that may change, whose stock adds least to h."""
    u, inverse = walker.state.u, walker.state.inverse
    least_slot = 0
    least = np.inf
    for slot in range(len(inverse)):
        if u[slot] ** 2 < least * inverse[slot, slot] and walker.in_until[slot] <= move:
            least_slot = slot
            least = u[slot] ** 2 / inverse[slot, slot]
    return least_slot


@strict_kernel
def _added(link: float, r: float, d: float, slope: float, scale: float) -> float:
    """Return what a stock adds to h once the slot is empty; negative if it would go short."""
    gain = r + link * slope
    return gain * abs(gain) / (d + link * link * scale)


@strict_kernel
def _margin(link: float, r: float, d: float, slope: float, scale: float, bar: float) -> float:
    """Return a number that is positive if `_added` is above `bar`. It needs no division."""
    gain = r + link * slope
    return gain * abs(gain) - bar * (d + link * link * scale)


@strict_kernel
def _bits(value: float) -> np.int32:
    """Positive floats sort as their bits do, and a maximum over integers always vectorises."""
    return np.float32(value).view(np.int32)


@strict_kernel
def _fill(q: Floats, shift: float, basket: Ints, space: BasketSpace, key: np.uint64) -> bool:
    """Replace stocks of zero weight by random ones that lower the cost, until none is left.

    Return whether that succeeded. The walk falls back on this where Q is nearly singular.
    """
    weights = space.weights
    counter = 0
    for _ in range(20 * basket.size):
        cost = solve_basket(q, shift, basket, space)
        full = True
        changed = False
        for slot in range(basket.size):
            if weights[slot] > 0.0:
                continue
            full = False
            counter -= 1
            start = int64(below(random_bits(key, counter), len(q)))
            for offset in range(len(q)):
                stock = (start + offset) % len(q)
                slope = 0.0
                for i in range(basket.size):
                    slope += weights[i] * q[stock, basket[i]]
                if slope < cost - 1e-10 * shift and stock not in basket:
                    basket[slot] = stock
                    changed = True
                    break
        if not changed:
            return full
    return False
