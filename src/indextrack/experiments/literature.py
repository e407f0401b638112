"""Our search against the literature's methods: on the shipped instances, and on unseen years."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from itertools import product
from typing import Annotated

import numpy as np
import pandas as pd

from indextrack.data import Market
from indextrack.data.instances import matching_instances, read_instance
from indextrack.experiments import Experiment, Rows, Session, grid, task
from indextrack.experiments.engine.source import Instances
from indextrack.experiments.shared.intervals import by_years, mean_interval
from indextrack.experiments.shared.protocol import YEARS, quarter_ends
from indextrack.risk.model import Model, build_problem
from indextrack.risk.posing import load_instance
from indextrack.solvers import Search
from indextrack.solvers.fast import single_searches
from indextrack.solvers.fast.breeding import LEAST_HOT_K
from indextrack.solvers.interface import Solver
from indextrack.solvers.rivals import ANNEALER, OUTSIDE, RIVALS
from indextrack.solvers.runner import Run, Runner, measure, percent_above
from indextrack.support.errors import InputError
from indextrack_core.arrays import Floats
from indextrack_core.calendar import LOOKBACK
from indextrack_core.holding import hold, tracking_error
from indextrack_core.solution import checked, reaches

MODELS = {
    # The rivals' papers minimise the mean squared difference from the index, as it was observed.
    "literature": Model("direct", "ewma", "mse", lookback=LOOKBACK, half_life=np.inf),
    "default": Model(lookback=LOOKBACK),
}

GENERIC = [name for name, rival in RIVALS.items() if rival.generic]
BRIEF_SECONDS = 0.05  # a shorter run is made three times, and the middle one counts
USUAL_BUDGET = 60.0  # CPU seconds, where `limit` is 0


def _steady(once: Callable[[], Run]) -> Run:
    run = once()
    if run.reason or run.cpu_seconds >= BRIEF_SECONDS:
        return run
    return sorted([run, once(), once()], key=lambda each: each.cpu_seconds)[1]


def _beginnings(q: Floats, k: int, seed: int, whole: Run) -> Iterator[tuple[float, float]]:
    """Yield the seconds and cost of ever longer beginnings of a `whole` run of the fast search."""
    parts_of_one = [(1, moves * k) for moves in (0, 6, 10, 16, 24, 40, 64, 100)]
    if k >= LEAST_HOT_K:  # a limit on moves would change its later walks, and not just end them
        parts_of_one = [(1, 1)]
    for count, moves in [*parts_of_one, *((count, None) for count in (1, 2, 3, 5, 8, 16))]:
        run = _steady(partial(measure, partial(single_searches, q, k, count, seed, moves=moves)))
        if run.cpu_seconds > whole.cpu_seconds:
            return
        yield run.cpu_seconds, max(run.cost, whole.cost)  # it earns nothing that the whole lacks
        if reaches(run.cost, whole.cost) or run.cpu_seconds > whole.cpu_seconds / 8:
            return


@task
def on_instance(
    _: Instances, *, instance: str, k: int, methods: list[str | Solver], limit: float, seed: int
) -> pd.DataFrame:
    """Give each method `limit` CPU seconds, and time the fast search to the value of each."""
    q = load_instance(instance).q
    runs = {}
    for method in ["fast", *methods]:
        with Runner(method) as runner:
            runs[str(method)] = _steady(partial(runner.run, q, k, seed=seed, budget=limit))
    fast = runs["fast"]
    if not fast.reason:
        runs["fast"] = fast = replace(fast, course=[*_beginnings(q, k, seed, fast), *fast.course])
    table = pd.DataFrame(
        {
            "method": name,
            "te": run.cost**0.5,
            "seconds": run.cpu_seconds,
            "found_seconds": run.seconds_to(run.cost),
            "fast_seconds": fast.seconds_to(run.cost),
            "reason": run.reason,
        }
        for name, run in runs.items()
    )
    known = read_instance(instance).best.get(k)
    best_te = np.fmin(table.te.min(), known.model_te if known else np.nan)
    return table.assign(stocks=len(q), best_te=best_te, gap=percent_above(table.te, best_te))


def te_over_next_year(market: Market, end: str, weights: pd.Series) -> float:
    """Return the tracking error against the index, in % a year, of `weights` bought on `end`."""
    row = market.row(end)
    year = market.periods_per_year
    if row + year >= len(market.index):
        raise InputError(f"the prices do not run for a year after {end}")
    if market.prices.iloc[row].reindex(weights.index).isna().any():
        raise InputError("the prices lack a stock of the basket")
    returns = hold(market, {row: weights}, row + year).returns
    return tracking_error((returns["portfolio"] - returns["index"]).to_numpy(), year)


@task
def on_unseen_year(
    market: Market, *, date: str, model: str, k: int, methods: list[str | Solver], seed: int
) -> Rows:
    """Let each method choose from the prices up to `date`, and hold its basket for a year."""
    window = market.members_window(market.row(date), LOOKBACK)
    problem = build_problem(window, MODELS[model])
    for method in ["fast", *methods]:
        with Runner(method) as runner:
            # Ours end by themselves. Without a budget, their answers are the same on any machine.
            budget = USUAL_BUDGET if callable(method) else None
            run = runner.run(checked(problem.q, k), k, seed=seed, budget=budget)
        te = np.nan
        if found := run.solution:
            weights = pd.Series(found.weights, [problem.tickers[row] for row in found.basket])
            te = te_over_next_year(market, date, weights)
        yield {"method": str(method), "model_te": run.cost**0.5, "next_year_te": te}


def installed(session: Session, names: list[str]) -> list[str]:
    """Return those of the outside programs that are installed, and note the others as skipped."""
    for name in names:
        if not OUTSIDE[name].installed:
            session.skip(OUTSIDE[name].need)
    return [name for name in names if OUTSIDE[name].installed]


def _settings(outside: list[str]) -> pd.DataFrame:
    """Return each rival's settings, and each outside program's version."""
    described = {name: rival.settings for name, rival in ({"anneal": ANNEALER} | RIVALS).items()}
    for name in outside:
        described[name] = f"{OUTSIDE[name].package} {version(OUTSIDE[name].package)}"
    return pd.DataFrame(described.items(), columns=["method", "settings"])


def run(
    session: Session,
    *,
    instances: Annotated[
        list[str], 'shipped instances: names, patterns such as "sp500-*", or "all"'
    ] = ["eurostoxx50-*", "open-sp500-*", "orlib-[1-6]", "sp500-*"],
    k: Annotated[list[int], "the sizes of basket"] = [10, 20, 30],
    outside_instances: list[str] = ["eurostoxx50-2021-value", "orlib-[13]", "sp500-2015-value"],
    limit: Annotated[float, "CPU seconds for each run; 0 leaves the outside programs out"] = 10.0,
    years: Annotated[list[int], "in which the unseen years begin"] = YEARS,
    months: list[int] = [6, 12],
    method: Annotated[str | None, 'your own solver, to join the field: "file.py:name"'] = None,
    seed: Annotated[int, "of the random numbers"] = 0,
) -> dict[str, pd.DataFrame]:
    """Run every method on `instances`, and then on the ends of `months` in `years`.

    Each run on an instance has `limit` CPU seconds. The outside programs use them all, so they
    run only on `outside_instances`, at the first k. A `limit` of 0 leaves them out, and gives the
    others a minute. `method` is a further contestant.
    """
    Search(method or "fast")  # refuses an unknown method before any work is done
    further = [] if method in (None, "fast", "anneal", *RIVALS, *OUTSIDE) else [method]
    outside = installed(session, list(OUTSIDE)) if limit else []
    slow = {(instance.name, k[0]) for instance in matching_instances(outside_instances)}
    jobs = []
    for instance, size in product(matching_instances(instances), k):
        if size <= len(instance.tickers) / 2:  # or there is little left to choose
            programs = outside if (instance.name, size) in slow else []
            methods = ["anneal", *RIVALS, *programs, *further]
            jobs.append({"instance": instance.name, "k": size, "methods": methods})
    if not jobs:
        raise InputError(f"k = {min(k)} is more than half the stocks of every chosen instance")
    budget = limit or USUAL_BUDGET
    runs = session.map(on_instance, jobs, market=Instances(), serial=True, limit=budget, seed=seed)
    tables = {"shipped": runs, "settings": _settings(outside)}

    if session.has_prices("the unseen years"):
        dates = [date for date in quarter_ends(session, years) if int(date[5:7]) in months]
        if not dates:
            raise InputError(f"no quarter of {years} with a year after it ends in months {months}")
        jobs = grid(date=dates, model=MODELS, k=k)
        methods = ["anneal", *RIVALS, *further]
        tables["unseen"] = session.map(on_unseen_year, jobs, methods=methods, seed=seed)
    return tables


def _beside_ours(shipped: pd.DataFrame) -> pd.DataFrame:
    fast = shipped[shipped.method == "fast"].set_index(["instance", "k"]).seconds
    ours = shipped.join(fast.rename("ours"), on=["instance", "k"]).ours
    return shipped.assign(whole=shipped.seconds / ours)


def in_sample(shipped: pd.DataFrame) -> pd.DataFrame:
    """Return, by method, its gap from the best in %, and its time beside the fast search's."""
    by_method = _beside_ours(shipped).groupby("method", sort=False)
    summary = by_method.agg(
        problems=("k", "size"),
        at_best=("gap", lambda gaps: (gaps == 0).sum()),
        mean_gap=("gap", "mean"),
        worst_gap=("gap", "max"),
        seconds=("seconds", "median"),
        ratio=("whole", "median"),
    )
    summary["interval"] = [mean_interval(gaps.dropna()) for _, gaps in by_method.gap]
    return summary.sort_values("mean_gap", kind="stable")


