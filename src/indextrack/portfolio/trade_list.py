"""Our own trade list: writing it, and reading the account back from it a month later."""

import os
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import Market, match_tickers
from indextrack.data.doubts import Doubt
from indextrack.portfolio.account import SPLIT, Account
from indextrack.portfolio.mandate import Mandate
from indextrack.portfolio.rules.base import over
from indextrack.portfolio.rules.kinds import costs_of
from indextrack.support.errors import InputError
from indextrack.support.files import atomic
from indextrack.support.findings import Severity, day, listing
from indextrack_core.market import as_date

SIMULATED = "SIMULATED DATA: do not trade"
BACK_DATED = "BACK-DATED: do not trade"

HALF_CENT = 0.0051  # by which a spreadsheet may round a price
# How far a list's price may be from its day's close, before a split is suspected.
_IF_CLOSE = 0.005  # the order was priced at that close
_IF_OWN = 0.045  # it was priced from the holdings, at a fill, or during the day
_IF_UNKNOWN = 0.08  # that close is missing, and is estimated from its neighbours


@dataclass(frozen=True)
class Trades:
    """Orders that can be placed, and the portfolio that they leave.

    Args:
        table: A row for each stock held before or after, sales first, by ticker. Its columns are
            ``shares_before``, ``shares_after``, ``trade`` (in shares), ``price``, ``value`` and
            ``cost``. A sale has a negative ``trade`` and ``value``.
        date: The day of the prices.
        cash: The money left after the orders and their costs.
        model_te: The model's tracking error of the stocks, in % a year. It leaves out the cash.
        in_sample_te: The tracking error over the look-back, in % a year. It counts the cash.
        breaches: The size of each breach that rounding leaves, as in `Check`.
        simulated: Whether the prices are simulated.
        back_dated: Whether there are later prices, which makes the list unfit to trade.
        last_closes: The day of each price that is a close from before `date`, by ticker.

    Example:
        >>> from indextrack import load_market, solve
        >>> trades = solve(load_market("orlib-1"), 3, cash=100_000).trades
        >>> float(round(trades.table["value"].sum() + trades.cash, 2))
        100000.0
    """

    table: pd.DataFrame
    date: Any
    cash: float
    model_te: float
    in_sample_te: float
    breaches: dict[str, float]
    simulated: bool = False
    back_dated: bool = False
    last_closes: dict[str, str] = field(default_factory=dict)

    @property
    def note(self) -> str:
        """Why the list must not be traded, or an empty text."""
        return SIMULATED if self.simulated else BACK_DATED if self.back_dated else ""

    def to_holdings(self) -> pd.DataFrame:
        """Return the table with the columns ``cash_left``, ``date`` and ``cash_before``.

        As `holdings`, `Trades` stands for this.
        """
        return self.table.assign(
            cash_left=self.cash,
            date=[self.last_closes.get(ticker, day(self.date)) for ticker in self.table.index],
            cash_before=self.cash + self.table["value"].sum() + self.table["cost"].sum(),
        )

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `to_holdings` to `path`. A list that is unfit to trade has a column ``note``."""
        amounts = dict.fromkeys(["value", "cost", "cash_left", "cash_before"], 6)
        table = self.to_holdings().round(amounts).reset_index()
        table["cash_before"] += 0.0  # turns -0.0 into 0.0
        if self.note:
            table.insert(table.columns.get_loc("cash_left"), "note", self.note)
        write_csv(table, path)


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table of trades, with an apostrophe before any ticker that would be a formula."""
    safe = table["ticker"].astype(str).str.replace(r"^(?=\s*[=+\-@]|[\t\r])", "'", regex=True)
    with atomic(path) as scratch:
        table.assign(ticker=safe).to_csv(scratch, index=False, lineterminator="\n")


def _rows(account: Account) -> pd.DataFrame:
    """Return the list's rows, with every column. `edited` marks a value that is out of date."""
    assert account.positions.trades is not None
    names = ["shares_before", "trade", "price", "value", "cost", "date", "cash_before"]
    rows = account.positions.trades.reindex(columns=names)
    rounding = np.minimum(HALF_CENT * (rows["trade"].abs() + 1), rows["price"] / 2)
    return rows.assign(edited=(rows["trade"] * rows["price"] - rows["value"]).abs() > rounding)


