"""The paper's check for up to 100 stocks: does the annealer find the proven optimum?"""

from typing import Annotated, Any

import numpy as np
import pandas as pd

from indextrack.data.instances import instance_names, read_instance
from indextrack.experiments import Experiment, Rows, Session, grid, task
from indextrack.experiments.engine.source import Instances, Source, stock_count
from indextrack.experiments.shared.protocol import (
    EUROSTOXX,
    OR_LIBRARY_FILE,
    YEARS,
    date_of,
    midyears,
    other_market,
)
from indextrack.experiments.shared.setup import SETUP, Changes, Setup, label_sub_matrices
from indextrack.risk.model import Model, build_problem
from indextrack.risk.posing import load_instance
from indextrack.solvers import fast_search
from indextrack.solvers.clock import CpuSeconds, timed
from indextrack.solvers.exact.search import Proof, compile_kernels
from indextrack.support.errors import InputError, SolverError
from indextrack_core.arrays import Floats
from indextrack_core.solution import reaches

# The literature's reading of the OR-Library: the first half, unweighted and not centred.
OR_LIBRARY = Model("direct", "ewma", "mse", lookback=145, half_life=np.inf)
OTHER_MARKETS_K = 10  # the size at which the literature solves the OR-Library


def _check(
    q: Floats, *, k: int, steps: int, copies: int, limit: float, seed: int, setup: Changes
) -> dict[str, Any]:
    """Try for `limit` CPU seconds to prove the optimum, and count the runs that reach it."""
    compile_kernels()
    start, searching = timed(fast_search, q, k, seed=seed, threads=1)
    found, proving = timed(lambda: Proof(q, start, CpuSeconds(limit), threads=1).run())
    runs = Setup.of(setup).runs(q, k, steps=steps, copies=copies, seed=seed)
    lowest = max(min(found.cost, runs.best_costs.min()), 0.0)
    bound = found.lower_bound or 0.0
    if not reaches(bound, lowest):
        raise SolverError(f"the search reached {lowest}, below the lower bound {bound}")
    return {
        "stocks": len(q),
        "te": lowest**0.5,
        "lower_bound": bound**0.5,
        "proven": found.proven,
        "seconds": searching + proving,
        "last": reaches(runs.last_costs, lowest).mean(),
        "best": reaches(runs.best_costs, lowest).mean(),
        "annealed_te": max(runs.last_costs.min(), 0.0) ** 0.5,
        "fast": reaches(start.cost, lowest),
    }


@task
def check_sample(source: Source, *, date: str, stocks: int, **job: Any) -> Rows:
    """`_check` a random sample of the stocks."""
    yield _check(Setup.of(job["setup"]).smaller_q(source, date, stocks, job["seed"]), **job)


@task
def check_market(source: Any, *, date: str, **job: Any) -> Rows:
    """`_check` a whole market. An empty date means an OR-Library set."""
    if date:
        q = Setup.of(job["setup"]).problem(source, date).q
    else:
        q = build_problem(source.window(145, 145), OR_LIBRARY).q
    yield _check(q, **job) | {"market": "sp500" if isinstance(source, Instances) else source.name}


@task
def check_instance(_: Source, *, instance: str, **job: Any) -> Rows:
    """`_check` a shipped instance."""
    yield _check(load_instance(instance).q, **job) | {"market": instance}


def _other_markets(session: Session, sets: list[int], search: dict[str, Any]) -> list[pd.DataFrame]:
    """Check the Euro Stoxx 50 and the OR-Library `sets`, from their prices or their instances."""
    if isinstance(session.source, Instances):
        reading = Setup.of(search["setup"]).benchmark
        european = [name for name in instance_names() if name.startswith("eurostoxx50")]
        names = [name for name in european if read_instance(name).reading == reading]
        names += [f"orlib-{number}" for number in sets]
        jobs = grid(instance=names, k=[OTHER_MARKETS_K])
        return [session.map(check_instance, jobs, serial=True, **search).drop(columns="instance")]
    tables = []
    for path in [EUROSTOXX, *map(OR_LIBRARY_FILE.format, sets)]:
        if market := other_market(session, path):
            dated = isinstance(market.prices.index, pd.DatetimeIndex)
            jobs = [{"date": date_of(market, -1) if dated else "", "k": OTHER_MARKETS_K}]
            tables.append(session.map(check_market, jobs, market=market, serial=True, **search))
    return tables