def head_starts(shipped: pd.DataFrame) -> pd.DataFrame:
    """Return the rivals' rows, with how many times `sooner` the fast search had their last value.

    It is 0 where the fast search never had it. `whole` is the ratio of the whole runs' times.
    Runs that found no basket are left out.
    """
    rivals = _beside_ours(shipped).query("method != 'fast'").dropna(subset="te")
    return rivals.assign(sooner=(rivals.found_seconds / rivals.fast_seconds).fillna(0.0))


def gains(unseen: pd.DataFrame) -> pd.DataFrame:
    """Return, by k and rival, what the next year's tracking error gains from search and model.

    `search` is the gain from our search in the rival's place, under the literature's model, and
    `model` is the further gain from our default model. They add up to `both`. `search_after_model`
    is the search's gain under the default model. Each is an `Estimate`, in points of % a year.
    """
    rows = {}
    for k, runs in unseen.groupby("k"):
        errors = runs.pivot(index="date", columns=["model", "method"], values="next_year_te")
        theirs, ours = errors["literature"], errors["default"]
        for method in runs.method[runs.method != "fast"].unique():
            rows[k, method] = {
                "search": by_years(theirs[method] - theirs["fast"]),
                "model": by_years(theirs["fast"] - ours["fast"]),
                "both": by_years(theirs[method] - ours["fast"]),
                "search_after_model": by_years(ours[method] - ours["fast"]),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["k", "method"])


EXPERIMENT = Experiment(
    run,
    quick={
        "instances": ["orlib-1", "orlib-5", "sp500-2015-value"],
        "k": [10],
        "limit": 2.0,
        "years": [2012, 2015, 2018],
        "months": [6],
    },
    tiny={"instances": ["orlib-1"], "k": [3], "limit": 0.0, "years": [2014, 2015], "months": [6]},
)
