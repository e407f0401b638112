"""One chain of the paper's Algorithm 1, with a step that takes O(1).

The chain is exactly the one in `reference`, and makes the same decisions. It is faster because
most proposals need no solve:

1. The tableau gives a lower bound on a proposal's cost in O(1). Most proposals fail the Metropolis
   test on that bound alone. We call this the screen.
2. A proposal that passes the screen is priced exactly, and gets the real test.

Costs here include the shift, so that a basket's cost is 1/h. `tableau` defines the symbols.

Where weights sit at zero, their multipliers mu tighten the bound. By duality, h is at most
(1 + mu)'H(1 + mu) for any mu >= 0, and equals the least such value.
"""

from typing import Annotated, NamedTuple

import numpy as np

from indextrack_core.arrays import Bits, Bools, Floats, Ints, int64
from indextrack_core.compiler import kernel
from indextrack_core.draws import draw_basket, proposal
from indextrack_core.schedule import PackedSchedule, beta_at, least_beta
from indextrack_core.tableau import (
    REBUILD_EVERY,
    Tableau,
    commit,
    preview,
    rebuild,
    swap_in_inverse,
    tableau,
)
from indextrack_core.weights import (
    ActiveSet,
    BasketSpace,
    basket_space,
    nonnegative_qp,
    solve_basket,
)
from indextrack_core.workspace import allocate, assign

_BLOCK = 256  # steps drawn at once
_BITS_OF_ONE = 1023 << 52  # the float 1.0, read as an integer
_ROUNDING = 1e-8  # the screen raises h by this share, so that rounding rejects nothing


class Screen(NamedTuple):
    """What the bound needs beside the tableau. Here y = H(1 + mu) takes the place of u."""

    h_without: Annotated[Floats, "k"]  # by slot b: h once b is empty
    slopes: Annotated[Floats, "k"]  # by slot b: y[b] / H[b,b]
    scales: Annotated[Floats, "k"]  # by slot b: 1 / H[b,b]
    r: Annotated[Floats, "wide"]  # by stock: the tableau's r, with 1 + mu in place of 1


class Block(NamedTuple):
    """The proposals of the next few steps."""

    slots: Annotated[Bits, _BLOCK]
    places: Annotated[Bits, _BLOCK]
    rises: Annotated[Floats, _BLOCK]  # a rise in cost above this fails the Metropolis test


class Chain(NamedTuple):
    """The working state of a chain. One thread uses it for copy after copy.

    The shapes of the arrays are declared as in `Tableau`.
    """

    q: Floats
    shift: float
    schedule: PackedSchedule
    state: Tableau
    screen: Screen
    block: Block
    space: BasketSpace
    order: Annotated[Ints, "stocks"]  # the basket, then the stocks outside it
    mu: Annotated[Floats, "k"]
    trial_inverse: Annotated[Floats, "k", "narrow"]  # H after the proposal being priced
    scratch: Annotated[Floats, "k"]


def new_chain(q: Floats, shift: float, k: int, schedule: PackedSchedule) -> Chain:
    """Return room for a chain over baskets of k rows of `q`."""
    state = tableau(k, len(q))
    axes = {"k": k, "stocks": len(q), "wide": state.r.size, "narrow": state.u.size}
    space = basket_space(k)
    return allocate(Chain, q=q, shift=shift, schedule=schedule, state=state, space=space, **axes)


@kernel
def run_chain(
    chain: Chain, key: np.uint64, best: Ints, best_cost: Floats, decisions: Bools, stop: Ints
) -> int:
    """Run one chain, and return the number of accepted steps.

    The last basket is left in `chain.order`, and the best in `best`. `best_cost[0]` follows the
    best basket's cost, for the progress line. Accepted steps are marked in `decisions`, unless that
    is empty.
    """
    q, shift, schedule = chain.q, chain.shift, chain.schedule
    state, screen, block, order = chain.state, chain.screen, chain.block, chain.order
    k = best.size
    stocks = len(q)
    steps = schedule.steps if k < stocks else 0

    draw_basket(order, k, key)
    regular = _restart(chain)  # False while the basket is singular and has no tableau
    _prepare_screen(screen, state, chain.mu, chain.scratch, regular)
    cost = solve_basket(q, shift, order[:k], chain.space) + shift
    lowest = cost
    best_cost[0] = lowest - shift
    assign(best, order)

    accepted = 0
    step = 0
    block_start = 0
    block_end = 0
    while step < steps and not stop[0]:
        if step == block_end:
            block_start = step
            block_end = min(step + _BLOCK, steps)
            hottest = least_beta(schedule, block_start, block_end)
            _draw_block(block, key, block_start, block_end - block_start, k, stocks, hottest)
        step = block_start + _first_to_pass(
            chain, step - block_start, block_end - block_start, cost
        )
        if step == block_end:
            continue

        drawn_slot, place, p = proposal(key, step, k, stocks)
        slot = int64(drawn_slot)
        stock = order[place]
        highest_accepted = cost - np.log(p) / beta_at(schedule, step)
        pivot = preview(q, shift, state, slot, stock) if regular else 0.0
        order[slot], order[place] = order[place], order[slot]
        trial_cost = _trial_cost(chain, slot, pivot, highest_accepted)
        if trial_cost <= highest_accepted:
            cost = trial_cost
            accepted += 1
            if pivot > 0.0 and accepted % REBUILD_EVERY != 0:
                commit(q, shift, state, slot, stock, pivot)
            else:
                regular = _restart(chain)
            _prepare_screen(screen, state, chain.mu, chain.scratch, regular)
            if cost < lowest:
                lowest = cost
                best_cost[0] = lowest - shift
                assign(best, order)
            if decisions.size:
                decisions[step] = True
        else:
            order[slot], order[place] = order[place], order[slot]
        step += 1
    return accepted


