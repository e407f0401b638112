"""Where the experiments run: the paper's decision days, and the markets beside the main one."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from indextrack.data import Market, read_sectors
from indextrack.data.simulated import SECTORS
from indextrack.experiments.engine.runner import Session, UnavailableError
from indextrack.experiments.engine.source import Instances
from indextrack.support.errors import InputError
from indextrack.support.findings import day
from indextrack_core.calendar import LOOKBACK, YEAR, period_ends

YEARS = list(range(2011, 2019))

EUROSTOXX = "../eurostoxx50"
RUSSELL = "../russell3000"
OR_LIBRARY_FILE = "orlib-{}"  # takes the set's number
OTHER_MARKETS = {
    "Euro Stoxx 50": EUROSTOXX,
    "Russell 3000": RUSSELL,
    **{f"OR-Library {number}": OR_LIBRARY_FILE.format(number) for number in range(1, 9)},
}


def date_of(market: Market, row: int) -> str:
    """Return the date of a row, as text."""
    return day(market.prices.index[row])


def paired(**lists: Sequence[Any]) -> list[dict[str, Any]]:
    """Return the lists' first items under their names, then their second items, and so on."""
    if len({len(items) for items in lists.values()}) > 1:
        lengths = " and ".join(f"{name} has {len(items)}" for name, items in lists.items())
        raise InputError(f"{' and '.join(lists)} go in pairs and need equal lengths, but {lengths}")
    return [dict(zip(lists, items, strict=True)) for items in zip(*lists.values(), strict=True)]


def _period_ends(session: Session, every: str) -> pd.DatetimeIndex:
    """Return the last trading day of every week or quarter."""
    market = session.market
    if not isinstance(market.prices.index, pd.DatetimeIndex) or market.periods_per_year < 200:
        raise UnavailableError("the paper's experiments need daily, dated prices")
    return market.prices.index[period_ends(market, every)]


def _usable(
    session: Session, year_by_day: pd.Series, years: list[int], lookback: int, held: int = YEAR
) -> list[str]:
    """Return the days that count for one of `years`, with `lookback` before and `held` after."""
    if not all(1900 < year < 2200 for year in years):
        raise UnavailableError(f"years are written as 2015, got {years}")
    dates = session.market.prices.index
    wanted = year_by_day[year_by_day.isin(years)]
    rows = dates.get_indexer(wanted.index)
    usable = (lookback <= rows) & (rows < len(dates) - held)
    need = f"{lookback} days of prices before them" + (" or a year after" if held else "")
    if not usable.any():
        span = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        raise UnavailableError(f"the chosen years lack {need}: the data run from {span}")
    whole = set(wanted[usable]) - set(wanted[~usable])
    if lost := sorted(set(years) - whole):
        session.skip(f"days in {', '.join(map(str, lost))} that lack {need}")
    return [day(date) for date in wanted.index[usable]]


def midyears(session: Session, years: list[int], lookback: int = LOOKBACK) -> list[str]:
    """Return each year's last trading day of June. The shipped instances have these days."""
    if isinstance(session.source, Instances):
        shipped = {int(date[:4]): date for date in session.source.dates}
        if absent := [str(year) for year in years if year not in shipped]:
            raise UnavailableError(
                f"there is no instance for {', '.join(absent)}: "
                f"they run from {min(shipped)} to {max(shipped)}"
            )
        return [shipped[year] for year in sorted(years)]
    ends = _period_ends(session, "quarterly")
    return _usable(session, pd.Series(ends.year, ends)[ends.month == 6], years, lookback, held=0)


def quarter_ends(session: Session, years: list[int], lookback: int = LOOKBACK) -> list[str]:
    """Return the last trading day of every quarter in `years` that has a year after it."""
    ends = _period_ends(session, "quarterly")
    return _usable(session, pd.Series(ends.year, ends), years, lookback)


def week_ends(session: Session, years: list[int], lookback: int = LOOKBACK) -> list[str]:
    """Return the last trading day of every week whose Friday falls in `years`."""
    ends = _period_ends(session, "weekly")
    fridays = ends + pd.to_timedelta(4 - ends.day_of_week, unit="D")
    return _usable(session, pd.Series(fridays.year, ends), years, lookback)


def starts(
    session: Session, years: list[int], weeks: list[int], lookback: int = LOOKBACK
) -> list[str]:
    """Return the first trading day of the weeks that lie `weeks` after each first Monday."""
    if max(weeks) > 52:
        raise InputError(f"weeks run from 0 to 52, got {weeks}")
    ends = _period_ends(session, "weekly")
    next_mondays = ends + pd.to_timedelta(7 - ends.day_of_week, unit="D")
    chosen = ((next_mondays.day_of_year - 1) // 7).isin(weeks)
    eves = _usable(session, pd.Series(next_mondays.year, ends)[chosen], years, lookback)
    return [date_of(session.market, session.market.row(eve) + 1) for eve in eves]


def other_market(session: Session, path: str) -> Market | None:
    """Return the market at `path`, or None if it is missing or is the session's own."""
    market = session.load(path)
    if market is None or market.fingerprint == session.source.fingerprint:
        return None
    return market


def with_dividends(session: Session) -> Market | None:
    """Return the session's market at its adjusted closes, or None if they are missing."""
    return session.load("adj_close.csv.gz", index="index.csv")


def with_membership(session: Session) -> Market | None:
    """Return the session's market with its membership table, or None if that is missing."""
    return session.load(".", membership="membership.csv")


def sector_numbers(session: Session) -> dict[str, int] | None:
    """Return a sector's number by ticker, or None if the market's folder has no sectors."""
    tickers = session.market.prices.columns
    if session.market.simulated:
        return {ticker: place % SECTORS for place, ticker in enumerate(tickers)}
    path = session.file("sectors.csv")
    if path is None:
        return None
    numbers = pd.factorize(read_sectors(path).reindex(tickers))[0]
    return dict(zip(tickers, numbers.tolist(), strict=True))
