"""Trackers held for a year and rebalanced, by default every month (Figures 3 and 4)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Rows, Session, task
from indextrack.experiments.shared import protocol
from indextrack.experiments.shared.intervals import by_years
from indextrack.experiments.shared.protocol import YEARS, date_of, with_dividends, with_membership
from indextrack.experiments.shared.setup import NO_STEPS, SETUP, Changes, Setup
from indextrack.risk.model import build_problem
from indextrack_core.calendar import YEAR, rebalancing_rows
from indextrack_core.estimation import fit_shares
from indextrack_core.holding import Track, excess_return, hold, tracking_error

HALF_LIVES = [5.0, 10.0, 21.0, 63.0, 126.0, 252.0, 504.0]  # from a week to two years


def tracks(
    market: Market,
    start: str,
    benchmark: str,
    sizes: list[int],
    half_lives: list[float],
    setup: Changes = None,
    frequency: str = "monthly",
    **search: int,
) -> Iterator[tuple[int, float, Track]]:
    """Yield k, the half-life and the year that begins on `start`, decided from the close before.

    `search` holds the steps, copies and seed. All trackers share the benchmark's fits.
    """
    chosen = Setup.of(setup, benchmark=benchmark)
    eve = market.row(start) - 1
    dates = {row: date_of(market, row) for row in rebalancing_rows(eve, frequency)}
    windows = {row: chosen.window(market, date) for row, date in dates.items()}
    fits = {row: fit_shares(windows[row]) for row in dates if benchmark in ("shares", "value")}
    for half_life in half_lives:
        model = replace(chosen, half_life=half_life).model()
        problems = {row: build_problem(windows[row], model, shares=fits.get(row)) for row in dates}
        for k in sizes:
            weights = {
                row: chosen.choose(problems[row], dates[row], k, **search)[0] for row in dates
            }
            yield k, half_life, hold(market, weights, eve + YEAR)


@task
def rebalanced_year(market: Market, **job: Any) -> Rows:
    """Measure `tracks`: tracking error and excess return in % a year, turnover a rebalance."""
    for k, half_life, track in tracks(market, **job):
        returns = track.returns
        yield {
            "k": k,
            "half_life": half_life,
            "te": tracking_error(returns["portfolio"] - returns["index"], YEAR),
            "excess": excess_return(returns["portfolio"], returns["index"], YEAR),
            "turnover": track.turnover.mean(),
        }


@task
def example_year(market: Market, **job: Any) -> pd.DataFrame:
    """The value of a tracker and of the index, from 1 at the close before the start."""
    ((_, _, track),) = tracks(market, **job)
    growth = (1 + track.returns).cumprod()
    growth.index = growth.index.strftime("%Y-%m-%d")
    growth.loc[date_of(market, market.row(job["start"]) - 1)] = 1.0
    return growth.sort_index().rename_axis("date").reset_index()


def years_from(
    session: Session, starts: list[str], job: dict[str, Any], market: Market | None = None
) -> pd.DataFrame:
    """Return `rebalanced_year` for each of `starts`, on `market` or else the session's."""
    jobs = (job | {"start": start} for start in starts)
    return session.map(rebalanced_year, jobs, market=market).drop(
        columns=["seed", "frequency"], errors="ignore"
    )


def _variants(session: Session, starts: list[str], job: dict[str, Any]) -> pd.DataFrame:
    """Repeat `job` under the value benchmark, and its largest size on other prices."""
    tables = [years_from(session, starts, job | {"benchmark": "value"}).assign(prices="close")]
    markets = {
        "members": with_membership(session),
        "adjusted": with_dividends(session),
    }
    for prices, market in markets.items():
        if market is None:
            continue
        for benchmark in dict.fromkeys([job["benchmark"], "value"]):
            changed = job | {"benchmark": benchmark, "sizes": [max(job["sizes"])]}
            tables.append(years_from(session, starts, changed, market).assign(prices=prices))
    return pd.concat(tables)


def _stronger(
    session: Session,
    starts: list[str],
    job: dict[str, Any],
    half_lives: list[float],
    factors: list[dict[str, int]],
) -> pd.DataFrame:
    """Repeat `job` with more steps and copies, as each of `factors` says."""
    tables = []
    for factor in factors:
        harder = {
            "half_lives": [min(half_lives, key=lambda days: abs(days - factor["half_life"]))],
            "steps": job["steps"] * factor["steps"],
            "copies": job["copies"] * factor["copies"],
        }
        tables.append(years_from(session, starts[:: factor["every"]], job | harder))
    return pd.concat(tables).drop_duplicates(["start", "k", "half_life"], keep="last")


