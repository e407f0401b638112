"""A tracker every week, judged on its look-back and on the next year (Figures 1c, 1d, 2a-2c)."""

import itertools
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Rows, Session, grid, task
from indextrack.experiments.shared.intervals import Estimate, by_years
from indextrack.experiments.shared.protocol import YEARS, week_ends
from indextrack.experiments.shared.setup import SETUP, Changes, Setup
from indextrack.risk.model import build_problem
from indextrack_core.calendar import YEAR
from indextrack_core.holding import excess_return, hold, mean_squared_error, tracking_error

LENGTHS = [10, 100, 1_000, 10_000, 100_000]  # the paper's lengths of chain
COPIES = 150  # and its number of chains


def held_for_a_year(market: Market, date: str, weights: pd.Series) -> dict[str, float]:
    """Return the tracking error and excess return of buying on `date` and not trading again."""
    row = market.row(date)
    returns = hold(market, {row: weights}, row + YEAR).returns
    return {
        "out_te": tracking_error(returns["portfolio"] - returns["index"], YEAR),
        "excess": excess_return(returns["portfolio"], returns["index"], YEAR),
    }


@task
def week(
    market: Market,
    *,
    date: str,
    benchmark: str,
    sizes: list[int],
    lengths: list[int],
    copies: int,
    seed: int,
    setup: Changes = None,
) -> Rows:
    """One week's trackers. `mse` is per day; the other measures are in % a year."""
    chosen = Setup.of(setup, benchmark=benchmark)
    window = chosen.window(market, date)
    problem = build_problem(window, chosen.model())
    returns = pd.DataFrame(window.returns, columns=window.tickers)
    for k, steps in itertools.product(sizes, lengths):
        weights, model_te = chosen.choose(problem, date, k, steps=steps, copies=copies, seed=seed)
        active = returns[weights.index].to_numpy() @ weights.to_numpy() - window.index_returns
        yield {
            "k": k,
            "steps": steps,
            "model_te": model_te,
            "in_te": tracking_error(active, YEAR),
            "mse": mean_squared_error(active),
            "drift": 100 * YEAR * active.mean(),
            **held_for_a_year(market, date, weights),
        }


def weeks(session: Session, dates: list[str], setup: Setup, **job: Any) -> pd.DataFrame:
    """Return `week` for each of `dates`. `job` gives its sizes, lengths, copies and seed."""
    job |= {"benchmark": setup.benchmark, "setup": setup.changes}
    return session.map(week, grid(date=dates), **job)


def by_steps(trackers: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return `column` of one size's trackers, with a row a date and a column a chain length."""
    return trackers.pivot(index="date", columns="steps", values=column)


def drift_share(trackers: pd.DataFrame) -> pd.Series:
    """Return the share of each tracker's mean squared error that is owed to its drift."""
    return (trackers.drift / 100 / YEAR) ** 2 / trackers.mse


def gain_lost(in_sample: pd.DataFrame, next_year: pd.DataFrame) -> Estimate:
    """Return how much less the longest chains gain on the shortest next year than in sample.

    Both tables come from `by_steps`.
    """
    gap = next_year - in_sample
    return by_years(gap.iloc[:, -1] - gap.iloc[:, 0])


def run(
    session: Session,
    *,
    years: Annotated[list[int], "the years in which portfolios are bought"] = YEARS,
    every: Annotated[int, "buy in one week out of this many"] = 1,
    value_every: Annotated[int, 'likewise, among those weeks, for the "value" run'] = 4,
    k: Annotated[list[int], "the sizes of basket"] = [10, 20, 30],
    steps: Annotated[list[int], "the lengths of chain to compare"] = LENGTHS,
    copies: Annotated[int, "the chains behind each portfolio"] = COPIES,
    seed: Annotated[int, "of the random numbers"] = 0,
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Use one week in `every`, and of those one in `value_every` for the value benchmark too.

    `settings` make the `Setup`. The main table is named after the paper's benchmark, ``shares``,
    whichever benchmark is chosen, so that runs can be compared table by table.
    """
    setup = Setup(**settings)
    dates = week_ends(session, years, setup.lookback)[::every]
    fewer = dates[::value_every]
    setup.rehearse(session.source, dates[0], k, steps)
    lengths = setup.lengths(session, steps)
    search = {"copies": copies, "seed": seed}
    main = weeks(session, dates, setup, sizes=k, lengths=lengths, **search)
    if setup.benchmark == "value":
        return {"shares": main}

    value = replace(setup, benchmark="value")
    *smaller, largest = sorted(k)
    parts = [
        weeks(session, fewer, value, sizes=sizes, lengths=own_lengths, **search)
        for sizes, own_lengths in ((smaller, [max(lengths)]), ([largest], lengths))
        if sizes
    ]
    return {"shares": main, "value": pd.concat(parts)}


EXPERIMENT = Experiment(
    run,
    inherits=SETUP,
    quick={"every": 13, "value_every": 2, "copies": 15},
    tiny={"every": 60, "value_every": 2, "k": [10, 20], "steps": [10, 1_000], "copies": 2},
)
