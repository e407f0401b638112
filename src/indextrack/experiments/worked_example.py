"""The one decision that the method chapter works through, from prices or from an instance."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from indextrack.data import Market
from indextrack.experiments.engine.results import PUBLISHED
from indextrack.experiments.engine.source import INSTANCES, Instances, Source, open_source
from indextrack.experiments.shared.setup import Setup
from indextrack.solvers import Chains, Schedule
from indextrack_core.estimation import Problem, fit_shares
from indextrack_core.holding import excess_return, hold, mean_squared_error, tracking_error
from indextrack_core.schedule import OwnSchedule
from indextrack_core.solution import checked, reaches

HELD = "out of sample, bought and held"


@dataclass(frozen=True)
class Example:
    """A decision day's problem. What needs prices is empty or None where there are none."""

    source: Source
    end: str
    setup: Setup
    problem: Problem

    @property
    def simulated(self) -> bool:
        """Whether the prices are simulated."""
        return self.source.simulated

    @property
    def origin(self) -> str:
        """The data, in words."""
        return (
            f"{self.source.name}, {len(self.problem.tickers)} stocks, {self.setup.lookback} "
            f"returns up to {self.end}, fingerprint `{self.source.fingerprint[:12]}`"
        )

    @property
    def readings(self) -> pd.DataFrame:
        """The benchmark's weights under the paper's fit, a column for each reading."""
        weights = {
            reading: replace(self.setup, benchmark=reading).problem(self.source, self.end).benchmark
            for reading in ("shares", "value")
        }
        return pd.DataFrame(weights, self.problem.tickers)

    @property
    def price_fit(self) -> pd.DataFrame | None:
        """The index's level by date, and the paper's fit to it, which is free by a constant."""
        if not isinstance(self.source, Market):
            return None
        window = self.setup.window(self.source, self.end)
        fit = window.prices @ fit_shares(window)
        fit += (window.index - fit).mean()
        return pd.DataFrame({"index": window.index, "fit": fit}, window.dates)

    @property
    def best_known(self) -> dict[int, float]:
        """The best known model tracking error by k, if this is a shipped instance."""
        shipped = self.source.midyears if isinstance(self.source, Instances) else []
        return {
            k: best.model_te
            for instance in shipped
            if (instance.end, instance.reading) == (self.end, self.setup.benchmark)
            for k, best in instance.best.items()
        }

    def cooling(self, k: int) -> Schedule | OwnSchedule:
        """Return the schedule for a basket of `k`, after refusing a k that poses no problem."""
        checked(self.problem.q, k)
        return self.setup.cooling(k)

    def returns_of(self, weights: pd.Series) -> dict[str, pd.DataFrame]:
        """Return the `portfolio`'s and the `index`'s returns in the look-back and the next year."""
        market = self.source
        if not isinstance(market, Market):
            return {}
        window = self.setup.window(market, self.end)
        stocks = pd.DataFrame(window.returns, columns=window.tickers)[weights.index]
        past = pd.DataFrame({"portfolio": stocks @ weights, "index": window.index_returns})
        returns = {"in sample, at fixed weights": past}
        row = market.row(self.end)
        last = min(row + market.periods_per_year, len(market.index) - 1)
        if last >= row + 2:
            returns[HELD] = hold(market, {row: weights}, last).returns
        return returns

    def measures(self, returns: dict[str, pd.DataFrame]) -> pd.DataFrame:
        """Return the paper's three measures for each period of `returns_of`."""
        assert isinstance(self.source, Market)
        year = self.source.periods_per_year
        rows = [
            {
                "period": period,
                "returns": len(table),
                "TE (% a year)": tracking_error(table["portfolio"] - table["index"], year),
                "MSE": mean_squared_error(table["portfolio"] - table["index"]),
                "ER (% a year)": excess_return(table["portfolio"], table["index"], year),
            }
            for period, table in returns.items()
        ]
        return pd.DataFrame(rows)


def pose(data: Any, end: str, **settings: Any) -> Example:
    """Return the case that `data` poses on the day `end`. `settings` are those of `Setup`."""
    source = open_source(INSTANCES if data == PUBLISHED else data)
    setup = Setup(**settings)
    return Example(source, end, setup, setup.problem(source, end))


def ending_on_the_best(chains: Chains) -> int:
    """Return how many chains end on the best basket that any of them visited."""
    return int(reaches(chains.last_costs, chains.best_costs.min()).sum())
