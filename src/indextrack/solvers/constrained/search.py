"""The fast search and the annealer under limits: where they start, and what they return."""

from functools import partial

import numpy as np

from indextrack.solvers.clock import deadline
from indextrack.solvers.constrained.feasibility import feasible_weights
from indextrack.solvers.constrained.moves import chain, new_walker
from indextrack.solvers.constrained.positions import NOBODY, Formulation, formulate
from indextrack.solvers.constrained.qp import SLACK
from indextrack.solvers.constrained.walks import (
    Breeder,
    Found,
    Shortlist,
    patience_for,
    solve_afresh,
)
from indextrack.solvers.fast import fast_search
from indextrack.solvers.fast.agreement import Outcome, Tally, best_of
from indextrack.solvers.limits import Limits
from indextrack.support.errors import InfeasibleError
from indextrack_core.arrays import Floats, Ints
from indextrack_core.draws import stream_keys
from indextrack_core.schedule import Schedule
from indextrack_core.solution import Solution, best_so_far, count_agreeing
from indextrack_core.threads import in_threads, progress, thread_count


def work_limit(k: int, stocks: int) -> float:
    """Return the entries of tableaux that all searches may visit; a core visits 5e9 a second."""
    return min(1.2e10 + 2e3 * k * k * stocks, 4.5e10)


def compile_kernels() -> None:
    """Compile the searches with and without limits, so that a clock can start afterwards."""
    fast_search(np.eye(2), 1, threads=1)
    solve_afresh(formulate(np.eye(1), 1, Limits.none(1)), np.ones(1, np.int64))


def limited_search(
    q: Floats,
    k: int,
    limits: Limits,
    *,
    near: Floats,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Solution:
    """Return the best portfolio of independent searches, which run until enough of them agree.

    The first search starts from the weights `near`, and the others far from them. A feasible
    start is always looked for, even if that takes longer than `time_limit`.
    """
    form = formulate(q, k, limits)
    root = int(stream_keys(seed, 1)[0])
    most_work = effort * work_limit(form.slots, len(q))
    tally = Tally(effort, most_work, timed=time_limit is not None)

    def search(number: int) -> Outcome:
        breeder = Breeder(form, root + number, most_work / 4, tally.stop)
        found = breeder.search(start, kick=number > 0)
        return _outcome(form, limits, found, breeder.work)

    with deadline(time_limit, tally.stop):
        start = _feasible_start(form, k, limits, near)
        tally.run([search] * thread_count(threads))
    return tally.mark(_best(q, limits, tally.outcomes))


def limited_anneal(
    q: Floats,
    k: int,
    limits: Limits,
    *,
    steps: int,
    copies: int,
    seed: int = 0,
    threads: int | None = None,
) -> Solution:
    """Return the best state of `copies` chains on the paper's schedule.

    One starts from a feasible basket near the holdings, and the others ever further from it.
    """
    form = formulate(q, k, limits)
    start = _feasible_start(form, k, limits, limits.held)
    schedule = Schedule.paper(k).packed(steps)
    everything = np.arange(len(form.stock))
    stop = np.zeros(1, np.int64)
    objectives: list[float] = []

    def run(numbered_key: tuple[int, np.uint64]) -> Outcome:
        number, key = numbered_key
        walker = new_walker(form, stop)
        walker.basket[:] = form.kicked(start, min(number / 8, 1.0), everything, int(key))
        chain(form, walker, key, schedule)
        outcome = _outcome(form, limits, solve_afresh(form, walker.best))
        objectives.append(outcome.value)
        return outcome

    def status() -> str:
        best = best_so_far(min(objectives, default=np.inf))
        return f"{best}, after {len(objectives)} of {copies} chains"

    with progress("Annealing", status):
        ended = in_threads(run, enumerate(stream_keys(seed, copies)), thread_count(threads), stop)
    return _best(q, limits, ended)


def weights_within(q: Floats, k: int, limits: Limits, stocks: Ints) -> Floats | None:
    """Return the best weights for `stocks` under `limits`, one for every row of Q, or None.

    They are exact, unless a stock has several positions. A search then chooses among those.
    """
    form = formulate(q, k, limits)
    form = form.only(np.r_[NOBODY, np.flatnonzero(np.isin(form.stock, stocks))])
    form = form._replace(required=form.stock >= 0, slots=len(stocks), max_swaps=np.inf)
    basket = form.basket_near(limits.held)
    if len(form.stock) - 1 == np.count_nonzero(basket):
        found = solve_afresh(form, basket)
    else:
        breeder = Breeder(form, 0, work_limit(form.slots, form.slots), np.zeros(1, np.int64))
        found = breeder.search(basket, kick=False)
    return _outcome(form, limits, found).answer if basket.all() else None


def _feasible_start(form: Formulation, k: int, limits: Limits, near: Floats) -> Ints:
    """Return a basket that meets the limits, from a walk or from HiGHS; else one near `near`."""
    if np.isin(form.stock, np.flatnonzero(near > 0)).any():
        basket = form.basket_near(near)
    else:
        basket = form.basket_from(np.random.default_rng(0).permutation(len(form.stock)), k)
    stop = np.zeros(1, np.int64)
    walk = partial(Shortlist(form, stop).walk, grace=2 * patience_for(form))
    with progress("Looking for a portfolio that meets the mandate"):
        [found] = in_threads(walk, [basket], 1, stop)
        if found.value < np.inf:
            return found.basket
        weights = feasible_weights(limits, k)
    return basket if weights is None else form.basket_near(weights)


def _outcome(form: Formulation, limits: Limits, found: Found, work: float = 0.0) -> Outcome:
    """Return every stock's weight, cleared of rounding, and the objective; else None and inf."""
    failure = Outcome(answer=None, value=np.inf, work=work)
    if found.value == np.inf:
        return failure
    filled = found.basket != NOBODY
    positions = found.basket[filled]
    weights = np.zeros(len(form.q))
    within = np.clip(found.weights[filled], form.floor[positions], form.cap[positions])
    weights[form.stock[positions]] = within
    weights[weights < SLACK] = 0.0
    weights = np.where(np.abs(weights - limits.held) < 0.1 * SLACK, limits.held, weights)
    if not limits.allows(weights):
        return failure
    return Outcome(answer=weights, value=limits.objective(form.q, weights), work=work)


def _best(q: Floats, limits: Limits, outcomes: list[Outcome]) -> Solution:
    weights = best_of(outcomes).answer
    if weights is None:
        raise InfeasibleError(
            "No basket that meets the mandate was found, though one may exist. "
            f"Raise k, or loosen {' or '.join(limits.binding())}."
        )
    basket = np.flatnonzero(weights)
    weights = weights[basket]
    return Solution(
        basket=basket,
        weights=weights,
        cost=max(float(weights @ q[np.ix_(basket, basket)] @ weights), 0.0),
        searches=len(outcomes),
        agreed=count_agreeing(np.array([outcome.value for outcome in outcomes])),
    )
