"""The gate between the search and the orders, and the doubts that come from prices.

A *doubt* is something uncertain about an account. Reading and valuing the holdings raises some, and
this module raises the rest. `let_through` is the only place where one stops a run.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import Market
from indextrack.data.checks import HUNDREDFOLD, STALE, STEPS, Step, growth_of, steps
from indextrack.data.doubts import Doubt
from indextrack.data.market import WILD
from indextrack.portfolio.account import WORTHLESS, Account
from indextrack.portfolio.decision import Decision
from indextrack.portfolio.situation import Situation
from indextrack.solvers import Search
from indextrack.solvers.interface import takes_limits
from indextrack.support.errors import DataError, InfeasibleError
from indextrack.support.findings import Finding, Severity, day
from indextrack_core.arrays import Floats

HARDLY = 0.005  # of the account: an order that a step changes by less does not depend on it
_NEGLIGIBLE = 0.001  # of the account: a doubt about less of its value stops no other order
# A held stock's move against the index is unusual if it passes _FAR deviations of its own, and:
_FAR = 8
_FALL = 1.2  # falls by this factor, as a 5-for-4 split does. A last close or a spike may rise so
_RISE = 1.45  # rises by this factor, as a 2-for-3 split does
_MANY = 5  # stocks; if this many or more all repeat their close, that is no chance
_SHOWN = 10  # doubts in one refusal


def let_through(doubts: Collection[Doubt], ordered: Collection[str] = ()) -> None:
    """Refuse orders for the stocks `ordered`, if one of them or the account's value is in doubt."""
    blocking = [str(x) for x in doubts if x.affects == "value" or x.ticker in ordered]
    if len(blocking) > _SHOWN:
        blocking[_SHOWN:] = [f"There are {len(blocking) - _SHOWN:,} more doubts."]
    if blocking:
        raise DataError("\n".join(blocking))


def as_findings(doubts: Collection[Doubt]) -> Iterator[Finding]:
    """Yield a serious finding for each doubt that has stopped nothing."""
    for doubt in doubts:
        tickers = [doubt.ticker] if doubt.ticker else []
        serious = Severity.SERIOUS
        yield Finding(
            doubt.cause, kind=doubt.kind, severity=serious, tickers=tickers, advice=doubt.advice
        )


def about_dates(market: Market, row: int, account: Account, end: Any) -> Iterator[Doubt]:
    """Doubt closes that are older than another file. Giving `end` asks for old ones."""
    date = market.prices.index[row]
    last = market.last_dates
    if end is None and len(set(last.values())) > 1:
        early, late = sorted(last, key=last.__getitem__)
        cause = (
            f"The {early} file ends on {day(last[early])} and the {late} file on "
            f"{day(last[late])}, so the orders would be priced at old closes."
        )
        advice = f'Update the {early} file, or give end="{day(date)}" for a back-dated list.'
        yield Doubt(None, "stale-file", cause, advice)
    levels = market.index.iloc[: row + 1]
    if row >= STALE and levels.iloc[-STALE - 1 :].nunique() == 1:
        cause = f"The index has not moved in the {STALE} periods up to {day(date)}."
        yield Doubt(None, "stale-index", cause, "Update the index file.")
    moves = market.prices.iloc[max(row - 1, 0) : row + 1].diff().iloc[-1].dropna()
    is_copy = len(moves) >= _MANY and not moves.any()
    if is_copy and levels.iloc[-1] != levels.iloc[-2]:
        before = day(levels.index[-2])
        cause = f"The index moved on {day(date)}, but every close is the same as on {before}."
        advice = f'Update the prices, or give end="{before}" for a back-dated list.'
        yield Doubt(None, "copied-closes", cause, advice, "value")
    if account.date is not None and account.date > date and not account.positions.insisted:
        cause = f"The trade list is of {day(account.date)}, but the closes are of {day(date)}."
        advice = "Update the prices and the index, or give --insist to use the older closes."
        yield Doubt(None, "list-after-prices", cause, advice)


