"""The four forms of cooling over a grid of temperatures, against the paper's schedule."""

from functools import partial
from typing import Annotated, Any

import pandas as pd
from scipy.stats import hypergeom

from indextrack.experiments import Experiment, Rows, Session, grid, task
from indextrack.experiments.engine.source import Source
from indextrack.experiments.shared.protocol import YEARS, midyears
from indextrack.experiments.shared.setup import SETUP, Changes, Setup
from indextrack.experiments.time_to_solution import chains, score, tally
from indextrack.solvers import Schedule
from indextrack.support.errors import InputError
from indextrack.support.functions import is_reference, name_of
from indextrack_core.calendar import seed_for
from indextrack_core.schedule import FORMS, AnySchedule, parse_schedule

SCHEDULE = ["form", "first", "final"]  # the columns that name a schedule


@task
def cooling(
    source: Source,
    *,
    date: str,
    k: int,
    schedules: list[list],
    steps: int,
    copies: int,
    seed: int,
    setup: Changes = None,
) -> Rows:
    """Tally chains for each (form, first, final), the betas as multiples of the paper's."""
    q = Setup.of(setup).problem(source, date).q
    seed = seed_for(seed, date, k, steps)
    for form, first, final in schedules:
        annealer = Setup(schedule=form if callable(form) else f"{form}:{first}:{final}")
        runs = annealer.runs(q, k, steps=steps, copies=copies, seed=seed)
        yield {"form": name_of(form), "first": first, "final": final} | tally(runs)


def pooled(runs: pd.DataFrame, by: list[str] = SCHEDULE) -> pd.DataFrame:
    """Pool the years, for each k and `by`. `rate` is the share of successes, in %.

    `gap` is the mean excess of a last state's tracking error over the optimum's, in %.
    """
    groups = runs.assign(gap=100 * (runs.mean_te / runs.optimum - 1)).groupby(["k", *by])
    table = groups[["copies", "last", "best"]].sum().join(groups.gap.mean())
    return table.assign(rate=100 * table["last"] / table.copies).reset_index()


def winners(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each k's schedule with the most successes; the smaller gap breaks a tie."""
    ranked = pooled(runs).sort_values(["k", "last", "gap"], ascending=[True, False, True])
    return ranked.groupby("k").head(1)


def rematch(grid: pd.DataFrame, again: pd.DataFrame, schedule: Any = "paper") -> pd.DataFrame:
    """Return by k the winner's second run, beside that of `schedule` (the columns ``paper_*``).

    `beaten` says that the winner succeeds more often, by Fisher's exact test at the 5% level.
    `wins` says that `schedule` is itself the winner.
    """
    floats = {"first": float, "final": float}  # a stored column of whole numbers is read as int
    runs = pooled(again.astype(floats))
    own = schedule in set(again.form) - set(FORMS)  # the name of a user's function
    form, first, final = (schedule, 1.0, 1.0) if own else _entry(schedule)
    runs["wins"] = (runs[SCHEDULE] == [name_of(form), first, final]).all(axis=1)
    winner = winners(grid.astype(floats))[["k", *SCHEDULE]].merge(runs).set_index("k")
    holder = runs[runs.wins].set_index("k")
    successes = winner["last"] + holder["last"]
    one_tail = hypergeom.sf(winner["last"] - 1, 2 * winner.copies, successes, winner.copies)
    return winner.assign(paper_rate=holder.rate, paper_gap=holder.gap, beaten=2 * one_tail < 0.05)


def _entry(schedule: Any) -> tuple[Any, float, float]:
    """Return a schedule as the columns `SCHEDULE` hold it. A user's function is a form."""
    own = callable(schedule) or is_reference(schedule)
    return (schedule, 1.0, 1.0) if own else parse_schedule(schedule)


def _cooling_pairs(first: list[float], final: list[float]) -> list[tuple[float, float]]:
    """Return the pairs of multiples under which the chain does not end hotter than it starts."""
    paper = Schedule.paper(1)  # the ratio of its last beta to its first is the same for every k
    pairs = [(a, b) for a in first for b in final if a * paper.first <= b * paper.last]
    if not pairs:
        raise InputError("no pair of `first` and `final` cools: raise final or lower first")
    return pairs


def run(
    session: Session,
    *,
    years: Annotated[list[int], "each gives one instance, at the end of June"] = YEARS,
    k: Annotated[list[int], "the sizes of basket"] = [10, 20, 30],
    forms: Annotated[list[str], "the forms of cooling to try"] = list(FORMS),
    first: Annotated[list[float], "the first β, times the paper's"] = [0.25, 0.5, 1.0, 2.0],
    final: Annotated[list[float], "the last values of β to try, likewise"] = [0.5, 1.0, 2.0, 4.0],
    steps: Annotated[int, "the length of a chain"] = 100_000,
    copies: Annotated[int, "the chains for each schedule and year"] = 15,
    more_copies: int = 150,
    calls: int = 10,
    seed: Annotated[int, "of the random numbers"] = 0,
    schedule: Annotated[AnySchedule, 'what the winners meet again; or "linear:1:4"'] = "paper",
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Search the grid, then run its winners and `schedule` on new random numbers.

    `settings` make the `Setup`. If its method is not the annealer, it is called `calls` times on
    each instance, for a third table.
    """
    setup = Setup(**settings)
    holder = _entry(schedule)
    for form in forms:
        Setup(schedule=form)  # refuses an unknown one
    dates = midyears(session, years, setup.lookback)
    Setup.of(setup.model_changes, schedule=schedule).rehearse(session.source, dates[0], k, [steps])
    pairs = _cooling_pairs(first, final)
    by_form = [[(form, *pair) for pair in pairs] for form in forms]
    annealed = partial(session.map, cooling, steps=steps, setup=setup.model_changes)
    jobs = grid(date=dates, k=k, schedules=by_form, copies=[copies])
    tables = {"grid": annealed(jobs, seed=seed)}

    winner = winners(score(session, tables["grid"], setup=setup)[0]).set_index("k")[SCHEDULE]
    jobs = grid(date=dates, k=k, copies=[more_copies])
    for job in jobs:
        job["schedules"] = list(dict.fromkeys([holder, tuple(winner.loc[job["k"]])]))
    tables["rematch"] = annealed(jobs, seed=seed + 1)
    if not setup.anneals:
        jobs = grid(date=dates, k=k, copies=[calls])
        tables["method"] = session.map(chains, jobs, steps=steps, seed=seed, setup=setup.changes)
    scored = zip(tables, score(session, *tables.values(), setup=setup), strict=True)
    return {name: table.drop(columns="lowest") for name, table in scored}


EXPERIMENT = Experiment(
    run,
    inherits=SETUP,
    quick={
        "years": [2012, 2015, 2018],
        "steps": 10_000,
        "copies": 8,
        "more_copies": 50,
        "calls": 4,
    },
    tiny={
        "years": [2014, 2015],
        "k": [3, 6],
        "first": [0.5, 1.0],
        "final": [1.0, 2.0],
        "steps": 300,
        "copies": 3,
        "more_copies": 6,
        "calls": 2,
    },
)