def by_half_life(years: pd.DataFrame) -> pd.DataFrame:
    """Return the tracking error, averaged over k, with a row a start and a column a half-life."""
    return years.pivot_table("te", "start", "half_life")


def challengers(years: pd.DataFrame) -> pd.DataFrame:
    """Return by k the shorter `half_life` that tracks best, and its `change` from the longest."""
    rows = []
    for k, own in years.groupby("k"):
        te = by_half_life(own)
        changes = {days: by_years(te[days] - te.iloc[:, -1]) for days in te.columns[:-1]}
        if changes:
            best = min(changes, key=lambda days: changes[days].mean)
            rows.append({"k": k, "half_life": best, "change": changes[best]})
    return pd.DataFrame(rows, columns=["k", "half_life", "change"]).set_index("k")


def by_start_year(te: pd.Series) -> pd.Series:
    """Return the mean of `te`, which is indexed by start, for each year of starting."""
    return te.groupby(te.index.astype(str).str[:4]).mean()


def run(
    session: Session,
    *,
    years: Annotated[list[int], "the years in which trackers start"] = YEARS,
    weeks: Annotated[list[int], "the starts, in weeks after the first Monday"] = [0, 13, 26, 39],
    k: Annotated[list[int], "the sizes of basket"] = [10, 20, 30],
    half_life: Annotated[list[float], "the half-lives to compare, in trading days"] = HALF_LIVES,
    frequency: Annotated[str, 'or "weekly", "quarterly", "never"'] = "monthly",
    steps: Annotated[int, "the length of a chain"] = 10_000,
    copies: Annotated[int, "the chains behind each decision"] = 10,
    stronger: list[dict[str, int]] = [
        {"half_life": 5, "every": 4, "steps": 4, "copies": 1},
        {"half_life": 21, "every": 4, "steps": 10, "copies": 1},
        {"half_life": 504, "every": 1, "steps": 10, "copies": 3},
    ],
    examples: list[int] = [2014, 2015],
    seed: Annotated[int, "of the random numbers"] = 0,
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Run every start, k and half-life; then vary the benchmark, the data and the search.

    Each of `stronger` repeats one start in `every` at the half-life nearest to its own, with the
    steps and copies multiplied as it says. `examples` are the years of Figure 4. `settings` make
    the `Setup`.
    """
    setup = Setup(**settings)
    starts = protocol.starts(session, years, weeks, setup.lookback)
    rebalancing_rows(0, frequency)  # refuses an unknown one
    eve = date_of(session.market, session.market.row(starts[0]) - 1)
    for days in half_life:
        replace(setup, half_life=days).rehearse(session.source, eve, k, [steps])
    (steps,) = setup.lengths(session, [steps])
    job = {
        "benchmark": setup.benchmark,
        "sizes": k,
        "half_lives": [max(half_life)],
        "steps": steps,
        "copies": copies,
        "seed": seed,
        "frequency": frequency,
        "setup": replace(setup, benchmark=Setup.benchmark).changes,
    }
    tables = {
        "years": years_from(session, starts, job | {"half_lives": half_life}),
        "variants": _variants(session, starts, job),
    }
    if steps != NO_STEPS:
        tables["stronger"] = _stronger(session, starts, job, half_life, stronger)

    aprils = [start for start in starts if int(start[:4]) in examples and start[5:7] == "04"]
    shown = [job | {"sizes": [max(k)], "start": start} for start in aprils or starts[:2]]
    curves = session.map(example_year, shown)
    return tables | {"examples": curves[["start", "date", "portfolio", "index"]]}


EXPERIMENT = Experiment(
    run,
    inherits=SETUP,
    quick={
        "years": [2012, 2014, 2015, 2017],
        "weeks": [13],
        "steps": 2_000,
        "copies": 3,
        "stronger": [{"half_life": 504, "every": 1, "steps": 10, "copies": 1}],
    },
    tiny={
        "years": [2014, 2015],
        "weeks": [13],
        "k": [3, 6],
        "half_life": [21.0, 504.0],
        "steps": 100,
        "copies": 2,
        "stronger": [{"half_life": 504, "every": 1, "steps": 10, "copies": 1}],
    },
)
