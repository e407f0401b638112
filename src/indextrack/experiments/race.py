"""Every method on the same Q and one core: the tracking error it has reached, against time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from indextrack.experiments import Experiment, Rows, Session, task
from indextrack.experiments.engine.source import Source, stock_count, years_within
from indextrack.experiments.literature import installed
from indextrack.experiments.shared.protocol import midyears, paired
from indextrack.experiments.shared.setup import Changes, Setup, label_sub_matrices
from indextrack.solvers import Search, baseline_anneal, basket_weights, reference_anneal
from indextrack.solvers.fast import single_searches
from indextrack.solvers.interface import Solver
from indextrack.solvers.rivals import OUTSIDE
from indextrack.solvers.runner import Run, Runner, measure
from indextrack_core.arrays import Floats
from indextrack_core.solution import checked, require_seconds
from indextrack_core.weights import unlimited_weights

Setting = Callable[[int], Run]  # a method with its settings, as a function of the seed

DEFAULT_YEAR = 2015


def _contestants(
    q: Floats, k: int, setup: Setup, method: str | Solver | None, limit: float
) -> Iterator[tuple[str, list[Setting]]]:
    """Yield each method that proves nothing, with its settings from the quickest up."""
    benchmark = unlimited_weights(q, len(q))  # no method is charged for this fit
    assert benchmark is not None

    def largest_weights(seed: int) -> Run:
        return measure(lambda: [basket_weights(q, np.argsort(-benchmark)[:k])[1]], limit)

    def one_chain(chain: Callable[..., Any], steps: int, seed: int) -> Run:
        run = partial(chain, q, k, steps=steps, seed=seed, schedule=setup.schedule)
        return measure(lambda: [run().costs.min()], limit)

    def annealer(steps: int, copies: int, seed: int) -> Run:
        run = partial(setup.runs, q, k, steps=steps, copies=copies, seed=seed)
        return measure(lambda: [run().best_costs.min()], limit)

    def one_search(seed: int) -> Run:
        return measure(lambda: single_searches(q, k, 1, seed), limit)

    def solver(name: str | Solver, seed: int) -> Run:
        with Runner(name) as runner:
            return runner.run(q, k, seed=seed, budget=limit)

    yield "largest weights", [largest_weights]
    yield "greedy with swaps", [partial(solver, "greedy")]
    yield "OSQP reference", [partial(one_chain, reference_anneal, 10**n) for n in range(1, 5)]
    yield "compiled QP a step", [partial(one_chain, baseline_anneal, 10**n) for n in range(2, 7)]
    lengths = [(10**n, 1) for n in range(1, 7)] + [(10**6, 10), (10**6, 100)]
    yield "annealer", [partial(annealer, steps, copies) for steps, copies in lengths]
    yield "fast search", [one_search, partial(solver, "fast")]
    if method is not None:
        yield str(method), [partial(solver, method)]


def _medians(settings: list[Setting], seeds: range, limit: float) -> Rows:
    """Yield each setting's median time and error, until the next would pass the limit.

    A setting that loses a run ends the curve. If it is the first, its row has the reason.
    """
    for setting in settings:
        runs = [setting(seed) for seed in seeds]
        seconds = np.median([run.cpu_seconds for run in runs])
        reason = next((run.reason for run in runs if run.reason), None)
        if not reason or setting is settings[0]:
            te = np.median([run.cost for run in runs]) ** 0.5
            yield {"seconds": seconds, "te": te, "reason": reason}
        if reason or seconds > limit / 10:
            return


def _with_bound(name: str, q: Floats, k: int, limit: float, seed: int) -> Rows:
    """Yield each better basket of a solver that seeks a proof, and then its bound."""
    run = Runner(name).run(q, k, seed=seed, budget=limit)
    if name in OUTSIDE:
        yield from ({"seconds": seconds, "te": cost**0.5} for seconds, cost in run.course)
    yield {
        "seconds": run.cpu_seconds,
        "te": run.cost**0.5,
        "lower_bound": run.lower_bound**0.5,
        "proven": run.proven,
        "reason": run.reason,
    }


@task
def race(
    source: Source,
    *,
    date: str,
    stocks: int,
    k: int,
    limit: float,
    repeats: int,
    seed: int,
    outside: list[str],
    method: str | Solver | None,
    setup: Changes,
) -> pd.DataFrame:
    """Return medians over seeds for the heuristics, and each better basket of the exact solvers."""
    chosen = Setup.of(setup)
    q = checked(chosen.smaller_q(source, date, stocks, seed), k)
    seeds = range(seed, seed + repeats)
    courses = {"exact": list(_with_bound("exact", q, k, limit, seed))}
    for name, settings in _contestants(q, k, chosen, method, limit):
        courses[name] = list(_medians(settings, seeds, limit))
    for name in outside:
        courses[OUTSIDE[name].name] = list(_with_bound(name, q, k, limit, seed))
    usual = {"lower_bound": np.nan, "proven": False, "reason": None}
    rows = [{"method": name} | usual | row for name in courses for row in courses[name]]
    return pd.DataFrame(rows).assign(stocks=len(q))


def run(
    session: Session,
    *,
    year: int = DEFAULT_YEAR,
    stocks: list[int] = [30, 100, 433, 433],
    k: list[int] = [10, 10, 10, 30],
    limit: float = 10.0,
    repeats: int = 5,
    seed: int = 0,
    schedule: str = "paper",
    method: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Race on one problem for each pair of `stocks` and `k`. `method` is a further contestant."""
    require_seconds(limit)
    pairs = paired(stocks=stocks, k=k)
    Search(method or "fast")  # refuses an unknown method before any work is done
    everyone = stock_count(session.source)
    if min(stocks) < everyone:
        label_sub_matrices(session)
    # The default year moves to one that the market covers.
    years = years_within(session.source, [year]) if year == DEFAULT_YEAR else [year]
    date = midyears(session, years)[0]
    # In a small market, several pairs may come to the same problem.
    sizes = dict.fromkeys((min(pair["stocks"], everyone), pair["k"]) for pair in pairs)
    table = session.map(
        race,
        [{"date": date, "stocks": count, "k": size} for count, size in sizes],
        serial=True,
        limit=limit,
        repeats=repeats,
        seed=seed,
        outside=installed(session, ["scip", "gurobi"]),
        method=method,
        setup=Setup(schedule=schedule).changes,
    )
    return {"race": table}


EXPERIMENT = Experiment(
    run,
    quick={"stocks": [100], "k": [10], "limit": 1.0, "repeats": 1},
    tiny={"stocks": [12], "k": [3], "limit": 0.2, "repeats": 1},
)
