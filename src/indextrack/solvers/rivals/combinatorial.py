"""The rivals that search among baskets: the paper's annealer, a greedy search and a genetic one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from indextrack_core.annealer import anneal
from indextrack_core.arrays import Floats, Ints
from indextrack_core.compiler import kernel
from indextrack_core.draws import random_bits, stream_keys, uniform
from indextrack_core.weights import (
    BasketSpace,
    basket_space,
    basket_weights,
    shift_for,
    solve_basket,
)
from indextrack_core.workspace import assign

CHAINS = 100
STEPS = 100_000
ANNEALER_SETTINGS = f"{CHAINS} chains of {STEPS:,} steps"

RUNS = 3
POPULATION = 100
MUTATION = 0.01  # the chance that a child has one stock swapped
BROOD = 500  # children between two reports of the best individual
PATIENCE = 20  # a run ends after this many broods in a row without a better best
GENETIC_SETTINGS = (
    f"{RUNS} runs; population {POPULATION}; mutation {MUTATION}; "
    f"a run ends once {PATIENCE * BROOD:,} children gain nothing"
)


def annealer(q: Floats, k: int, seed: int) -> Iterator[Ints]:
    """Yield the best basket of each chain in turn, so that a time limit can stop the annealer."""
    for key in stream_keys(seed, CHAINS):
        yield anneal(q, k, steps=STEPS, copies=1, seed=int(key), threads=1).best_baskets[0]


def greedy(q: Floats, k: int, seed: int) -> Iterator[Ints]:
    """Add the stock that helps most until there are k. Then yield each swap that helps."""
    shift = shift_for(q)
    basket = [int(np.diag(q).argmin())]
    while len(basket) < k:
        basket.append(_best_entrant(q, shift, basket))
    yield np.array(basket)
    cost = basket_weights(q, np.array(basket))[1]
    failures = 0
    while k > 1 and failures < k:
        oldest, *rest = basket
        trial = [*rest, _best_entrant(q, shift, rest)]
        trial_cost = basket_weights(q, np.array(trial))[1]
        if trial_cost < cost * (1 - 1e-12):
            basket = trial
            cost = trial_cost
            failures = 0
            yield np.array(basket)
        else:
            basket = [*rest, oldest]
            failures += 1


def _best_entrant(q: Floats, shift: float, basket: list[int]) -> int:
    """Return the stock that lowers the basket's cost most, by entering with a positive weight."""
    rows = q[basket] + shift
    ridge = 1e-12 * shift * np.eye(len(basket))  # the basket may hold twins
    explained = np.linalg.solve(rows[:, basket] + ridge, rows)
    slopes = 1 - explained.sum(axis=0)
    unexplained = np.diag(q) + shift - (rows * explained).sum(axis=0)
    least = 1e-9 * shift
    gains = np.where(unexplained > least, slopes.clip(0) ** 2 / unexplained.clip(least), -1.0)
    gains[basket] = -2.0
    return int(gains.argmax())


class _Population(NamedTuple):
    baskets: Ints
    costs: Floats
    child: Ints
    tickets: Ints  # a stock's row admits it to the child, and -1 - row bars it
    marks: Ints  # by stock; zero between births
    space: BasketSpace
    key: np.uint64  # of the stream of random numbers
    draws: Ints  # its one entry counts the numbers drawn


def genetic(q: Floats, k: int, seed: int) -> Iterator[Ints]:
    """Yield the best individual after each brood, in each of several independent runs.

    An individual is a set of k stocks, and its fitness is the cost of its best weights, found by a
    quadratic programme. Two parents, each the better of a random pair, make a child by random
    assorting recombination. The child may mutate by one swap, and then replaces the worst.

    The operators are the usual ones for sets of a fixed size. For a method of this kind, see
    doi:10.1007/s10479-008-0404-4, of which we could read only the abstract.
    """
    shift = shift_for(q)
    space = basket_space(k)
    for key in stream_keys(seed, RUNS):
        random = np.random.default_rng(key)
        baskets = np.array([random.choice(len(q), k, replace=False) for _ in range(POPULATION)])
        population = _Population(
            baskets=baskets,
            costs=np.array([solve_basket(q, shift, basket, space) for basket in baskets]),
            child=np.zeros(k, np.int64),
            tickets=np.zeros(4 * k, np.int64),
            marks=np.zeros(len(q), np.int64),
            space=space,
            key=key,
            draws=np.zeros(1, np.int64),
        )
        stale = 0
        while stale < PATIENCE:
            record = population.costs.min()
            _breed(q, shift, population)
            stale = 0 if population.costs.min() < record * (1 - 1e-9) else stale + 1
            yield baskets[population.costs.argmin()]


@kernel
def _uniform(p: _Population) -> float:
    p.draws[0] += 1
    return uniform(random_bits(p.key, p.draws[0]))


@kernel
def _below(p: _Population, count: int) -> int:
    return int(_uniform(p) * count)


@kernel
def _parent(p: _Population) -> int:
    one, other = _below(p, p.costs.size), _below(p, p.costs.size)
    return one if p.costs[one] < p.costs[other] else other


@kernel
def _write_tickets(p: _Population, mother: Ints, father: Ints) -> int:
    """Give each stock a ticket to enter, and one to be barred if a parent lacks it. Count them."""
    count = 0
    for parent in (mother, father):
        for stock in parent:
            p.marks[stock] += 1
    for parent in (mother, father):
        for stock in parent:
            if p.marks[stock] > 0:
                p.tickets[count] = stock
                count += 1
            if p.marks[stock] == 1:
                p.tickets[count] = -1 - stock
                count += 1
            p.marks[stock] = 0
    return count


@kernel
def _make_child(p: _Population) -> None:
    """Draw tickets until the child is full. A stock's first ticket settles its fate."""
    k, stocks, size = p.child.size, p.marks.size, 0
    left = _write_tickets(p, p.baskets[_parent(p)], p.baskets[_parent(p)])
    while left > 0 and size < k:
        drawn = _below(p, left)
        ticket = p.tickets[drawn]
        left -= 1
        p.tickets[drawn] = p.tickets[left]
        if ticket >= 0 and p.marks[ticket] == 0:
            p.child[size] = ticket
            size += 1
        p.marks[max(ticket, -1 - ticket)] = 1
    if size == k and _uniform(p) < MUTATION:
        size -= 1
        p.child[_below(p, k)] = p.child[size]
    p.marks.fill(0)
    for stock in p.child[:size]:
        p.marks[stock] = 1
    while size < k:  # the empty places go to random stocks
        stock = _below(p, stocks)
        if p.marks[stock] == 0:
            p.marks[stock] = 1
            p.child[size] = stock
            size += 1
    for stock in p.child:
        p.marks[stock] = 0


@kernel
def _breed(q: Floats, shift: float, p: _Population) -> None:
    """Make a brood. A child that copies an individual is dropped, which keeps the rest varied."""
    for _ in range(BROOD):
        _make_child(p)
        cost = solve_basket(q, shift, p.child, p.space)
        worst, new = 0, True
        for i in range(p.costs.size):
            new &= abs(p.costs[i] - cost) > 1e-10 * cost
            if p.costs[i] > p.costs[worst]:
                worst = i
        if new and cost < p.costs[worst]:
            p.costs[worst] = cost
            assign(p.baskets[worst], p.child)
