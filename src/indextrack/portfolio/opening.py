"""From holdings to an account: matched to the market, valued, and doubted where they do not fit."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import Market, match_tickers, read_positions
from indextrack.data.checks import HUNDREDFOLD, STALE
from indextrack.data.currencies import UNKNOWN
from indextrack.data.doubts import Doubt, Positions
from indextrack.data.readers.holdings import added_up
from indextrack.data.tickers import lookalikes
from indextrack.portfolio import trade_list
from indextrack.portfolio.account import SPLIT, WORTHLESS, Account
from indextrack.portfolio.mandate import Mandate
from indextrack.support.errors import DataError, InputError, suggestion
from indextrack.support.findings import Severity, day, listing

ROUNDING = 0.005  # weights that miss 100% by less than this leave no cash
DOUBTFUL = "no prices, and perhaps no stock"  # a reason for setting a row aside
FAR = 1.2  # a ratio of prices that deserves a warning
FAR_IN_AN_EXPORT = 1.05
# The currencies that each sign may stand for.
SIGNS = {"€": "EUR", "£": "GBP", "$": "USD CAD AUD NZD HKD SGD", "US$": "USD", "¥": "JPY CNY"}
_NO_TICKER = re.compile(r"[A-Za-z]{2} [A-Za-z]{3}|[A-Za-z0-9]{9}|[a-z]{5}")  # a name, or an ISIN


def open_account(
    market: Market,
    row: int,
    holdings: Any,
    cash: float | None,
    mandate: Mandate | None = None,
    *,
    split: Mapping[str, float] | None = None,
    use_cash: bool = False,
) -> Account:
    """Value `holdings` at `row`. The other arguments are those of `solve`.

    What is uncertain is not refused here. It is in the account's `doubts`, for the gate.
    """
    if cash is not None and not (isinstance(cash, Real) and np.isfinite(float(cash))):
        raise InputError(f"cash must be a finite amount, written as 1000000, got {cash}")
    universe = list(map(str, market.prices.columns))
    if holdings is None:
        holdings = Positions(pd.DataFrame({"shares": pd.Series(dtype=float)}))
    elif isinstance(holdings, trade_list.Trades):
        holdings = holdings.to_holdings()
    if not isinstance(holdings, Positions):
        holdings = read_positions(holdings, priced=universe)
    account = Account(holdings.against(universe))
    _match(account, universe, market.currencies)
    ratios = _ratios({} if split is None else split, [*universe, *account.table.index])
    if "shares" not in account.table:
        _value_weights(account, market, row, value=cash)
        return account
    _apply_splits(account, ratios)
    market = _in_pounds(account, market, row)
    _date_own_prices(account, market, row, ratios)
    if holdings.trades is not None:
        account.date = trade_list.checked_for_splits(account, market, row, ratios)
    _count_cash(account, cash or 0.0, mandate or Mandate(), use_cash=use_cash)
    _value_shares(account, market, row)
    return account


def spelled(argument: str, names: Any, known: list[str]) -> dict[str, str]:
    """Return how `known` spells each ticker that an argument names, or refuse an unknown one."""
    spelling = match_tickers(list(map(str, names)), known)
    for name in map(str, names):
        if name not in spelling:
            raise InputError(f"{argument}: unknown ticker {name!r}.{suggestion(name, known)}")
    return spelling


def _match(account: Account, universe: list[str], currencies: Mapping[str, str]) -> None:
    """Keep the positions that are not zero, spelt as in `universe`, all in one currency.

    `currencies` has the currency of each priced stock, where that is known.
    """
    table = account.table
    amount = "shares" if "shares" in table else "weight"
    table = table[table[amount] != 0]
    table = table.rename(match_tickers(table.index, universe))
    account.table = table = added_up(table).sort_index()
    if len(short := table.index[table[amount] < 0]):
        raise DataError(
            f"Short positions are not supported: {listing(short)}. "
            "If the file lists transactions, export the positions instead."
        )
    if {"currency", "shares", "price"} <= set(table):
        _one_currency(account, universe, currencies)
    unpriced = account.table.index.difference(universe)
    if alike := lookalikes(unpriced, universe):
        named = listing(f"{name} ({' or '.join(found[:3])}?)" for name, found in alike.items())
        cause = (
            f"Held stocks match no price, but look like other spellings of priced stocks: {named}."
        )
        advice = (
            "Spell them as the prices do. If they are other securities, remove them to keep them, "
            "or give --insist to sell them."
        )
        account.doubt_unless_insisted("lookalike", cause, advice)
    elif account.positions.is_export and not account.positions.insisted:
        # Brokers list coins, funds and notes just as they list stocks.
        doubtful = unpriced.difference(list(account.positions.companies))
        account.put_aside(doubtful, DOUBTFUL, "If all of these are stocks, --insist sells them.")


def _one_currency(account: Account, universe: list[str], currencies: Mapping[str, str]) -> None:
    """Set aside what has no prices and another currency. The priced stocks must be in their own."""
    stated = account.table["currency"].dropna()
    priced = stated[stated.index.isin(universe)]
    for ticker, currency in priced.items():
        own = currencies.get(str(ticker), UNKNOWN)
        meant = SIGNS.get(currency, currency if currency.isalpha() else own)
        if own != UNKNOWN and own not in meant.upper():
            raise DataError(
                f"The holdings price {ticker} in {currency}, but its closes are in {own}. If the "
                f"shares are right, give --column price= to use the closes, and any cash in {own}."
            )
    counted = priced if len(priced) else stated
    if len(groups := counted.groupby(counted).groups) > 1:
        named = "; ".join(f"{currency}: {listing(stocks)}" for currency, stocks in groups.items())
        raise DataError(
            f"The holdings are priced in several currencies ({named}), and trades need one. "
            "Keep the stocks of one currency."
        )
    account.put_aside(stated.index[~stated.isin(counted)], "in another currency")


def _ratios(split: Any, known: list[str]) -> pd.Series:
    """Return the ratio of each split by ticker. 0.333333 is taken for a third."""
    if not isinstance(split, Mapping):
        raise InputError(
            f'split must give a ratio by ticker, as split={{"NVDA": 10}}, not {split!r}'
        )
    ratios = {}
    for name, ticker in spelled("split", split, known).items():
        ratio = split[name]
        if not (isinstance(ratio, Real) and 0 < float(ratio) < math.inf):
            raise InputError(f"split: the ratio of {name} must be a positive number, not {ratio!r}")
        simple = float(Fraction(float(ratio)).limit_denominator(100))
        ratios[ticker] = simple if math.isclose(simple, ratio, rel_tol=3e-6) else float(ratio)
    return pd.Series(ratios, dtype=float)


def _apply_splits(account: Account, ratios: pd.Series) -> None:
    table = account.table
    for ticker, ratio in ratios.items():
        text = f"{ticker} is not held, so its split changes nothing."
        if ticker in table.index:
            before = table.loc[ticker, "shares"]
            table.loc[ticker, "shares"] = after = round(before * ratio, 9)
            table.loc[ticker, table.columns == "price"] /= ratio
            text = f"After its split, {before:,.10g} shares of {ticker} count as {after:,.10g}."
        account.note(text, kind="split", tickers=[ticker])


def _in_pounds(account: Account, market: Market, row: int) -> Market:
    """Restate closes in pence, if the file's pence or our own list's pounds show them to be so."""
    in_pence = match_tickers(account.positions.in_pence, account.table.index)
    pounds = account.own_prices.filter(list(in_pence.values()))
    if len(account.positions.traded_at) > 1:
        pounds = pd.Series(account.positions.traded_at)
    if pounds.empty:
        return market
    ratios = (market.real_closes(slice(row, row + 1)).iloc[0] / pounds).dropna()
    if not ratios.between(50, 200).mean() > 0.5:
        return market
    text = "The closes are in pence. Every amount is in pounds, any cash that you add included."
    account.note(text, kind="closes-in-pence")
    return replace(market, closes=market.real_closes(slice(None)) / 100)


def _date_own_prices(account: Account, market: Market, row: int, ratios: pd.Series) -> None:
    """Find the day of the holdings' own prices. Doubt old ones, and a split that they have had."""
    own = account.own_prices.filter(list(market.prices.columns))
    if own.empty:
        return
    closes = market.real_closes(slice(row + 1))[own.index].ffill()
    apart = np.log(own / closes.iloc[-1])
    as_given = (apart + np.log(ratios)).abs().dropna()
    for ticker in as_given.index[as_given < apart[as_given.index].abs() / 2]:
        cause = f"The holdings' price of {ticker} fits its close without a split."
        advice = "Leave that split out. If its shares do predate it, remove its price."
        account.doubts.append(Doubt(ticker, "split", cause, advice))
    account.priced_on = date = trade_list.date_of(own, closes) if len(own) > 1 else None
    if date is not None and row - market.row(date) > STALE:
        cause = f"The holdings' prices are the closes of {day(date)}, and would price the orders."
        advice = (
            "If the shares are still right, give --column price= --column value= to use "
            "the day's closes."
        )
        account.doubt_unless_insisted("old-prices", cause, advice)


