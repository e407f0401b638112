"""How often a chain finds the optimum, and how long 99% certainty takes (Figure 1a and 1b)."""

from typing import Annotated, Any

import numpy as np
import pandas as pd

from indextrack.experiments import Experiment, Rows, Session, grid, task
from indextrack.experiments.engine.source import Instances, Source
from indextrack.experiments.shared.intervals import Estimate, by_years, rate_interval
from indextrack.experiments.shared.protocol import YEARS, midyears
from indextrack.experiments.shared.setup import SETUP, Changes, Runs, Setup
from indextrack.solvers import fast_search, reference_anneal
from indextrack.solvers.clock import timed
from indextrack_core.arrays import Floats
from indextrack_core.calendar import seed_for
from indextrack_core.solution import reaches

OSQP_STEPS = 500  # the length of the chain over OSQP that is timed
LENGTHS = [1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000]


def tally(runs: Runs) -> dict[str, float]:
    """Return the lowest tracking error visited, and how many runs ended on it or passed it."""
    last = np.maximum(runs.last_costs, 0)
    best = np.maximum(runs.best_costs, 0)
    return {
        "lowest": np.sqrt(best.min()),
        "last": int(reaches(last, best.min()).sum()),
        "best": int(reaches(best, best.min()).sum()),
        "mean_te": np.sqrt(last).mean(),
        "accepted": runs.accepted.mean(),
    }


@task
def best_known(source: Source, *, date: str, k: int, setup: Changes = None) -> pd.DataFrame:
    """The lowest model tracking error that the fast search finds."""
    cost = fast_search(Setup.of(setup).problem(source, date).q, k, seed=0, threads=1).cost
    return pd.DataFrame({"lowest": [max(cost, 0) ** 0.5]})


def score(session: Session, *runs: pd.DataFrame, setup: Setup | None = None) -> list[pd.DataFrame]:
    """Turn tallies into successes against the best that they or the fast search have found."""
    everything = pd.concat(runs)
    model = (setup or Setup()).model_changes
    instances = everything[["date", "k"]].drop_duplicates().to_dict("records")
    searched = session.map(best_known, [instance | {"setup": model} for instance in instances])
    optimum = pd.concat([everything, searched]).groupby(["date", "k"]).lowest.min()
    scored = [table.join(optimum.rename("optimum"), on=["date", "k"]) for table in runs]
    for table in scored:
        table.loc[~reaches(table.lowest**2, table.optimum**2), ["last", "best"]] = 0
    return scored


@task
def chains(
    source: Source, *, date: str, k: int, steps: int, copies: int, seed: int, setup: Changes = None
) -> pd.DataFrame:
    """Tally independent chains, or independent calls of another method."""
    chosen = Setup.of(setup)
    q = chosen.problem(source, date).q
    runs = chosen.runs(q, k, steps=steps, copies=copies, seed=seed_for(seed, date, k, steps))
    return pd.DataFrame([tally(runs)])


