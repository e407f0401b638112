"""One search: short tabu walks, bred from one another.

The search keeps a population of a few good baskets. The first walks start at random. Each later
one starts from the stocks that two of the baskets share, plus a random half of those they do not.

Hot walks take longer, and pay only where there are many poor local optima. That shows when two of
the first walks end far apart. Every other one is then hot, and all walks are less patient.
"""

from typing import Annotated, NamedTuple

import numpy as np

from indextrack.solvers.fast.agreement import Outcome
from indextrack.solvers.fast.tabu import Walker, new_walker, walk
from indextrack_core.arrays import Floats, Ints, int64
from indextrack_core.compiler import kernel
from indextrack_core.draws import below, random_bits, shuffle_front
from indextrack_core.solution import SAME_COST
from indextrack_core.weights import solve_basket
from indextrack_core.workspace import allocate, assign

POPULATION = 8
PATIENCE = 3  # a walk ends after this many moves for each stock held, if none sets a record
REPEATS = 2  # a search ends when later walks have returned to its best basket this often,
STALE = 16  # or when this many walks in a row have not improved its population
RUGGED = 0.02  # two walks end far apart if their costs differ by more than this share
HOT = 0.7  # a hot walk has this many hot moves for each of k^2
LEAST_HOT_K = 50  # smaller baskets gain nothing from hot walks
_NO_STOCK = np.int64(-1)


class Population(NamedTuple):
    """The baskets that a search keeps."""

    baskets: Annotated[Ints, POPULATION, "k"]
    h: Annotated[Floats, POPULATION]  # 1 / (cost + shift) of each basket
    order: Annotated[Ints, "stocks"]  # scratch: stocks to draw from
    marks: Annotated[Ints, "stocks"]  # scratch; all zero between uses


class Breeder(NamedTuple):
    """One thread's searches over baskets of k rows of `q`, which end early if `stop` is set."""

    q: Floats
    k: int
    shift: float
    root: np.uint64  # of the searches' random numbers
    stop: Ints
    walker: Walker
    population: Population

    def lowest(self) -> float:
        """Return the lowest cost in the population, which another thread may be changing."""
        h = self.population.h.max()
        return 1 / h - self.shift if h > 0 else np.inf

    def search(self, number: int, most_moves: float, start: Ints | None = None) -> Outcome:
        """Run the search of this `number`. Return its best basket, the cost and the moves.

        No walk starts after `most_moves`. The first sets out from `start`, if that is given.
        """
        basket = np.full(self.k, _NO_STOCK) if start is None else start.copy()
        moves = _evolve(self, number, int(min(most_moves, 1e18)), basket)
        basket.sort()
        cost = solve_basket(self.q, self.shift, basket, self.walker.space)
        return Outcome(answer=basket, value=cost, work=moves)


def new_breeder(q: Floats, k: int, shift: float, root: np.uint64, stop: Ints) -> Breeder:
    """Return a breeder with working memory of its own."""
    population = allocate(Population, k=k, stocks=len(q))
    return Breeder(q, int(k), shift, root, stop, new_walker(k, len(q)), population)


@kernel
def _evolve(breeder: Breeder, number: int, most_moves: int, best: Ints) -> int:
    """Run a search from the basket in `best`, if any, and leave the best there. Count its moves."""
    q, k, shift, root, stop, walker, population = breeder
    key = random_bits(root, number)
    record = 0.0
    moves = 0
    walks = 0
    repeats = 0
    stale = 0
    rugged = False
    while True:
        walk_key = random_bits(key, walks)
        filling = walks < POPULATION
        if walks == 0 and best[0] != _NO_STOCK:
            assign(walker.state.basket, best)
        elif filling:
            for stock in range(len(q)):
                population.order[stock] = stock
            shuffle_front(population.order, k, walk_key, -3 - k)
            assign(walker.state.basket, population.order)
        else:
            _breed(population, walk_key, walker.state.basket)
        is_hot = rugged and filling and walks % 2 == 1
        hot = int64(min(HOT * k * k, most_moves / POPULATION)) if is_hot else 0
        h, walk_moves = walk(q, shift, walker, walk_key, k if rugged else PATIENCE * k, hot, stop)
        if filling and walks > 0 and k >= LEAST_HOT_K:
            rugged |= abs(1 / h - 1 / record) > RUGGED * (1 / record - shift)
        moves += walk_moves + k // 2  # a walk's set-up costs as much as k/2 moves

        place = walks if filling else _place_to_beat(population, walker.best)
        stale += 1
        if filling or h > population.h[place] * (1.0 + SAME_COST):
            population.h[place] = h
            assign(population.baskets[place], walker.best)
            stale = 0
        if h > record * (1.0 + SAME_COST):
            record = h
            repeats = 0
            assign(best, walker.best)
        elif h > record * (1.0 - SAME_COST):
            repeats += 1
        walks += 1
        if repeats >= REPEATS or stale >= STALE or moves >= most_moves or stop[0]:
            return moves


@kernel
def _breed(population: Population, key: np.uint64, child: Ints) -> None:
    """Fill `child` with a cross of two baskets."""
    marks = population.marks
    first = int64(below(random_bits(key, -1), POPULATION))
    second = (first + 1 + int64(below(random_bits(key, -2), POPULATION - 1))) % POPULATION
    for parent in (first, second):
        for stock in population.baskets[parent]:
            marks[stock] += 1
    shared = 0
    unshared = 0
    for parent in (first, second):
        for stock in population.baskets[parent]:
            if marks[stock] == 2:
                child[shared] = stock
                shared += 1
            elif marks[stock] == 1:
                population.order[unshared] = stock
                unshared += 1
            marks[stock] = 0
    shuffle_front(population.order[:unshared], child.size - shared, key, -3 - child.size)
    assign(child[shared:], population.order)


@kernel
def _place_to_beat(population: Population, basket: Ints) -> int:
    """Return the place that `basket` competes for: a near copy's if any, or else the worst's."""
    marks = population.marks
    for stock in basket:
        marks[stock] = 1
    worst = 0
    nearest = 0
    most_shared = 0
    for place in range(POPULATION):
        shared = 0
        for stock in population.baskets[place]:
            shared += marks[stock]
        if shared > most_shared:
            nearest = place
            most_shared = shared
        if population.h[place] < population.h[worst]:
            worst = place
    for stock in basket:
        marks[stock] = 0
    near_copy = basket.size - most_shared <= basket.size // 5
    return nearest if near_copy else worst