def cash_after_fills(account: Account, cash_left: float, mandate: Mandate) -> float:
    """Return the cash that the list's rows leave, which differs from `cash_left` after an edit."""
    rows = _as_ordered(_rows(account), cash_left, mandate)
    planned = rows["value"].sum() + rows["cost"].sum()
    filled = (rows["trade"] * rows["price"]).where(rows["edited"] | rows["value"].isna())
    spent = filled.fillna(rows["value"]).sum() + rows["cost"].sum() - _costs_saved(rows, mandate)
    before = rows["cash_before"].mean()
    if np.isnan(before):  # an old list, whose cash_left is taken to be as it was written
        before = cash_left + planned + filled[rows["value"].isna()].sum()
    cash = float(before - spent)
    rounding = HALF_CENT * len(rows)
    if abs(cash - cash_left) <= rounding:
        return cash_left
    text = (
        f"The trade list's rows leave {cash:,.2f} in cash, not its cash_left of {cash_left:,.2f}."
    )
    unexplained = min(abs(cash - cash_left), abs(before - planned - cash_left))
    if unexplained > rounding + rows["cost"].sum() and rows["cash_before"].notna().any():
        advice = (
            "If you removed a stock that was held, or changed cash_left, delete the column "
            "cash_before. If you only removed or edited orders that were not filled, write "
            f"{cash:.2f} as cash_left on every row."
        )
        account.doubt_unless_insisted("list-cash", text, advice)
    edited = rows.index[rows["edited"]]
    text += f" The cash follows the fills of {listing(edited)}." if len(edited) else ""
    severity = Severity.SERIOUS if cash < 0 else Severity.WARNING
    account.note(text, kind="fills", severity=severity)
    return cash


def _as_ordered(rows: pd.DataFrame, cash_left: float, mandate: Mandate) -> pd.DataFrame:
    """Restore the value and cost of one order, if they were edited along with its fill.

    The cash that the rows then fail to explain is a whole number of that order's shares.
    """
    missing = rows["cash_before"].mean() - rows["value"].sum() - rows["cost"].sum() - cash_left
    if not abs(missing) > HALF_CENT * len(rows):
        return rows
    costs = costs_of(mandate, 1.0)
    rate = over(costs.rate, rows.index)
    for charged in (0.0, 1.0):  # whether the cost was edited too
        fee = charged * costs.fee * (rows["trade"] == 0)
        each = rows["price"] * (1 + np.sign(missing) * charged * rate)
        unfilled = ((missing - fee) / each).round()
        fits = ((missing - fee - unfilled * each).abs() < 2 * HALF_CENT) & ~rows["edited"]
        fits &= (unfilled != 0) & (unfilled * rows["trade"] >= 0)
        if fits.sum() == 1:
            value = fits * (unfilled * rows["price"]).fillna(0.0)
            cost = rows["cost"] + fits * (missing - value)
            return rows.assign(value=rows["value"] + value, cost=cost, edited=rows["edited"] | fits)
    return rows


def _costs_saved(rows: pd.DataFrame, mandate: Mandate) -> float:
    """Return the cost of what was not filled. A cost that is not the mandate's stands as it is."""
    edited = rows[rows["edited"]]
    costs = costs_of(mandate, 1.0)  # so that they are in money
    planned = costs.of(edited["value"].to_numpy(), edited.index)
    filled = costs.of((edited["trade"] * edited["price"]).to_numpy(), edited.index)
    return float((planned - filled)[np.abs(planned - edited["cost"].to_numpy()) < HALF_CENT].sum())


def checked_for_splits(account: Account, market: Market, row: int, ratios: pd.Series) -> Any:
    """Compare each price in the list with its day's close, and return that day, or None.

    A split rescales the earlier closes, and leaves the list's shares out of date. `ratios` are the
    splits that the user has confirmed. A list that is later than `row` cannot be compared.
    """
    rows = _rows(account)
    spelling = match_tickers(rows.index, market.prices.columns)
    rows = rows[rows.index.isin(list(spelling)) & (rows["price"] > 0)].rename(spelling)
    rows = rows[~rows.index.duplicated()]
    if rows.empty:
        return None
    paid = rows["price"] / ratios.reindex(rows.index, fill_value=1.0)
    closes, is_real = _closes(market, row, rows.index)
    dates = rows["date"].map(lambda text: _as_label(text, closes.index))
    if dates.isna().any():
        dates = dates.where(dates.notna(), date_of(rows["price"], closes))
    if dates.isna().any() or dates.min() < closes.index[0]:
        _check_without_date(account, paid, market)
        return None
    if dates.max() > closes.index[-1]:
        return dates.max()
    days = closes.index.searchsorted(list(dates), side="right") - 1
    places = (days, np.arange(len(rows)))
    close = pd.Series(closes.to_numpy()[places], rows.index)
    apart = np.log(paid / close).abs() - HALF_CENT / close
    is_known = is_real.to_numpy()[places] & (closes.index[days] == list(dates))
    allowed = _allowed(rows, apart).where(is_known, _IF_UNKNOWN)
    for ticker in rows.index[apart > allowed].intersection(account.table.index):
        price = rows["price"][ticker]
        cause = (
            f"The trade list prices {ticker} at {price:,.6g} on {day(dates[ticker])}, but that "
            f"day's close is now {close[ticker]:,.6g}, as after a split."
        )
        ratio = _ratio(price, close[ticker], is_exact=allowed[ticker] == _IF_CLOSE)
        advice = f'Give split={{"{ticker}": {ratio}}} if it has split since.'
        if ratio == "1":
            cause = f"The trade list's price of {ticker} fits the closes without a split."
            advice = "Leave that split out. If the list does predate it, adjust the closes for it."
            account.doubts.append(Doubt(ticker, "split", cause, advice))  # even if the user insists
        else:
            advice += " If the list's shares are still right, give --insist."
            account.doubt_unless_insisted("split", cause, advice, ticker)
    return dates.max()


