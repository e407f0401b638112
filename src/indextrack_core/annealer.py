"""The paper's hybrid simulated annealing: independent copies of the chain, on all cores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indextrack_core.arrays import Bits, Bools, Floats, Ints
from indextrack_core.chain import Chain, new_chain, run_chain
from indextrack_core.compiler import kernel
from indextrack_core.draws import stream_keys
from indextrack_core.schedule import AnySchedule, OwnSchedule, Schedule, schedule_for
from indextrack_core.solution import Solution, best_so_far, checked, count_agreeing, require_count
from indextrack_core.threads import in_threads, progress, thread_count
from indextrack_core.weights import basket_weights, shift_for, solve_basket


@dataclass(frozen=True)
class Chains:
    """The results of `anneal`, with a row for each copy of the chain.

    The paper's Algorithm 1 returns a chain's last basket. The best one that it visited is kept too.

    Args:
        last_baskets: Each copy's last basket, as ascending rows of Q.
        last_costs: The cost w'Qw of each, in (% a year)^2.
        best_baskets: The basket of least cost that each copy visited.
        best_costs: The cost of each.
        accepted: The number of steps that each copy accepted.
        schedule: The temperatures that were used.

    Example:
        >>> import numpy as np
        >>> from indextrack_core import anneal
        >>> q = np.diag([4.0, 1.0, 9.0])
        >>> chains = anneal(q, 2, steps=100, copies=3)
        >>> chains.best_costs.round(2)
        array([0.8, 0.8, 0.8])
        >>> chains.solution(q).basket
        array([0, 1])
    """

    last_baskets: Ints
    last_costs: Floats
    best_baskets: Ints
    best_costs: Floats
    accepted: Ints
    schedule: Schedule | OwnSchedule

    def solution(self, q: Floats) -> Solution:
        """Return the best state that any copy visited.

        Args:
            q: The matrix that the chains ran on.

        Returns:
            That basket, with its weights and the number of copies that found it.
        """
        basket = self.best_baskets[self.best_costs.argmin()]
        weights, cost = basket_weights(q, basket)
        agreed = count_agreeing(self.best_costs)
        return Solution(basket, weights, cost, searches=len(self.best_costs), agreed=agreed)


def anneal(
    q: Floats,
    k: int,
    *,
    steps: int,
    copies: int,
    seed: int = 0,
    schedule: AnySchedule = None,
    threads: int | None = None,
) -> Chains:
    """Run independent copies of the paper's annealing chain on the cost w'Qw.

    Args:
        q: The matrix of the cost, in (% a year)^2, with a row and a column for each stock.
        k: The number of stocks in a basket.
        steps: The number of swaps that each chain proposes.
        copies: The number of chains.
        seed: The seed of the random numbers. Copy i depends on the seed and on i alone. The
            default is 0.
        schedule: The temperatures. The default is the paper's. Give a `Schedule`, a function from
            the number of steps to that many betas, or text such as ``"linear:0.5:4"``. That names
            a form, and the first and last beta as multiples of the paper's.
        threads: The number of cores to use. The default is all.

    Returns:
        The last and the best basket of each copy, with their costs.

    Example:
        >>> import numpy as np
        >>> from indextrack_core import anneal
        >>> anneal(np.diag([4.0, 1.0, 9.0]), 2, steps=100, copies=2).best_baskets
        array([[0, 1],
               [0, 1]])
    """
    no_decisions = np.zeros(0, bool)
    return _anneal(q, k, steps, copies, seed, schedule, threads, no_decisions)


def kernel_decisions(q: Floats, k: int, *, steps: int, seed: int, schedule: Schedule) -> Bools:
    """Return which steps the first copy of `anneal` accepts, to compare with `reference_anneal`.

    Args:
        q: The matrix of the cost, in (% a year)^2.
        k: The number of stocks in a basket.
        steps: The length of the chain.
        seed: The seed of the random numbers.
        schedule: The temperatures.

    Returns:
        True for each accepted step, and False for each rejected one.

    Example:
        >>> import numpy as np
        >>> from indextrack_core import Schedule, kernel_decisions
        >>> kernel_decisions(np.eye(3), 2, steps=3, seed=0, schedule=Schedule.paper(2))
        array([ True,  True,  True])
    """
    require_count("steps", steps)
    decisions = np.zeros(steps, bool)
    _anneal(q, k, steps, copies=1, seed=seed, schedule=schedule, threads=1, decisions=decisions)
    return decisions


class _Results(NamedTuple):
    """The arrays of `Chains`, as a kernel can fill them."""

    last_baskets: Ints
    last_costs: Floats
    best_baskets: Ints
    best_costs: Floats
    accepted: Ints


def _anneal(
    q: Floats,
    k: int,
    steps: int,
    copies: int,
    seed: int,
    schedule: AnySchedule,
    threads: int | None,
    decisions: Bools,
) -> Chains:
    q = checked(q, k)
    require_count("steps", steps)
    require_count("copies", copies)
    schedule = schedule_for(schedule, k)
    packed = schedule.packed(steps)
    keys = stream_keys(seed, copies)
    shift = shift_for(q)
    workers = min(thread_count(threads), copies)
    stop = np.zeros(1, np.int64)
    results = _Results(
        last_baskets=np.zeros((copies, k), np.int64),
        last_costs=np.zeros(copies),
        best_baskets=np.zeros((copies, k), np.int64),
        best_costs=np.full(copies, np.inf),
        accepted=np.full(copies, -1, np.int64),  # until the copy has ended
    )

    def work(worker: int) -> None:
        own_copies = np.arange(worker, copies, workers)
        chain = new_chain(q, shift, k, packed)
        _run_copies(chain, own_copies, keys, results, decisions, stop)

    def status() -> str:
        ended = np.count_nonzero(results.accepted >= 0)
        return f"{ended} of {copies} chains, {best_so_far(results.best_costs.min())}"

    with progress("Annealing", status):
        in_threads(work, range(workers), workers, stop)
    return Chains(**results._asdict(), schedule=schedule)


@kernel
def _run_copies(
    chain: Chain, copies: Ints, keys: Bits, results: _Results, decisions: Bools, stop: Ints
) -> None:
    """Run the numbered `copies`. A call from Python for each would outlast a short chain."""
    q, shift = chain.q, chain.shift
    for copy in copies:
        if stop[0]:
            return
        last = results.last_baskets[copy]
        best = results.best_baskets[copy]
        best_cost = results.best_costs[copy:]
        results.accepted[copy] = run_chain(chain, keys[copy], best, best_cost, decisions, stop)
        _copy_sorted(chain.order, last)
        _copy_sorted(best, best)
        cost = solve_basket(q, shift, last, chain.space)
        results.last_costs[copy] = cost
        differ = False
        for i in range(last.size):
            differ |= last[i] != best[i]
        results.best_costs[copy] = solve_basket(q, shift, best, chain.space) if differ else cost


@kernel
def _copy_sorted(source: Ints, target: Ints) -> None:
    """Fill `target` with the first entries of `source` in ascending order, by insertion."""
    for count in range(target.size):
        entry = source[count]
        place = count
        while place > 0 and target[place - 1] > entry:
            target[place] = target[place - 1]
            place -= 1
        target[place] = entry