@kernel
def _draw_block(
    block: Block, key: np.uint64, start: int, count: int, k: int, stocks: int, beta: float
) -> None:
    """Draw `count` proposals at once, each with a ceiling on the rise -log(p)/beta it may make.

    A float's bits, read as an integer, interpolate log2 from below, and that vectorises.
    """
    scale = np.log(2.0) / 2.0**52 / beta
    for i in range(count):
        block.slots[i], block.places[i], p = proposal(key, start + i, k, stocks)
        block.rises[i] = (_BITS_OF_ONE - np.float64(p).view(np.int64)) * scale


@kernel
def _first_to_pass(chain: Chain, first: int, count: int, cost: float) -> int:
    """Return the block's first proposal from `first` on that passes the screen, or `count`.

    A proposal needs h >= 1 / highest. Two upper bounds on its h may show that it falls short:

    - h_without + gain^2 / pivot, from the tableau;
    - h_without / (1 - 2 gain), because no weight is above 1. This one holds where the pivot is 0,
      as for a second class of shares in a company that is already held.

    A stock with a negative gain would be sold short, so it adds nothing to h.
    """
    state, screen, block = chain.state, chain.screen, chain.block
    for i in range(np.uint64(first), np.uint64(count)):  # unsigned, so no test for negative indices
        slot = block.slots[i]
        stock = np.uint64(chain.order[block.places[i]])
        link = state.m[slot, stock]
        gain = screen.r[stock] + link * screen.slopes[slot]
        twice_gain = gain + abs(gain)  # or 0 if it is negative, without a branch
        pivot = state.d[stock] + link * link * screen.scales[slot]
        h_without = screen.h_without[slot]
        highest = cost + block.rises[i]
        if (h_without * pivot + 0.5 * gain * twice_gain) * highest < pivot and pivot > 0.0:
            continue
        if not h_without * highest < 1.0 - twice_gain:
            return int64(i)
    return count


@kernel
def _prepare_screen(screen: Screen, state: Tableau, mu: Floats, y: Floats, regular: bool) -> None:
    """Bring the screen up to date with the tableau. In a singular basket every proposal passes."""
    k = mu.size
    if not regular:
        screen.h_without[:] = np.inf
        screen.slopes[:] = 0.0
        screen.scales[:] = 0.0
        return
    assign(screen.r, state.r)
    assign(y, state.u)
    for i in range(k):
        multiplier = mu[i]
        if multiplier > 0.0:
            for stock in range(screen.r.size):
                screen.r[stock] -= multiplier * state.m[i, stock]
            for slot in range(k):
                y[slot] += multiplier * state.inverse[i, slot]
    h = 0.0
    for slot in range(k):
        h += (1.0 + mu[slot]) * y[slot]
    for slot in range(k):
        scale = 1.0 / state.inverse[slot, slot]
        screen.h_without[slot] = h * (1.0 + _ROUNDING) - y[slot] * y[slot] * scale
        screen.slopes[slot] = y[slot] * scale
        screen.scales[slot] = scale


@kernel
def _trial_cost(chain: Chain, slot: int, pivot: float, highest: float) -> float:
    """Return the cost of the previewed basket, which is in `order`, or any value over `highest`."""
    state, mu, inverse = chain.state, chain.mu, chain.trial_inverse
    k = mu.size
    if pivot == 0.0:
        return solve_basket(chain.q, chain.shift, chain.order[:k], chain.space) + chain.shift
    h = 0.0
    least_u = 0.0
    for i in range(k):
        h += state.next_u[i]
        least_u = min(least_u, state.next_u[i])
        mu[i] = 0.0
    if least_u < 0.0 and h * highest >= 1.0:
        for i in range(k):
            assign(inverse[i], state.inverse[i])
        swap_in_inverse(inverse, state.leaving, state.entering, slot, pivot)
        h = _long_only_h(inverse, state.next_u, mu, chain.scratch, chain.space.work, 1.0 / highest)
    return 1.0 / h


@kernel
def _long_only_h(
    inverse: Floats, u: Floats, mu: Floats, minus_u: Floats, work: ActiveSet, least: float
) -> float:
    """Return h with no weight negative, and set mu. Give up with a value below `least`."""
    h = 0.0
    for i in range(mu.size):
        h += u[i]
        minus_u[i] = -u[i]
    return h - nonnegative_qp(inverse, 0.0, minus_u, mu, work, h - least)


@kernel
def _restart(chain: Chain) -> bool:
    """Rebuild the tableau and mu from `order`. Return False if the basket is singular."""
    state = chain.state
    assign(state.basket, chain.order)
    regular = rebuild(chain.q, chain.shift, state)
    if regular:
        _long_only_h(state.inverse, state.u, chain.mu, chain.scratch, chain.space.work, 0.0)
    return regular