def _closes(market: Market, row: int, tickers: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the closes up to `row`, adjusted for splits alone, and which are not estimates.

    Closes that are given apart from the prices may be missing, or may not be adjusted at all.
    """
    real = market.real_closes(slice(row + 1))[tickers]
    prices = market.prices[tickers].iloc[: row + 1].interpolate(limit_direction="both")
    estimate = prices * (real / prices).ffill().iloc[-1]
    is_real = (real / estimate - 1).abs() < _IF_UNKNOWN
    return real.where(is_real, estimate), is_real


def _as_label(text: Any, labels: pd.Index) -> Any:
    """Return a list's date as the market labels its rows, or None if it has no one reading."""
    try:
        if isinstance(labels, pd.DatetimeIndex):
            return as_date(text)
        return int(str(text).removeprefix("week "))
    except (InputError, ValueError):
        return None


def date_of(prices: pd.Series, closes: pd.DataFrame) -> Any:
    """Return the last day on which most of `prices` are closes, or simple multiples of them."""
    is_close = (closes - prices).abs() <= np.minimum(HALF_CENT, 1e-3 * prices)
    twelfths = 12 * np.maximum(closes / prices, prices / closes)
    is_multiple = (twelfths > 14) & ((twelfths - twelfths.round()).abs() < 2e-4 * twelfths)
    fits = (is_close | is_multiple).sum(axis=1) * is_close.any(axis=1)
    return fits[::-1].idxmax() if fits.max() > len(prices) / 2 else None


def _check_without_date(account: Account, paid: pd.Series, market: Market) -> None:
    """Doubt a price that its stock never had. Without a date, no more can be checked."""
    past = market.prices[paid.index]
    is_off = (paid > SPLIT * past.max()) | (paid < past.min() / SPLIT)
    for ticker in paid.index[is_off].intersection(account.table.index):
        cause = f"The trade list's price is far from every close of {ticker}, as after a split."
        advice = f'Give split={{"{ticker}": RATIO}} if it has split, or --insist if it has not.'
        account.doubt_unless_insisted("split", cause, advice, ticker)
    text = "The trade list has no date within the prices, so a split since would go unseen."
    advice = "Add a column date, written as YYYY-MM-DD."
    account.note(text, kind="undated-list", advice=advice)


def _allowed(rows: pd.DataFrame, apart: pd.Series) -> pd.Series:
    """Return how far each price may be from its close, going by how near the other prices are."""
    ordered = rows["value"] / rows["price"]  # a whole number, unless the price has been edited
    is_original = ~rows["edited"] | ((ordered - ordered.round()).abs() < 1e-3)
    was_held = rows["shares_before"] != 0  # only such a stock can have had a price of its own

    def at_closes(some: pd.Series) -> bool:
        return some.sum() > 1 and apart[some].quantile(0.25, interpolation="lower") < 1e-4

    is_close = is_original & np.where(
        was_held, at_closes(was_held & is_original), at_closes(is_original)
    )
    return pd.Series(np.where(is_close, _IF_CLOSE, _IF_OWN), rows.index)


def _ratio(price: float, close: float, *, is_exact: bool) -> str:
    """Return the new shares for each old one, or the word RATIO where the prices leave it open."""
    seen = price / close
    factor = max(seen, 1 / seen)
    rounding = next((0.51 / 10**n for n in (2, 3, 4) if round(close, n) == close), 0.0)
    for denominator in (1, 2, 4, 10, 20, 100) if is_exact else (1, 2, 4):
        simple = float(Fraction(factor).limit_denominator(denominator))
        if abs(simple / factor - 1) <= 1e-6 + rounding / close + rounding / price:
            return f"{simple if seen > 1 else 1 / simple:.7g}"
    return f"{seen:.7g}" if is_exact else "RATIO"
