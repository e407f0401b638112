"""Proofs of optimality: branch and bound, started from the fast search's basket.

A depth-first search that is cut short proves almost nothing. So a tree is searched in passes, each
of which rules out every cost below a cutoff, and the cutoff rises to the best cost known. The last
pass to finish gives the lower bound.

There are two trees. That of the diagonal bound starts at once, and wins on a small index. That of
the semidefinite bound must first find its multipliers, and wins on a large one.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import numpy as np

from indextrack.solvers.clock import clock_of, deadline, like
from indextrack.solvers.exact.certificate import Certificate
from indextrack.solvers.exact.leaves import Baskets, new_baskets
from indextrack.solvers.exact.pairs import explore_pairs, new_branch, new_pairs
from indextrack.solvers.exact.semidefinite import Multipliers
from indextrack.solvers.exact.tree import ENDING, Path, bound, explore, new_tree, split
from indextrack.solvers.fast.search import fast_search
from indextrack_core.arrays import Floats, Ints
from indextrack_core.errors import InputError
from indextrack_core.solution import SAME_COST, Solution, best_so_far, checked, require_seconds
from indextrack_core.threads import in_threads, one_thread, progress, thread_count
from indextrack_core.weights import (
    active_set,
    basket_weights,
    bound_from_weights,
    exact_shift,
    is_semidefinite,
    nonnegative_qp,
    unlimited_weights,
)

DEFAULT_SECONDS = 60.0
_MEMORY = 1e9  # bytes for the trees of all threads
_FIRST_STEP = 0.08  # the first rise of the cutoff, as a share of the best cost known
_GROWTH = 6.0  # the work of a pass, aimed at, as a multiple of the one before
_HEAD_START = 0.15  # seconds for the diagonal bound, in which it proves a small case
_FIRST_TURN = 3.0  # seconds
_MOST_STOCKS = 2500  # beyond this, one step of the semidefinite programme takes seconds
_FIRST_SHORTFALL = 0.25  # in stocks
_MOST_SHORTFALL = 0.95
_PARTS = 61  # of a certificate's search; those that are done tell how long the rest would take
_SAMPLE = 6  # the parts that are tried first


def exact_search(
    q: Floats,
    k: int,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Solution:
    """Return the basket of k stocks with the least cost w'Qw, and prove it to a relative 1e-9.

    Args:
        q: The matrix of the cost, with a row and a column for each stock.
        k: The number of stocks in a basket.
        seed: The seed of the fast search, which finds the first basket. The default is 0.
        time_limit: The most seconds to search for. The default is 60.
        threads: The number of cores to use. The default is all.

    Returns:
        The best basket found. ``proven`` says whether the proof was finished in time. If it was
        not, ``lower_bound`` is a cost that no basket is below.

    Raises:
        InputError: If `q` is not symmetric and positive semidefinite, as every covariance is.

    Example:
        >>> import numpy as np
        >>> from indextrack.solvers import exact_search
        >>> found = exact_search(np.diag([4.0, 1.0, 9.0]), 2)
        >>> found.basket, round(found.cost, 2), found.proven
        (array([0, 1]), 0.8, True)
    """
    q = checked(q, k)
    require_seconds(time_limit)
    seconds = time_limit or DEFAULT_SECONDS
    compile_kernels()
    clock = clock_of(seconds)
    end = clock() + seconds
    start = fast_search(q, k, seed=seed, time_limit=like(seconds, seconds / 3), threads=threads)
    return start if start.proven else Proof(q, start, like(seconds, end - clock()), threads).run()


@cache
def compile_kernels() -> None:
    """Compile or load the kernels, so that a time limit does not count that."""
    small = np.diag(np.arange(1.0, 7.0))
    start = fast_search(small, 4, effort=0.01)
    proof = Proof(small, start, math.inf, threads=1)
    proof.diagonal_passes(math.inf)
    found = Multipliers(small, start.cost).improve(4.0, start.cost, np.zeros(1, np.int64))
    assert found is not None
    proof.search_certificate(found, math.inf)


class Proof:
    """The best solution so far and a lower bound on the cost, which passes bring together.

    `seconds` may be `CpuSeconds`. `history` gets the time and the value of each new bound.
    """

    def __init__(
        self, q: Floats, start: Solution, seconds: float, threads: int | None = None
    ) -> None:
        self.q = (q + q.T) / 2  # which changes no cost
        if not is_semidefinite(self.q):
            raise InputError(
                "Q is not positive semidefinite: some mix of stocks has a negative variance, so "
                "nothing can be proven. Q must be a covariance, held in double precision"
            )
        self.k = len(start.basket)
        self.shift = 50 * exact_shift(q)  # a larger shift frees a larger diagonal
        self.threads = thread_count(threads)
        self.clock = clock_of(seconds)
        self.began = self.clock()
        self.seconds = seconds
        self.best = start
        self.lower = 0.0
        self.history: list[tuple[float, float]] = []

    def run(self) -> Solution:
        """Return the start or a better solution, with a proof or else a lower bound."""
        try:
            with progress("Proving", self.status), one_thread():
                self.take_turns()
        except KeyboardInterrupt:
            raise KeyboardInterrupt(self.status()) from None
        if self.finished():
            return replace(self.best, lower_bound=self.best.cost, proven=True, timed_out=False)
        return replace(self.best, lower_bound=self.lower, timed_out=not self.seconds_left())

    def take_turns(self) -> None:
        """Share the time between the two bounds, until one makes a proof or the time is up."""
        if self.k == 1:
            basket = self.q.diagonal().argmin(axis=0, keepdims=True)
            self.best = replace(self.best, basket=basket, cost=basket_weights(self.q, basket)[1])
            self.raise_bound(self.best.cost)
            return
        weights = unlimited_weights(self.q, min(len(self.q), 1000))
        if weights is not None:
            self.raise_bound(bound_from_weights(self.q, weights))
        if self.k > ENDING + 1 and len(self.q) <= _MOST_STOCKS:
            # The diagonal bound can win outright where the basket is much of a small index.
            contends = len(self.q) <= min(6 * self.k, 250)
            if not contends:
                self.diagonal_passes(_HEAD_START)
            rounds = self.semidefinite_passes()
            turn = _FIRST_TURN
            while self.going():
                if contends:
                    self.diagonal_passes(turn)
                end = self.clock() + turn
                if not any(self.clock() > end for _ in rounds):  # it can do no more
                    break
                turn *= 3
        self.diagonal_passes(math.inf)

    def status(self) -> str:
        """Return the best tracking error, its bound and the gap, for people."""
        gap = 1 - math.sqrt(self.lower / self.best.cost) if self.lower else 1.0
        return f"{best_so_far(self.best.cost)}, none below {self.lower**0.5:.4f}%, gap {gap:.1%}"

    def raise_bound(self, cutoff: float) -> None:
        """Record that no basket but the best so far costs less than `cutoff`."""
        if (lower := float(min(cutoff, self.best.cost))) > self.lower:
            self.lower = lower
            self.history.append((self.clock() - self.began, lower))

    def goal(self) -> float:
        """Return the lower bound that makes a proof."""
        return self.best.cost * (1 - SAME_COST)

    def finished(self) -> bool:
        """Tell whether the proof is made. The last term lets perfect tracking be proven."""
        return self.lower >= self.goal() - 2e-12 * self.shift

    def seconds_left(self) -> float:
        """Return the time up to the limit."""
        return max(self.began + self.seconds - self.clock(), 0.0)

    def going(self) -> bool:
        """Tell whether there is more to do, and time to do it."""
        return not self.finished() and self.seconds_left() > 0

    @contextmanager
    def at_most(self, seconds: float) -> Iterator[Ints]:
        """Yield a flag that is set after `seconds`, or at the time limit if that comes first."""
        stop = np.zeros(1, np.int64)
        with deadline(like(self.seconds, min(seconds, self.seconds_left())), stop):
            yield stop

    def semidefinite_passes(self) -> Iterator[None]:
        """Improve the multipliers and search what they leave open, pausing after each round.

        The more a certificate may fall short of k stocks, the higher is its cost and the longer is
        its search. So the shortfall is steered to make each search take twice as long as the last.
        """
        if not self.going():
            return
        multipliers = Multipliers(self.q, 0.8 * self.best.cost)
        pace = min(10 / self.k, 1) ** 2  # the search for a large basket lengthens more steeply
        shortfall = _FIRST_SHORTFALL * pace
        rounds_at_most = 0
        for number in itertools.count():
            began = self.clock()
            with self.at_most(math.inf) as stop:
                for _ in range(min(4 + 2 * number, 20)):
                    found = multipliers.improve(self.k - shortfall, self.goal(), stop)
                    if found is None or self.finished():
                        return
                    if found.needed >= self.k:
                        self.raise_bound(found.cost)
            assert found is not None
            if not number:
                seconds = (self.clock() - began) / 8 + 1e-3
            seconds = min(2 * seconds, self.seconds_left() / 2 + 1e-3)
            ease = 1.0
            if found.cost > self.lower and found.needed > self.k - 1:
                ease = math.log(seconds / self.search_certificate(found, 3 * seconds))
            shortfall += pace * min(0.05 * ease, 0.1)
            shortfall = min(max(shortfall, -0.02), _MOST_SHORTFALL)
            rounds_at_most += shortfall == _MOST_SHORTFALL
            if rounds_at_most > 3 or not self.going():
                return
            yield

    def search_certificate(self, found: Certificate, seconds: float) -> float:
        """Rule out the costs below the certificate's, and return the seconds that this takes.

        If that looks like more than `seconds`, give up early and return an estimate.
        """
        began = self.clock()
        pairs = new_pairs(found, self.k)
        baskets = [new_baskets(self.q, self.shift, self.k, found.cost) for _ in range(_PARTS)]

        def search(stop: Ints, part: int) -> bool:
            branch = new_branch(len(self.q), self.k)
            return explore_pairs(pairs, branch, baskets[part], part, _PARTS, stop)

        done = 0
        for parts, share in ((range(_SAMPLE), 0.25), (range(_SAMPLE, _PARTS), 1.0)):
            if done == parts.start:
                with self.at_most(share * seconds) as stop:
                    done += sum(in_threads(partial(search, stop), parts, self.threads, stop))
        self.keep_best(baskets, found.cost)
        if done == _PARTS:
            self.raise_bound(found.cost)
        return (self.clock() - began + 1e-3) * _PARTS / max(done, 0.5)

    def diagonal_passes(self, seconds: float) -> None:
        """Search the tree of the diagonal bound below ever higher cutoffs, for up to `seconds`."""
        most_workers = int(_MEMORY / (8 * self.k * self.q.size))  # a larger tree would never end
        workers = min(self.threads, most_workers, self.threads if self.k > ENDING else 1)
        if not self.going() or not workers:
            return
        with self.at_most(seconds) as stop:
            [root] = in_threads(self.bound_root, [stop], 1, stop)
            step = _FIRST_STEP * self.best.cost if root.bounded[0] and self.k > 4 else math.inf
            last_nodes = 0
            while not self.finished() and not stop[0]:
                cutoff = self.lower + step if self.lower + 1.5 * step < self.goal() else self.goal()
                nodes = self.search_below(root, cutoff, workers, stop)
                if nodes is None:
                    return
                self.raise_bound(cutoff)
                if last_nodes:
                    growth = max(nodes / last_nodes, 1.1)
                    step *= min(max(math.log(_GROWTH) / math.log(growth), 0.5), 2.0)
                last_nodes = nodes

    def bound_root(self, stop: Ints) -> Path:
        """Return a path with a good diagonal at its root, and raise the lower bound to match."""
        n = len(self.q)
        path, work, _ = new_tree(self.q, self.k, self.shift)
        for _ in range(3 if self.k > ENDING else 0):
            split(path, work, 0, stop)
            if not path.bounded[0]:
                break
            # Coordinate ascent crawls while the market factor is still in A, so solve for x here.
            roots = np.sqrt(path.d[0, :n])
            relaxed = self.q - np.diag(roots**2) + np.outer(roots, roots / self.k)
            nonnegative_qp(relaxed, self.shift, np.ones(n), path.x[0, :n], active_set(n), np.inf)
            gain, _ = bound(path, work, level=0, m=self.k, enough=0.0, rounds=1)
            self.raise_bound(1 / gain - self.shift)
        return path

    def search_below(self, root: Path, cutoff: float, workers: int, stop: Ints) -> int | None:
        """Keep the best basket below `cutoff`, if any. Return the nodes, or None if stopped."""
        found = [new_baskets(self.q, self.shift, self.k, cutoff) for _ in range(workers)]

        def search(part: int) -> int:
            tree = new_tree(self.q, self.k, self.shift)
            for name in ("d", "x", "bounded", "split_below"):
                getattr(tree.path, name)[0] = getattr(root, name)[0]
            return explore(tree, found[part], part, workers, stop)

        nodes = in_threads(search, range(workers), workers, stop)
        self.keep_best(found, cutoff)
        return None if min(nodes) < 0 else sum(nodes)

    def keep_best(self, found: list[Baskets], cutoff: float) -> None:
        """Keep the best basket that the parts of a pass found below `cutoff`, if any."""
        cost, held = min((baskets.cutoff[0], sorted(set(baskets.best))) for baskets in found)
        if cost < cutoff:
            others = np.setdiff1d(np.arange(len(self.q)), held)  # for the slots that were spare
            basket = np.sort(np.r_[held, others][: self.k])
            weights, cost = basket_weights(self.q, basket)
            self.best = replace(self.best, basket=basket, weights=weights, cost=cost, agreed=0)
