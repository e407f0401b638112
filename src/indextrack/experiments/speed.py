"""The annealer against its baselines, the fast search against both, and best known values."""

from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Rows, Session, grid, task
from indextrack.experiments.engine.source import Instances, Source
from indextrack.experiments.shared.protocol import OR_LIBRARY_FILE, YEARS, midyears
from indextrack.experiments.shared.setup import Setup
from indextrack.experiments.time_to_solution import chain_times, successes, times_to_solution
from indextrack.risk.posing import load_instance
from indextrack.solvers import anneal, baseline_anneal
from indextrack.solvers.clock import timed
from indextrack.solvers.fast import single_searches
from indextrack.solvers.limits import Limits
from indextrack.solvers.runner import Runner
from indextrack_core.arrays import Floats
from indextrack_core.solution import count_agreeing, reaches

BASELINE_STEPS = 100_000  # the length of the chain that is timed with a compiled QP solve a step
WEEKLY_UNIT = 1e4 * 52  # from a mean squared weekly return to (% a year)^2
LENGTHS = [10_000, 30_000, 100_000, 300_000, 1_000_000, 3_000_000]
OPTIMA = "../optima"  # from the market's folder; the benchmarks chapter describes its files
FLOORS = "Frangioni and Gentile"
FRONTIERS = "Cesarone, Scozzari and Tardella"

Job = dict[str, Any]


@task
def side_by_side(
    source: Source, *, date: str, k: int, searches: int, seed: int, **timing: Any
) -> pd.DataFrame:
    """Time the chains, the baselines and single fast searches in turn, so that ratios hold.

    `timing` has the further arguments of `chain_times`.
    """
    chosen = Setup.of(timing["setup"])
    q = chosen.problem(source, date).q
    table = chain_times(source, date=date, sizes=[k], **timing)
    _, baseline = timed(baseline_anneal, q, k, steps=BASELINE_STEPS, schedule=chosen.schedule)
    costs, seconds = timed(single_searches, q, k, searches, seed)
    return table.assign(
        baseline_seconds=baseline * table.steps / BASELINE_STEPS,
        fast_seconds=seconds / searches,
        fast_lowest=np.sqrt(costs.min()),
        fast_hits=count_agreeing(costs),
    )


def _searched(q: Floats, k: int, **options: Any) -> Job:
    """Run the fast search with its default settings. If the run is lost, its cost is NaN."""
    run = Runner("fast").run(q, k, **options)
    row = {"stocks": len(q), "cost": run.cost, "seconds": run.cpu_seconds}
    if run.solution is None:
        return row | {"searches": 0, "agreed": 0}
    return row | {"searches": run.solution.searches, "agreed": run.solution.agreed}


@task
def by_default(source: Source, *, date: str, benchmark: str, k: int, seed: int) -> Rows:
    """Run the fast search with its default settings."""
    row = _searched(Setup(benchmark).problem(source, date).q, k, seed=seed)
    yield {"te": row["cost"] ** 0.5, "searches": row["searches"], "agreed": row["agreed"]}


@task
def library(_: Instances, *, set: int, k: int, seed: int) -> Rows:
    """Solve an OR-Library set by the fast search, and by 100 of the paper's chains."""
    q = load_instance(f"orlib-{set}").q
    row = _searched(q, k, seed=seed)
    chains = anneal(q, k, steps=100_000, copies=100, seed=seed, threads=1)
    row["mse"] = row.pop("cost") / WEEKLY_UNIT
    yield row | {"annealed_mse": chains.best_costs.min() / WEEKLY_UNIT}


@task
def with_floors(_: Instances, *, file: str, digest: str, seed: int) -> Rows:
    """Solve a problem of Frangioni and Gentile. The file's `digest` only keys the stored result."""
    with np.load(file) as given:
        stocks = len(given["mu"])
        q = np.zeros((stocks, stocks))
        q[np.triu_indices(stocks)] = given["upper_triangle"]
        q += np.triu(q, 1).T
        bounds = {"floors": given["floors"], "caps": given["caps"]}
        limits = _mean_return(given["mu"], float(given["rho"]), np.inf, **bounds)
        row = {"source": FLOORS, "problem": Path(file).stem, "published": float(given["best"])}
    yield row | _searched(q, stocks, seed=seed, limits=limits)


@task
def on_frontier(market: Market, *, k: int, rho: float, seed: int) -> Rows:
    """Find the least variance of k stocks, each at 1% or more, whose mean log return is `rho`."""
    returns = np.diff(np.log(market.prices.to_numpy()), axis=0)
    limits = _mean_return(returns.mean(axis=0), rho, rho, floors=0.01)
    yield _searched(np.cov(returns.T), k, seed=seed, limits=limits)


def _mean_return(means: Floats, least: float, most: float, **bounds: Any) -> Limits:
    """Return the limits of a mean return from `least` to `most`, with `bounds` on the weights."""
    rule: Job = {"rows": means[None], "lower": np.array([least]), "upper": np.array([most])}
    return replace(Limits.none(len(means)), **rule, **bounds)


def _against_known(session: Session, cases: list[Job], seed: int) -> pd.DataFrame:
    """Return the default search's excess over the values in the market's best_known.csv."""
    path = session.file("best_known.csv")
    if path is None:
        return pd.DataFrame()
    known = pd.read_csv(path).rename(columns={"end": "date"})
    known = known.merge(pd.DataFrame(cases))
    if known.empty:
        return pd.DataFrame()
    found = session.map(by_default, known[["date", "benchmark", "k"]].to_dict("records"), seed=seed)
    return found.assign(excess=(found.te - known.model_te).round(6) + 0.0)