def small_and_proven(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the proven instances of up to 100 stocks, the size that the paper checked."""
    return runs[runs.proven & (runs.stocks <= 100)]


def beyond_reach(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the instances that the paper calls too large: over 100 stocks, and k at least 10."""
    return runs[(runs.stocks > 100) & (runs.k >= 10)]


def thousands(library: pd.DataFrame) -> pd.DataFrame:
    """Return the OR-Library's sets of 1,000 stocks or more, from the speed experiment's table.

    `excess` is how far the annealer's tracking error lies above the best known, in % of it.
    """
    large = library[library.stocks >= 1000]
    return large.assign(excess=100 * ((large.annealed_mse / large.mse) ** 0.5 - 1).clip(lower=0))


def run(
    session: Session,
    *,
    years: Annotated[list[int], "each gives one instance, at the end of June"] = YEARS,
    stocks: Annotated[list[int], "the sizes of the smaller indices"] = [25, 50, 75, 100],
    k: Annotated[list[int], "the sizes of basket"] = [5, 10],
    larger_k: list[int] = [15, 20, 30],
    more_stocks: list[int] = [150, 200, 300],
    whole_k: list[int] = [3, 4, 10],
    sets: list[int] = [1, 2, 3, 4],
    steps: Annotated[int, "the length of a chain"] = 100_000,
    copies: Annotated[int, "the chains on each instance"] = 100,
    calls: Annotated[int, 'how often a method other than "anneal" is run'] = 5,
    limit: Annotated[float, "the CPU seconds allowed for each proof"] = 30.0,
    library_limit: Annotated[float, "the same, on the OR-Library and Euro Stoxx"] = 600.0,
    seed: Annotated[int, "of the random numbers"] = 0,
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Try each size in every year, harder ones in the last year alone, and then whole markets.

    A proof may take `limit` seconds, or `library_limit` on the OR-Library and the Euro Stoxx 50.
    Another method than the annealer is called `calls` times. `settings` make the `Setup`.
    """
    setup = Setup(**settings)
    dates = midyears(session, years, setup.lookback)
    label_sub_matrices(session)
    available = stock_count(session.source)
    if too_many := [str(n) for n in [*stocks, *more_stocks] if n > available]:
        session.skip(f"indices of {', '.join(too_many)} stocks, as the market has {available}")
    if not any(min(k) < n <= available for n in stocks):
        raise InputError(f"some value of stocks must be above k and at most {available}")

    search: dict[str, Any] = {"steps": steps, "limit": limit, "seed": seed, "setup": setup.changes}
    search["copies"] = copies if setup.anneals else calls
    markets = [session.map(check_market, grid(date=dates[-1:], k=whole_k), serial=True, **search)]
    if sets:
        markets += _other_markets(session, sets, search | {"limit": library_limit})

    cases = grid(date=dates, stocks=stocks, k=k)
    cases += grid(date=dates[-1:], stocks=stocks, k=larger_k)
    cases += grid(date=dates[-1:], stocks=more_stocks, k=k[-1:])
    jobs = pd.DataFrame(cases).drop_duplicates().query("k < stocks <= @available")
    samples = session.map(check_sample, jobs.to_dict("records"), serial=True, **search)
    return {"samples": samples, "markets": pd.concat(markets)}


_QUICK = {
    "years": [2015],
    "stocks": [25, 50],
    "larger_k": [],
    "more_stocks": [],
    "whole_k": [3],
    "sets": [1],
}
EXPERIMENT = Experiment(
    run,
    inherits=SETUP,
    quick=_QUICK,
    tiny=_QUICK | {"stocks": [15, 25], "k": [3, 5], "sets": [], "steps": 1_000, "copies": 8},
)
