"""A search for large baskets, which settles many stocks and searches over the rest.

A walk's move takes time in proportion to k L. But good baskets of several hundred stocks have most
of them in common. So after one walk over everything, the search works on one part at a time:

1. It opens some slots of its best basket. These hold the stocks that the baskets found so far
   disagree on, and then those that cost least to replace. The other stocks are settled.
2. It lists candidates for the open slots: the other baskets' stocks, then the best replacements.
3. It eliminates the settled stocks from Q. What is left is a smaller problem of the same kind, in
   which the settled stocks' weights still adjust. An ordinary search solves that.

A few wide parts come first, each with one walk from a random start. They supply variety. Narrow
parts then combine the best of what those walks found.

If the first two walks end far apart, good baskets have little in common, and parts would not help.
That happens when k is near the rank of Q. The search is then an ordinary one.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from indextrack.solvers.fast.agreement import Outcome, best_of
from indextrack.solvers.fast.breeding import Breeder, new_breeder
from indextrack_core.arrays import Floats, Ints
from indextrack_core.solution import reaches
from indextrack_core.threads import one_thread
from indextrack_core.weights import solve_basket


class Part(NamedTuple):
    """The size of a part, and how it is searched."""

    open_share: float  # of the slots
    candidates: float  # for each open slot
    moves: float  # for each open slot; no further walk starts after these
    from_best: bool  # whether the first walk starts from the best basket, or at random


WIDE = Part(open_share=0.7, candidates=5, moves=0, from_best=False)
NARROW = Part(open_share=0.4, candidates=2.2, moves=40, from_best=True)
WIDE_PARTS = 5
STALE_PARTS = 3  # the search ends when this many narrow parts in a row bring no gain
ALIKE = 0.015  # two baskets are alike if their costs differ by less than this share
RANK_NOISE = 0.5  # the deviation of a rank's logarithm, which makes each part different
WORK_FACTOR = 5  # work on parts counts this many times, as it achieves that much more


def is_large(k: int, stocks: int) -> bool:
    """Tell whether a search should go by parts. In smaller problems ordinary ones soon agree."""
    return k > 100 and stocks >= 5 * k and k * stocks > 200_000


@one_thread()
def search_by_parts(breeder: Breeder, number: int, most_moves: float) -> Outcome:
    """Run the search of this `number`. Return its best basket, the cost and the work."""
    first = breeder.search(number, most_moves=1)
    if first.work >= most_moves or breeder.stop[0]:
        return first
    with contextlib.suppress(np.linalg.LinAlgError):  # Q may be singular on the basket
        pool = _Pool(breeder, [first], np.random.default_rng([int(breeder.root), number]))
        second_cost = pool.search_part(WIDE)
        if abs(second_cost - first.value) < ALIKE * first.value or breeder.stop[0]:
            for _ in range(WIDE_PARTS - 1):
                pool.search_part(WIDE)
            pool.combine()
            work = WORK_FACTOR * (first.work + pool.work)
            return Outcome(answer=pool.best, value=pool.cost, work=work)
    return breeder.search(number, most_moves)


@one_thread()
def combined(breeder: Breeder, outcomes: list[Outcome]) -> Ints:
    """Return the best basket of several searches, or a better one made of their stocks."""
    try:
        pool = _Pool(breeder, outcomes, np.random.default_rng(int(breeder.root)))
        pool.combine()
    except np.linalg.LinAlgError:
        return best_of(outcomes).answer
    return pool.best


class _Pool:
    """The baskets found so far, and the best of them."""

    def __init__(self, breeder: Breeder, found: list[Outcome], random: np.random.Generator) -> None:
        self.breeder = breeder
        self.random = random
        self.baskets = [outcome.answer for outcome in found]
        self.best, self.cost, _ = best_of(found)
        self.losses = swap_losses(breeder.q, breeder.shift, self.best)
        self.work = 0.0  # on parts, counted in moves over the whole problem

    def combine(self) -> None:
        """Search narrow parts for as long as they gain."""
        stale = 0
        while stale < STALE_PARTS:
            before = self.cost
            self.search_part(NARROW)
            stale = stale + 1 if self.cost == before else 0

    def search_part(self, part: Part) -> float:
        """Search a part of the best basket, keep what is found, and return its cost."""
        if self.breeder.stop[0]:
            return np.inf
        q, shift, k = self.breeder.q, self.breeder.shift, self.breeder.k
        slots = round(part.open_share * k)
        settled, stocks = self._choose(slots, round(part.candidates * slots))
        stocks, part_q = reduced(q, shift, settled, stocks)
        if len(stocks) <= slots:
            return np.inf
        from_best = part.from_best and np.isin(stocks[:slots], self.best).all()
        start = np.arange(slots) if from_best else None
        root = self.random.integers(2**64, dtype=np.uint64)
        breeder = new_breeder(part_q, slots, shift=0.0, root=root, stop=self.breeder.stop)
        found = breeder.search(number=0, most_moves=part.moves * slots, start=start)
        self.work += found.work * slots * len(stocks) / (k * len(q))
        basket = np.sort(np.r_[settled, stocks[found.answer]])
        self.baskets.append(basket)
        cost = solve_basket(q, shift, basket, self.breeder.walker.space)
        if not reaches(self.cost, cost):
            self.best = basket
            self.cost = cost
            self.losses = swap_losses(q, shift, basket)
        return cost

    def _choose(self, slots: int, candidates: int) -> tuple[Ints, Ints]:
        """Return the stocks to settle, and the others: those now held, then the candidates."""
        votes = np.bincount(np.concatenate(self.baskets), minlength=len(self.breeder.q))
        unanimous = votes[self.best] == len(self.baskets)
        by_doubt = np.lexsort((self._noisy_ranks(self.losses.min(axis=1)), unanimous))
        opened = by_doubt[:slots]
        by_promise = np.lexsort((self._noisy_ranks(self.losses[opened].min(axis=0)), votes == 0))
        outside = by_promise[~np.isin(by_promise, self.best)]
        return self.best[by_doubt[slots:]], np.r_[self.best[opened], outside[:candidates]]

    def _noisy_ranks(self, values: Floats) -> Floats:
        ranks = 1 + values.argsort().argsort()
        return ranks * self.random.lognormal(0, RANK_NOISE, len(values))


def swap_losses(q: Floats, shift: float, basket: Ints) -> Floats:
    """Return, by slot and stock, how far that swap lowers h. See the core's `tableau`."""
    rows = q[basket] + shift
    inverse = np.linalg.inv(rows[:, basket])
    u = inverse.sum(axis=1, keepdims=True)
    m = inverse @ rows
    scales = 1 / inverse.diagonal()[:, None]
    d = q.diagonal() + shift - np.einsum("ba,ba->a", m, rows)
    gains = np.maximum(1 - m.sum(axis=0) + m * u * scales, 0)
    pivots = np.maximum(d, 1e-9 * shift) + m**2 * scales
    losses = u**2 * scales - gains**2 / pivots
    losses[:, basket] = np.inf
    return losses


def reduced(q: Floats, shift: float, settled: Ints, stocks: Ints) -> tuple[Ints, Floats]:
    """Return those of `stocks` that would improve on the `settled` ones, and a Q for them.

    Adding some of them to the settled stocks raises h by 1 / their cost under that Q.
    """
    links = q[np.ix_(settled, stocks)] + shift
    m = np.linalg.solve(q[np.ix_(settled, settled)] + shift, links)
    r = 1 - m.sum(axis=0)
    useful = r > 1e-3 * np.abs(r).max()
    stocks = stocks[useful]
    unexplained = q[np.ix_(stocks, stocks)] + shift - links[:, useful].T @ m[:, useful]
    symmetric = (unexplained + unexplained.T) / 2
    return stocks, np.ascontiguousarray(symmetric / np.outer(r[useful], r[useful]))