def _against_published(session: Session, seed: int) -> pd.DataFrame:
    """Return our cost beside the published one, for each problem in the folder `OPTIMA`."""
    frontiers = session.file(f"{OPTIMA}/frontiers.csv")
    if frontiers is None:
        return pd.DataFrame()
    jobs = [
        {"file": str(file), "digest": sha256(file.read_bytes()).hexdigest(), "seed": seed}
        for file in sorted(frontiers.parent.glob("pard*.npz"))
    ]
    tables = [session.map(with_floors, jobs, market=Instances(), serial=True)]
    for (name, k), points in pd.read_csv(frontiers).groupby(["set", "k"]):
        number = name.removeprefix("indtrack")
        jobs = points[["k", "rho"]].to_dict("records")
        market = session.load(OR_LIBRARY_FILE.format(number))
        found = session.map(on_frontier, jobs, market=market, serial=True, seed=seed)
        names = [f"set {number}, k = {k}, point {i + 1}" for i in range(len(points))]
        tables.append(found.assign(source=FRONTIERS, problem=names, published=points.best.array))
    columns = ["source", "problem", "stocks", "published", "cost", "seconds", "searches", "agreed"]
    return pd.concat(tables)[columns]


def run(
    session: Session,
    *,
    years: Annotated[list[int], "each gives one instance, at the end of June"] = YEARS,
    k: Annotated[list[int], "the sizes of basket; the race has its own"] = [10, 20, 30],
    steps: Annotated[list[int], "the lengths of chain to try"] = LENGTHS,
    budget: int = 100_000_000,
    searches: int = 200,
    sets: list[int] = [1, 2, 3, 4, 5, 6, 7, 8],
    optima: bool = True,
    seed: int = 0,
    schedule: str = "paper",
) -> dict[str, pd.DataFrame]:
    """Measure on the mid-year instances, on the OR-Library `sets`, and on published `optima`."""
    setup = Setup(schedule=schedule)
    dates = midyears(session, years)
    chains = grid(date=dates, k=k, steps=steps, seed=[seed])
    rates = successes(session, setup, chains, copies=1_000, budget=budget).drop(columns="mean_te")
    timing: Job = {"lengths": steps, "budget": budget // 20, "seed": seed, "setup": setup.changes}
    jobs = grid(date=dates, k=k, searches=[searches])
    rates = rates.merge(session.map(side_by_side, jobs, serial=True, **timing))
    rates.loc[~reaches(rates.fast_lowest**2, rates.optimum**2), "fast_hits"] = 0
    in_library = grid(set=sets, k=[5, 10], seed=[seed])
    tables = {
        "rates": rates,
        "best_known": _against_known(session, grid(date=dates, k=k), seed),
        "library": session.map(library, in_library, market=Instances(), serial=True),
        "optima": _against_published(session, seed) if optima else pd.DataFrame(),
    }
    return {name: table for name, table in tables.items() if len(table)}


def step_times(rates: pd.DataFrame) -> pd.DataFrame:
    """Return, by k and length of chain, the median nanoseconds a step and the ratios to ours."""
    step = rates[["k", "steps"]].assign(
        annealer=1e9 * rates.seconds / rates.steps,
        baseline=1e9 * rates.baseline_seconds / rates.steps,
        baseline_ratio=rates.baseline_seconds / rates.seconds,
        osqp=1e9 * rates.osqp_seconds / rates.steps,
        osqp_ratio=rates.osqp_seconds / rates.seconds,
    )
    return step.groupby(["k", "steps"]).median()


def summary(rates: pd.DataFrame) -> pd.DataFrame:
    """Return each instance's seconds to 99% success: by `last` and `best` state, and `fast`.

    Where no run succeeded there is only a lower bound, and the time is NaN.
    """
    tables = {
        "fast": times_to_solution(rates.assign(copies=rates.searches), "fast_hits", "fast_seconds"),
        "last": times_to_solution(rates, "last"),
        "best": times_to_solution(rates, "best"),
    }
    indexed = {name: table.set_index(["k", "date"]) for name, table in tables.items()}
    return pd.DataFrame({name: table.time.mask(table.bound) for name, table in indexed.items()})


def against_optima(optima: pd.DataFrame) -> pd.DataFrame:
    """Add the `excess` of our cost over the published one, as a share, and each `family`."""
    family = optima.problem.str.extract(r"^(pard\d+|set \d)")[0]
    return optima.assign(family=family, excess=optima.cost / optima.published - 1)


def speedups(rates: pd.DataFrame, state: str = "best") -> pd.DataFrame:
    """Return, by k, how many times sooner than the annealer's `state` the fast search succeeds.

    The `median`, `min` and `max` are over the `count` of years in which both were measured.
    """
    times = summary(rates)
    return (times[state] / times.fast).groupby("k").agg(["median", "min", "max", "count"])


_QUICK = {
    "years": [2015],
    "steps": [10_000, 100_000],
    "budget": 10_000_000,
    "searches": 20,
    "sets": [1],
    "optima": False,
}
EXPERIMENT = Experiment(
    run,
    quick=_QUICK,
    tiny=_QUICK | {"k": [3, 6], "steps": [100, 1_000], "budget": 10_000, "searches": 5, "sets": []},
)