def successes(
    session: Session, setup: Setup, cases: list[dict[str, Any]], *, copies: int, budget: int
) -> pd.DataFrame:
    """Score `copies` runs of each case, or as many chains as `budget` steps allow."""
    jobs = []
    for case in cases:
        affordable = max(budget // case["steps"], 1) if setup.anneals else copies
        jobs.append(case | {"copies": min(copies, affordable)})
    (rates,) = score(session, session.map(chains, jobs, setup=setup.changes), setup=setup)
    return rates.drop(columns="seed")


@task
def chain_times(
    source: Source, *, date: str, sizes: list[int], lengths: list[int], budget: int, setup: Changes
) -> Rows:
    """CPU seconds of one run on one core, and of the same chain if OSQP solved every step."""
    chosen = Setup.of(setup)
    q = chosen.problem(source, date).q
    for k in sizes:
        osqp_step = np.nan
        if chosen.anneals:
            _, seconds = timed(reference_anneal, q, k, steps=OSQP_STEPS)
            osqp_step = seconds / OSQP_STEPS
        for steps in lengths:
            copies = int(np.clip(budget // steps, 4, 100)) if chosen.anneals else 2
            _, seconds = timed(chosen.runs, q, k, steps=steps, copies=copies, seed=0)
            times = {"seconds": seconds / copies, "osqp_seconds": osqp_step * steps}
            yield {"k": k, "steps": steps} | times


def repetitions(p: Any) -> Floats:
    """Return the chains needed to succeed once with probability 99%: at least 1, inf if p = 0."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(100) / np.abs(np.log1p(-np.asarray(p, float))), 1.0)


def times_to_solution(
    rates: pd.DataFrame, state: str = "last", cost: str = "seconds"
) -> pd.DataFrame:
    """Return, for each instance, the least `cost` of 99% success over the chain lengths.

    `low` and `high` follow from the interval on the success rate at the best length. Where no
    chain succeeded, `bound` is true and `time` is the least that the intervals allow.
    """
    low, high = rate_interval(rates[state], rates.copies)
    times = rates[["date", "k", "steps"]].assign(
        time=rates[cost] * repetitions(rates[state] / rates.copies),
        low=rates[cost] * repetitions(high),
        high=rates[cost] * repetitions(low),
        bound=rates.groupby(["date", "k"])[state].transform("sum") == 0,
    )
    times["time"] = times.time.mask(times.bound, times.low)
    return times.loc[times.groupby(["k", "date"]).time.idxmin()].reset_index(drop=True)


def proven(rates: pd.DataFrame, benchmark: str) -> pd.Series:
    """Return by k and date whether a shipped record proves that instance's `optimum` optimal."""
    records = {
        (k, instance.end): best.model_te
        for instance in Instances().midyears
        for k, best in instance.best.items()
        if instance.reading == benchmark and best.proven
    }
    targets = rates.groupby(["k", "date"]).optimum.first()
    recorded = [records.get(case, np.nan) for case in targets.index]
    return pd.Series(np.isclose(targets, recorded, rtol=1e-7, atol=0), targets.index)


def pooled_rates(rates: pd.DataFrame, state: str = "last") -> pd.DataFrame:
    """Return the share of all the years' runs that succeed, in %, by steps (rows) and k."""
    totals = rates.groupby(["steps", "k"])[[state, "copies"]].sum()
    return (100 * totals[state] / totals.copies).unstack("k")


def growth(times: pd.DataFrame, small: int, large: int) -> Estimate:
    """Return the factor by which the time grows from k = `small` to `large`.

    It is the geometric mean over the years in which both times were measured.
    """
    measured = times[~times.bound].pivot(index="date", columns="k", values="time")
    logs = np.log(measured.reindex(columns=[small, large]).astype(float))
    return Estimate(*np.exp(by_years(logs[large] - logs[small])))


def near_best(rates: pd.DataFrame, steps: int) -> pd.Series:
    """Return by k and date 1 if chains of `steps` need at most twice the best length's time.

    The others get 0, or NaN if no chain of any length succeeded.
    """
    best = times_to_solution(rates).set_index(["k", "date"])
    own = rates[rates.steps == steps].set_index(["k", "date"])
    time = own.seconds * repetitions(own["last"] / own.copies)
    return (time <= 2 * best.time[own.index]).astype(float).mask(best.bound[own.index])


def run(
    session: Session,
    *,
    years: Annotated[list[int], "each gives one instance, at the end of June"] = YEARS,
    k: Annotated[list[int], "the sizes of basket"] = [10, 20, 30],
    steps: Annotated[list[int], "the lengths of chain to try"] = LENGTHS,
    copies: Annotated[int, "the most chains of each length"] = 1_000,
    budget: Annotated[int, "the most steps to spend on one instance and one length"] = 100_000_000,
    calls: Annotated[int, 'how often a method other than "anneal" is run'] = 20,
    seed: Annotated[int, "of the random numbers"] = 0,
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Run up to `copies` chains of each length: fewer of the long ones, to keep within `budget`.

    Another method than the annealer is called `calls` times instead. `settings` make the `Setup`.
    """
    setup = Setup(**settings)
    dates = midyears(session, years, setup.lookback)
    setup.rehearse(session.source, dates[0], k, steps)
    lengths = setup.lengths(session, steps)
    cases = grid(date=dates, k=k, steps=lengths, seed=[seed])
    runs = copies if setup.anneals else calls
    rates = successes(session, setup, cases, copies=runs, budget=budget)
    timing: dict[str, Any] = {"sizes": k, "lengths": lengths, "budget": budget // 40}
    times = session.map(chain_times, grid(date=dates), serial=True, setup=setup.changes, **timing)
    return {"rates": rates.merge(times)}


EXPERIMENT = Experiment(
    run,
    inherits=SETUP,
    quick={
        "years": [2012, 2015, 2018],
        "steps": [1_000, 10_000, 100_000],
        "copies": 200,
        "budget": 10_000_000,
        "calls": 8,
    },
    tiny={"years": [2014, 2015], "k": [3, 6], "steps": [10, 1_000], "copies": 8, "calls": 3},
)