def _count_cash(account: Account, deposit: float, mandate: Mandate, *, use_cash: bool) -> None:
    """Add up what a trade list leaves, what the file reports if that is to count, and `deposit`."""
    positions = account.positions
    if "cash_left" in positions.table:
        account.cash = float(positions.table["cash_left"].iloc[0])
        if positions.trades is not None:
            account.cash = trade_list.cash_after_fills(account, account.cash, mandate)
    if use_cash and positions.cash is not None:
        account.cash += positions.cash
        account.set_aside = [item for item in account.set_aside if item.reason != "cash"]
        account.warnings = [found for found in account.warnings if found.kind != "cash-rows"]
    elif use_cash and "cash_left" not in positions.table:
        raise DataError(
            "The holdings report no cash, or report it in several currencies. Leave out "
            "use_cash=True, and give any cash as cash=AMOUNT."
        )
    account.cash_added = deposit
    account.cash += deposit


def _value_shares(account: Account, market: Market, row: int) -> None:
    """Find the weights of an account that is given in shares."""
    account.prices = _prices(account, market, row)
    table = account.table
    table["value"] = table["shares"] * account.prices.reindex(table.index)
    account.put_aside(table.index[table["value"] == 0], WORTHLESS)  # these cannot be ordered
    worth = account.table["value"].fillna(0.0)
    _doubt_unmatched(account, worth, market.prices.columns)
    if not (worth.sum() + account.cash > 0 or account.doubts):
        aside = f" Set aside: {listing(account.set_aside)}." if account.set_aside else ""
        amounts = f"holdings of {worth.sum():,.2f} and cash of {account.cash:,.2f}"
        raise InputError(f"Nothing to invest: {amounts}.{aside}")
    stated = account.table.get("weight", worth)
    if (apart := (stated / stated.sum() - worth / worth.sum()).abs().sum() / 2) > 0.1:
        text = (
            f"The holdings' shares are used, but at the prices of {day(market.prices.index[row])} "
            f"they disagree with the weights beside them on {apart:.0%} of the portfolio."
        )
        account.note(text, kind="weights-disagree")
    account.shares = account.table["shares"]
    account.weights = worth / (worth.sum() + account.cash)