def about_losses(
    market: Market, row: int, account: Account, real_moves: Collection[str]
) -> Iterator[Doubt]:
    """Doubt a held stock's close of 0, until it is confirmed or has lasted for a month."""
    recent = market.prices.iloc[max(row - _month(market), 0) : row + 1]
    for item in account.set_aside:
        is_new = item.reason == WORTHLESS and (recent[item.name] > 0).any()
        if is_new and item.name not in real_moves:
            cause = f"The close of {item.name} has fallen to 0, which would write it off."
            advice = f'Give real_move=["{item.name}"] if it is worthless, or correct the close.'
            yield Doubt(item.name, "zero-close", cause, advice)


def _month(market: Market) -> int:
    return max(market.periods_per_year // 12, 1)


def about_closes(
    market: Market, row: int, account: Account, situation: Situation
) -> Iterator[Doubt]:
    """Doubt a held stock's wild close, and a last one that is missing, stale or in pence."""
    for ticker, date in situation.window.wild_moves().items():
        cause = f"The close of {ticker} moves over {WILD:,} times on {day(date)}."
        yield Doubt(ticker, "wild-price", cause, "Correct the closes.")
    if account.shares is None:
        return
    mandate = situation.mandate
    labels = market.prices.index
    date = day(labels[row])
    members = market.members(row)
    yield from _in_pence(market, row, account.shares.index, "value")
    for ticker in account.shares.index.difference(mandate.freeze):
        if (last := market.last_priced(row, ticker)) is None:
            continue
        is_priced = ticker in account.own_prices
        is_gone = ticker in mandate.exclude or (members is not None and ticker not in members)
        is_gone = is_gone or row - last > _month(market)
        recent = market.prices[ticker].iloc[max(row - STALE, 0) : row + 1]
        if last < row and not (is_priced and is_gone):
            kind = "no-close"
            cause = f"No close on {date} for {ticker} (stale: last on {day(labels[last])})."
        elif not is_priced and (recent == recent.iloc[-1]).all():
            kind = "stale-close"
            cause = f"Stale prices, unchanged {STALE} times up to {date}: {ticker}."
        else:
            continue
        to_sell = "put it under exclude in the mandate"
        if not is_priced:
            table = "give the holdings as ticker,shares,price with its price"
            if account.positions.trades is not None:
                table += f" and cash={account.cash:.2f} for the list's cash"
            to_sell = table if is_gone else f"{table}, and {to_sell}"
        advice = (
            f'Update its prices. If it is halted, write freeze = ["{ticker}"] in the mandate. '
            f"To sell it, {to_sell}."
        )
        yield Doubt(ticker, kind, cause, advice, "stock" if is_priced else "value")


def _in_pence(market: Market, row: int, tickers: pd.Index, affects: Any) -> Iterator[Doubt]:
    """Doubt each close that is a hundred times off its level of the last quarter."""
    recent = market.real_closes(slice(max(row - market.periods_per_year // 4, 0), row + 1))
    recent = recent.filter(list(tickers))
    ratio = recent.iloc[-1] / recent.median()
    for ticker in ratio.index[ratio.between(*HUNDREDFOLD) | (1 / ratio).between(*HUNDREDFOLD)]:
        cause = (
            f"On {day(recent.index[-1])} the close of {ticker} is a hundred times off its recent "
            "level, as between pence and pounds."
        )
        yield Doubt(ticker, "hundredfold-close", cause, "Correct the prices.", affects)


def about_gaps(decision: Decision, search: Search) -> Iterator[Doubt]:
    """Doubt an order that rests on missing prices, if the method could not be told to avoid it."""
    if takes_limits(search.solver):
        return
    for ticker in decision.resting_on_gaps:
        cause = f"Method {search.name!r} would trade {ticker} on prices that are filled in."
        advice = (
            "Complete its prices, or use the method 'fast', which keeps it. To sell it, put it "
            "under exclude in the mandate."
        )
        yield Doubt(ticker, "gap", cause, advice, "stock")


def about_steps(
    market: Market,
    account: Account,
    decision: Decision,
    real_moves: Collection[str],
    decide_on: Callable[[Market], Decision],
) -> Iterator[Doubt]:
    """Doubt each step in the closes on which the orders depend, but for those in `real_moves`.

    A step on the last day may be a wrong price to trade at. One since the trade list may be a split
    that the list lacks. Any other step in a held stock can mislead only the model, so `decide_on`
    makes the decision again without it, and the stock's two orders are compared.
    """
    dates = decision.situation.window.dates
    row = market.row(dates[-1])
    held = account.weights
    bought = decision.after.tickers.difference(held.index)
    yield from _in_pence(market, row, bought, "stock")
    first = dates[0] if account.date is None else min(dates[0], account.date)
    prices = market.prices.loc[first : dates[-1]]
    levels = market.index[prices.index].to_numpy()
    growth = growth_of(prices.to_numpy())
    found = steps(growth, prices.index[1:], list(prices.columns), levels)
    since = (
        market.prices.index[max(row - _month(market), 0)] if account.date is None else account.date
    )
    named = {(step.ticker, step.date) for step in found}
    unusual = _unusual(prices.filter(list(held.index)), levels, since)
    earlier = []
    for step in [*found, *(step for step in unusual if (step.ticker, step.date) not in named)]:
        if step.ticker in real_moves:
            continue
        if step.ticker in bought and step.date == dates[-1]:
            yield _step_doubt(step, "The price to buy at depends on it.", "stock")
        elif step.ticker in held:
            is_recent = step.date == dates[-1] or (
                account.date is not None and step.date > account.date
            )
            at_stake = held[step.ticker] * abs(1 / step.growth - 1)
            if is_recent and at_stake > _NEGLIGIBLE and step.kind != "spike":
                yield _step_doubt(step, "The account's value depends on it.", "value")
            else:
                earlier.append(step)
    if any(step.ticker in decision.ordered for step in earlier):
        try:
            other = decide_on(_without(market, earlier)).after.held
            change = decision.after.held.sub(other, fill_value=0.0).abs()
        except InfeasibleError:
            change = pd.Series(1.0, held.index)
        for step in (step for step in earlier if change.get(step.ticker, 0.0) > HARDLY):
            yield _step_doubt(step, "Its order depends on that.", "stock")


def _unusual(prices: pd.DataFrame, levels: Floats, since: Any) -> Iterator[Step]:
    """Yield the lesser steps that matter in a held stock: those after `since`, and spikes.

    A spike is a move that the next one undoes. It leaves the shares and the last close in no doubt.
    """
    prices = prices.where(prices > 0)
    growth = prices / prices.ffill().shift()
    relative = np.log(prices.div(levels, axis=0))
    moves = relative - relative.ffill().shift()
    rows = prices.notna().mul(np.arange(len(prices)), axis=0).where(prices.notna())
    periods = rows - rows.ffill().shift()  # more than 1 across a gap
    deviation = 1.48 * moves.abs().median()  # as for a normal law, but blind to the steps
    is_far = moves.abs() > np.maximum(_FAR * deviation * np.sqrt(periods), np.log(_FALL))
    is_undone = is_far & ((moves + moves.shift(-1)).abs() < 0.2 * moves.abs())
    is_spike = is_undone | is_undone.shift(1, fill_value=False)
    counts = (moves < 0) | (moves > np.log(_RISE))
    counts.iloc[-1] = True
    counts.loc[moves.index <= since] = False
    for row, column in np.argwhere(is_spike | (is_far & counts)):
        kind = "spike" if is_spike.iloc[row, column] else "unusual-move"
        yield Step(moves.columns[column], moves.index[row], growth.iloc[row, column], kind)


def _without(market: Market, found: list[Step]) -> Market:
    """Return the market with the closes before each step rescaled, so that the step is gone."""
    prices = market.prices.copy()
    for step in found:
        prices.loc[prices.index < step.date, step.ticker] *= step.growth
    return replace(market, prices=prices)


def _step_doubt(step: Step, effect: str, affects: Any) -> Doubt:
    what = STEPS[step.kind][0] if step.kind in STEPS else "Unusual move"
    cause = (
        f"{what}: the close of {step.ticker} moved x{step.growth:.3g} on {day(step.date)}. {effect}"
    )
    advice = (
        f'Give real_move=["{step.ticker}"] if the move was real. If it was a split, divide the '
        f'earlier closes by its ratio, and give split={{"{step.ticker}": RATIO}} if the holdings '
        "predate it. Otherwise correct the close."
    )
    return Doubt(step.ticker, step.kind, cause, advice, affects)
