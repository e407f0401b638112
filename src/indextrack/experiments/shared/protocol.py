"""The paper's calendar: the days on which its experiments decide, and each day's seed."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from indextrack.data import Market
from indextrack.experiments.engine.runner import Session, UnavailableError
from indextrack.experiments.engine.source import Instances
from indextrack.support.errors import InputError
from indextrack.support.findings import day
from indextrack_core.calendar import LOOKBACK, YEAR, period_ends

YEARS = list(range(2011, 2019))


def date_of(market: Market, row: int) -> str:
    """Return the date of a row, as text."""
    return day(market.prices.index[row])


def paired(**lists: Sequence[Any]) -> list[dict[str, Any]]:
    """Return the lists' first items under their names, then their second items, and so on."""
    if len({len(items) for items in lists.values()}) > 1:
        lengths = " and ".join(f"{name} has {len(items)}" for name, items in lists.items())
        raise InputError(f"{' and '.join(lists)} go in pairs and need equal lengths, but {lengths}")
    return [dict(zip(lists, items, strict=True)) for items in zip(*lists.values(), strict=True)]


def _usable_rows(
    session: Session,
    years: list[int],
    *,
    every: str,
    year_of: Callable[[pd.Timestamp], int | None],
    lookback: int,
    held: int,
) -> list[int]:
    """Return the rows that end a period in `years`, with `lookback` rows before and `held` after.

    `year_of` gives the year that a period's last day counts for, or None to pass it over.
    """
    market = session.market
    dates = market.prices.index
    if not isinstance(dates, pd.DatetimeIndex) or market.periods_per_year < 200:
        raise UnavailableError("the paper's experiments need daily, dated prices")
    if not all(1900 < year < 2200 for year in years):
        raise UnavailableError(f"years are written as 2015, got {years}")
    year_by_row = {row: year_of(dates[row]) for row in period_ends(market, every)}
    wanted = [row for row, year in year_by_row.items() if year in years]
    rows = [row for row in wanted if lookback <= row < len(dates) - held]
    need = f"{lookback} days of prices before them" + (" or a year after" if held else "")
    if not rows:
        span = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        raise UnavailableError(f"the chosen years lack {need}: the data run from {span}")
    cut_short = {year_by_row[row] for row in set(wanted) - set(rows)}
    whole = {year_by_row[row] for row in rows} - cut_short
    if lost := sorted(set(years) - whole):
        session.skip(f"days in {', '.join(map(str, lost))} that lack {need}")
    return rows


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

    def year_if_june(end: pd.Timestamp) -> int | None:
        return end.year if end.month == 6 else None

    rows = _usable_rows(
        session, years, every="quarterly", year_of=year_if_june, lookback=lookback, held=0
    )
    return [date_of(session.market, row) for row in rows]


def quarter_ends(session: Session, years: list[int], lookback: int = LOOKBACK) -> list[str]:
    """Return the last trading day of every quarter in `years` that has a year after it."""
    rows = _usable_rows(
        session,
        years,
        every="quarterly",
        year_of=lambda end: end.year,
        lookback=lookback,
        held=YEAR,
    )
    return [date_of(session.market, row) for row in rows]


def week_ends(session: Session, years: list[int], lookback: int = LOOKBACK) -> list[str]:
    """Return the last trading day of every week whose Friday falls in `years`."""

    def year_of_friday(end: pd.Timestamp) -> int:
        return (end + pd.Timedelta(days=4 - end.day_of_week)).year

    rows = _usable_rows(
        session, years, every="weekly", year_of=year_of_friday, lookback=lookback, held=YEAR
    )
    return [date_of(session.market, row) for row in rows]


def starts(
    session: Session, years: list[int], weeks: list[int], lookback: int = LOOKBACK
) -> list[str]:
    """Return the first trading day of the weeks that lie `weeks` after each first Monday."""

    if max(weeks) > 52:
        raise InputError(f"weeks run from 0 to 52, got {weeks}")

    def year_of_next_monday(end: pd.Timestamp) -> int | None:
        monday = end + pd.Timedelta(days=7 - end.day_of_week)
        return monday.year if (monday.day_of_year - 1) // 7 in weeks else None

    eves = _usable_rows(
        session, years, every="weekly", year_of=year_of_next_monday, lookback=lookback, held=YEAR
    )
    return [date_of(session.market, row + 1) for row in eves]