def _value_weights(account: Account, market: Market, row: int, value: float | None) -> None:
    """Find the shares of an account that is given in weights, if its whole `value` is known.

    Weights that are merely rounded are scaled to 1. What others leave is cash.
    """
    weights = account.table["weight"]
    total = weights.sum()
    if total > 1.02:
        raise DataError(f"The holdings' weights add up to {total:.1%}; they cannot pass 100%.")
    if total > 1 - ROUNDING:
        weights = weights / total
    else:
        text = f"The {1 - total:.2%} that the holdings' weights leave counts as cash."
        account.note(text, kind="weights-leave-cash")
        if any(item.reason != "cash" for item in account.set_aside):
            cause = f"{text} But some of it is in rows that are no stocks."
            advice = "Give shares, or weights of the stocks alone; or give --insist to spend it."
            account.doubt_unless_insisted("weights-leave-more", cause, advice)
    _doubt_unmatched(account, weights, market.prices.columns)
    account.weights = weights
    if value is None:
        return
    if value <= 0:
        raise InputError(f"With weights, cash is the portfolio's whole value, not {value:g}.")
    account.prices = _prices(account, market, row)
    text = f"The holdings are weights, so {value:,.2f} is taken as their whole value."
    account.note(text, kind="weights-as-shares")
    prices = account.prices.reindex(weights.index)
    if len(lost := weights.index[prices == 0]):
        raise DataError(f"Stocks with a weight but a price of 0: {listing(lost)}. Remove them.")
    account.shares = shares = np.floor(weights * value / prices + 1e-6)
    account.cash = float(value - (shares * prices).sum())


