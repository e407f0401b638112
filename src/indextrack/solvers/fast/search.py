"""The fast search: independent searches of bred tabu walks, until enough of them agree."""

import math
from functools import cache, partial

import numpy as np

from indextrack.solvers.clock import deadline
from indextrack.solvers.fast.agreement import Outcome, Tally, best_of
from indextrack.solvers.fast.breeding import Breeder, new_breeder
from indextrack.solvers.fast.parts import combined, is_large, search_by_parts
from indextrack.support.errors import InputError
from indextrack_core.arrays import Floats
from indextrack_core.draws import stream_keys
from indextrack_core.solution import SAME_COST, Solution, checked, require_seconds
from indextrack_core.threads import in_threads, progress, thread_count
from indextrack_core.weights import (
    basket_weights,
    bound_from_weights,
    exact_shift,
    is_semidefinite,
    shift_for,
    unlimited_weights,
)

WORK = 1.2e11  # swaps scored in all, about 25 s of one core
_SHARE = 1 / 4  # of the work, that one search may use


def fast_search(
    q: Floats,
    k: int,
    *,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Solution:
    """Return the best basket of k stocks that the fast search finds for the cost w'Qw.

    The search stops once enough independent searches agree, or else after a fixed amount of work.

    Args:
        q: The matrix of the cost, with a row and a column for each stock.
        k: The number of stocks in a basket.
        seed: The seed of the random numbers. The same seed gives the same result on any number of
            threads. The default is 0.
        effort: A factor on the searches that must agree, and on the amount of work. The default
            is 1.
        time_limit: The most seconds to search for, in place of the fixed amount of work. Only a
            run that reaches it depends on the machine. The default is no limit.
        threads: The number of cores to use. The default is all.

    Returns:
        The basket, its weights and cost, and how many of the searches agreed on it.

    Example:
        >>> import numpy as np
        >>> from indextrack.solvers import fast_search
        >>> found = fast_search(np.diag([4.0, 1.0, 9.0]), 2)
        >>> found.basket, found.weights.round(2), round(found.cost, 2)
        (array([0, 1]), array([0.2, 0.8]), 0.8)
    """
    q = checked(q, k)
    require_seconds(time_limit)
    if not 0 < effort < math.inf:
        raise InputError(f"effort must be a positive number, got {effort}")
    root = stream_keys(seed, 1)[0]
    workers = thread_count(threads)
    if solution := _unlimited_optimum(q, k):
        return solution

    moves = WORK * effort / (k * len(q))
    tally = Tally(effort, moves, timed=time_limit is not None)
    breeders = [new_breeder(q, k, shift_for(q), root, tally.stop) for _ in range(workers)]
    searchers = [partial(_search, breeder, most_moves=moves * _SHARE) for breeder in breeders]
    _compile()
    with deadline(time_limit, tally.stop):
        tally.run(searchers, unfinished=lambda: min(breeder.lowest() for breeder in breeders))
    basket = best = best_of(tally.outcomes).answer
    if is_large(k, len(q)) and tally.done and tally.agreed < len(tally.outcomes):
        breeder = breeders[0]._replace(stop=np.zeros(1, np.int64))
        with progress("Combining the searches", tally.status):
            [basket] = in_threads(partial(combined, breeder), [tally.outcomes], 1, breeder.stop)
    weights, cost = basket_weights(q, basket)
    agreed = tally.agreed if np.array_equal(basket, best) else 1
    found = Solution(basket, weights, cost, searches=len(tally.outcomes), agreed=agreed)
    return tally.mark(found)


def single_searches(q: Floats, k: int, count: int, seed: int, moves: int | None = None) -> Floats:
    """Return the costs at which the first `count` searches of `fast_search` end, on one core.

    A search starts no further walk after `moves`, if that is given. So 1 is its first walk alone.
    """
    q = checked(q, k)
    most_moves = WORK / (k * len(q)) * _SHARE if moves is None else moves
    root = stream_keys(seed, 1)[0]
    breeder = new_breeder(q, k, shift_for(q), root, stop=np.zeros(1, np.int64))
    return np.array([_search(breeder, number, most_moves).value for number in range(count)])


def _search(breeder: Breeder, number: int, most_moves: float) -> Outcome:
    if is_large(breeder.k, len(breeder.q)):
        return search_by_parts(breeder, number, most_moves)
    return breeder.search(number, most_moves)


@cache
def _compile() -> None:
    """Compile or load the kernels, so that a time limit does not count that."""
    single_searches(np.eye(1), k=1, count=1, seed=0, moves=1)


def _unlimited_optimum(q: Floats, k: int) -> Solution | None:
    """Return the optimum over all stocks if it needs no more than k, which proves it."""
    weights = unlimited_weights(q, 2 * k + 10)  # the support may grow past k and shrink again
    if weights is None or np.count_nonzero(weights) > k:
        return None
    bound = bound_from_weights(q, weights)
    basket = np.sort(np.argsort(-weights, kind="stable")[:k])
    weights, cost = basket_weights(q, basket)
    if cost * (1 - SAME_COST) > bound + 1e-10 * exact_shift(q) or not is_semidefinite(q):
        return None
    return Solution(basket, weights, cost, lower_bound=cost, proven=True)
