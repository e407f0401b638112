"""Evidence for the readings of the paper that change its results most."""

from dataclasses import replace
from typing import Annotated, Any

import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Rows, Session, grid, task
from indextrack.experiments.engine.source import Source
from indextrack.experiments.shared.protocol import YEARS, midyears
from indextrack.experiments.shared.setup import SETUP, Changes, Setup
from indextrack.experiments.time_to_solution import score, tally
from indextrack.support.functions import name_of
from indextrack_core.calendar import YEAR
from indextrack_core.estimation import benchmark_weights, fit_shares
from indextrack_core.holding import tracking_error

UNITS = {  # what the cost is multiplied by, from (% a year)^2
    "(% a year)²": 1.0,
    "(% a day)²": 1 / YEAR,
    "daily variance": 1 / (YEAR * 1e4),
    "(basis points a day)²": 1e4 / YEAR,
}


@task
def benchmarks(market: Market, *, date: str, split: int, setup: Changes = None) -> Rows:
    """Each reading's weights, and its largest stock's weight had that stock split later on."""
    chosen = Setup.of(setup)
    window = chosen.window(market, date)
    shares = fit_shares(window)
    largest = int(benchmark_weights(window, "value", shares).argmax())
    prices = market.prices.copy()
    prices[window.tickers[largest]] /= split
    after_split = chosen.window(replace(market, prices=prices), date)
    for reading in ("shares", "value"):
        weights = benchmark_weights(window, reading, shares)
        yield {
            "benchmark": reading,
            "te": tracking_error(window.returns @ weights - window.index_returns, YEAR),
            "zeros": int((weights == 0).sum()),
            "ticker": window.tickers[largest],
            "weight": 100 * weights[largest],
            "after_split": 100 * benchmark_weights(after_split, reading)[largest],
        }


@task
def units(
    source: Source, *, date: str, k: int, steps: int, copies: int, seed: int, setup: Changes = None
) -> Rows:
    """Tally chains under one schedule, with the cost in each of `UNITS`."""
    chosen = Setup.of(setup)
    q = chosen.problem(source, date).q
    for unit, factor in UNITS.items():
        row = tally(chosen.runs(q * factor, k, steps=steps, copies=copies, seed=seed))
        in_percent = {name: row[name] / factor**0.5 for name in ("lowest", "mean_te")}
        yield {"unit": unit} | row | in_percent


def run(
    session: Session,
    *,
    years: Annotated[list[int], "the years to measure in"] = YEARS,
    k: Annotated[int, "the size of basket, in every test"] = 10,
    steps: int = 10_000,
    copies: int = 100,
    split: int = 4,
    seed: Annotated[int, "of the random numbers"] = 0,
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Compare the readings on each year's instance. `settings` make the `Setup`."""
    setup = Setup(**settings)
    dates = midyears(session, years, setup.lookback)
    setup.rehearse(session.source, dates[0], [k], [steps])
    tables = {}
    if session.has_prices("comparing share counts with market values"):
        jobs = grid(date=dates, split=[split])
        tables["benchmarks"] = session.map(benchmarks, jobs, setup=setup.model_changes)
    if setup.anneals:
        search = {"k": k, "steps": steps, "copies": copies, "seed": seed, "setup": setup.changes}
        tallies = session.map(units, [{"date": date} | search for date in dates])
        (tables["units"],) = score(session, tallies, setup=setup)
    else:
        session.skip(f"the unit of the cost, as method {name_of(setup.method)} has no temperature")
    return tables


EXPERIMENT = Experiment(
    run,
    inherits=SETUP,
    quick={"years": [2012, 2015, 2018], "copies": 20},
    tiny={"years": [2014, 2015], "k": 3, "steps": 100, "copies": 3},
)