def _doubt_unmatched(account: Account, worth: pd.Series, universe: pd.Index) -> None:
    """Doubt an account of which over half matches no stock. `worth` is in money or in weights.

    A plain table of tickers, shares and prices is how a stock without prices is sold on purpose.
    """
    unmatched = worth[~worth.index.isin(universe)]
    others = []
    whole = 1.0
    if "shares" in account.table:
        if not account.positions.is_export:
            unmatched = unmatched[[bool(_NO_TICKER.search(name)) for name in unmatched.index]]
        aside = account.set_aside
        others = [(x.name, abs(x.value)) for x in aside if x.value and x.reason != "cash"]
        whole = worth.sum() + sum(abs(item.value or 0) for item in aside)
    parts = sorted([*unmatched.items(), *others], key=lambda part: -part[1])
    size = sum(value for _, value in parts)
    has_stocks = len(worth) > 0 or any(item.reason == DOUBTFUL for item in account.set_aside)
    if size > whole / 2 or (has_stocks and len(unmatched) == len(worth)):
        cause = (
            f"Holdings worth {size / whole if size else 1:.0%} of the account match no stock in "
            f"the prices: {listing(name for name, _ in parts)}."
        )
        advice = (
            "The file is probably misread; name its tickers with --column ticker=HEADING. If it "
            "is right, give --insist: stocks without prices are then sold, and what is no stock "
            "stays aside."
        )
        account.doubt_unless_insisted("unmatched", cause, advice)


def _prices(account: Account, market: Market, row: int) -> pd.Series:
    """Return each stock's price: the holdings' own, the day's close, or a held one's last close."""
    closes = market.quotes(row)
    held = account.table.index
    market.require_quotes(row, held)
    date = day(market.prices.index[row])
    _compare_prices(account, closes[closes > 0], date, is_latest=row == market.row())
    prices = account.own_prices.combine_first(closes)
    if len(blank := held.difference(prices.index)):
        history = market.real_closes(slice(row + 1)).reindex(columns=blank)
        prices = prices.combine_first(history.ffill().iloc[-1].dropna())
    advice = "Remove it, or give the holdings as ticker,shares,price, with its price, to sell it."
    if account.positions.trades is not None:
        advice = (
            "Add its prices. If it was taken over, delete its row and the column cash_before, "
            "and give the proceeds as cash=AMOUNT once."
        )
    for ticker in held.difference(prices.index):
        hint = suggestion(ticker, closes.index)
        cause = f"A held stock has no price up to {date}: {ticker} (not in the prices).{hint}"
        account.doubts.append(Doubt(ticker, "no-price", cause, advice))
    return prices


def _compare_prices(account: Account, closes: pd.Series, date: str, *, is_latest: bool) -> None:
    """Warn of the file's prices that are far from `closes`, and doubt those that cannot be right.

    A broker's export must fit the latest closes, but says nothing about those of an earlier day.
    """
    table = account.table
    if "price" in table:
        own = table["price"]
    elif "value" in table and "shares" in table:
        own = table["value"] / table["shares"]
    else:
        return
    gaps = np.log(own[own > 0] / closes).dropna()
    distance = gaps.abs()
    impossible = distance.between(*np.log(HUNDREDFOLD))
    limit = FAR
    if is_latest and account.positions.is_export:
        limit = FAR_IN_AN_EXPORT
        impossible |= distance > np.log(SPLIT)
        # Prices of another day scatter, but those in another currency are all off by its rate.
        if "price" in table and abs(gaps.mean()) > max(0.03, 5 * gaps.std()) and len(gaps) > 1:
            impossible[:] = True
    if len(off := distance.index[impossible]):
        cause = (
            f"The holdings' prices or values do not fit the closes of {date}: {listing(off)}. Are "
            "they in pence or another currency, of another day, or from before a split?"
        )
        advice = (
            f'Give split={{"{off[0]}": RATIO}} after a split. If the shares are right, give '
            "--column price= --column value= to use the closes, or --insist to go on."
        )
        account.doubt_unless_insisted("price-mismatch", cause, advice)
    if "price" in table and len(far := distance.index[distance > np.log(limit)]):
        text = (
            f"The holdings' prices are used, but are far from the closes of {date} (another date, "
            f"currency or split?): {listing(far)}."
        )
        account.note(text, kind="far-price", severity=Severity.SERIOUS, tickers=far)
