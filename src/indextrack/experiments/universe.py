"""What the prices are: who was in the index when, and what the survivors earned."""

from itertools import pairwise
from typing import Annotated

import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Rows, Session, UnavailableError, task
from indextrack.experiments.shared.protocol import with_dividends, with_membership

LAST_WEEK = 358  # the day of the year from which a price may close it


@task
def calendar_years(market: Market) -> Rows:
    """For each full year: the returns of the index and of its stocks in equal parts, in %."""
    dates = market.prices.index
    last_rows = pd.Series(range(len(dates))).groupby(dates.year).last()
    for first, last in pairwise(last_rows):
        if dates[last].day_of_year < LAST_WEEK:
            continue
        growth = market.prices.iloc[last] / market.prices.iloc[first]
        yield {
            "year": dates[last].year,
            "index_return": 100 * (market.index.iloc[last] / market.index.iloc[first] - 1),
            "stocks_return": 100 * (growth.mean() - 1),
            **_by_membership(market, first, growth),
        }


def _by_membership(market: Market, row: int, growth: pd.Series) -> dict[str, float]:
    """Count the index's members at `row`, and split the stocks' `growth` by who was one."""
    if market.membership is None:
        return {}
    date = market.prices.index[row]
    current = ~(market.membership["start"] > date) & ~(market.membership["end"] <= date)
    inside = growth.index.isin(market.members(row))
    return {
        "index_size": int(current.sum()),
        "members": int(inside.sum()),
        "members_return": 100 * (growth[inside].mean() - 1),
        "others_return": 100 * (growth[~inside].mean() - 1),
    }


def _false_crashes(market: Market, adjusted: Market, gap: float) -> pd.DataFrame:
    """Return the days on which a close falls `gap` points further than the adjusted close."""
    close = 100 * (market.prices / market.prices.shift() - 1)
    total = 100 * (adjusted.prices / adjusted.prices.shift() - 1).reindex_like(close)
    moves = pd.DataFrame({"close": close.T.unstack(), "adjusted": total.T.unstack()})
    crashes = moves[moves.adjusted - moves.close > gap].round()
    crashes = crashes.rename_axis(["date", "ticker"]).reset_index()
    return crashes.assign(date=crashes.date.dt.strftime("%Y-%m-%d"))


def run(
    session: Session,
    *,
    gap: Annotated[float, "the least false fall to list, in percentage points"] = 20.0,
) -> dict[str, pd.DataFrame]:
    """Describe the universe. Membership and adjusted prices are used where they are at hand."""
    market = session.market
    if not isinstance(market.prices.index, pd.DatetimeIndex):
        raise UnavailableError("calendar years need dated prices")
    with_members = with_membership(session)
    tables = {"years": session.map(calendar_years, [{}], market=with_members)}
    if tables["years"].empty:
        raise UnavailableError("the prices cover no whole calendar year")
    if with_members is not None:
        members = (with_members.members(row) or set() for row in range(len(market.prices)))
        tables["throughout"] = pd.DataFrame({"stocks": [len(set.intersection(*members))]})
    adjusted = with_dividends(session)
    if adjusted is not None:
        tables["crashes"] = _false_crashes(market, adjusted, gap)
    return tables


EXPERIMENT = Experiment(run)
