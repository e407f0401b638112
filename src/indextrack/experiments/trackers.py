"""A backtest for each number of stocks, with the default model: the opening page's figure."""

import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Rows, Session, UnavailableError, grid, task
from indextrack.portfolio.backtesting import backtest

SIZES = [1, 2, 3, 5, 10, 15, 20, 30, 40, 50]


@task
def tracker(market: Market, k: int, every: str) -> Rows:
    """Yield a backtest in one row: its tracking error, its course and its last portfolio."""
    result = backtest(market, k, every=every)
    growth = (100 * (1 + result.returns).cumprod()).round(2)
    held = result.weights.iloc[-1]
    held = held[held > 0].sort_values(ascending=False)
    yield {
        "te": result.te,
        "last_decision": result.weights.index[-1].strftime("%Y-%m-%d"),
        "date": [day.strftime("%Y-%m-%d") for day in (result.weights.index[0], *growth.index)],
        "tracker": [100.0, *growth["portfolio"]],
        "index": [100.0, *growth["index"]],
        "ticker": held.index.tolist(),
        "weight": held.round(5).tolist(),
    }


def run(
    session: Session, *, market: str = "open-sp500", k: list[int] = SIZES, every: str = "quarterly"
) -> dict[str, pd.DataFrame]:
    """Backtest each k. `market` names shipped prices, or is "." for the session's own.

    `errors` has each tracking error, in % a year. `growth` has the worth of 100 at each close, with
    a column for the index and one for each k. `holdings` has the weights of the last decision.
    """
    prices = session.load(market)
    if prices is None or not isinstance(prices.prices.index, pd.DatetimeIndex):
        raise UnavailableError("the trackers need dated prices")
    rows = session.map(tracker, grid(k=k), market=prices, every=every)
    growth = {"date": rows.date[0], "index": rows["index"][0]}
    growth |= {str(row.k): row.tracker for row in rows.itertuples()}
    return {
        "errors": rows[["k", "te", "last_decision"]],
        "growth": pd.DataFrame(growth),
        "holdings": rows[["k", "ticker", "weight"]].explode(["ticker", "weight"]),
    }


EXPERIMENT = Experiment(
    run,
    quick={"k": [5, 20]},
    tiny={"market": ".", "k": [2, 3], "every": "never"},
)
