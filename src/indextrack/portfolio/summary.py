"""A result in sentences and tables, built once for the terminal, the report and notebooks."""

import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from indextrack.portfolio.rules.base import TRIVIAL, Check
from indextrack.support.findings import Severity, counted, day

if TYPE_CHECKING:
    from indextrack.portfolio.backtesting import Backtest
    from indextrack.portfolio.review import Review
    from indextrack.portfolio.solving import Portfolio

MONEY = "z,.2f"
PERCENT = "z.2%"
SHARES = ",.12g"
PRICES_NEEDED = "Prices must be adjusted for splits, and not for dividends."
_IDLE_CASH = 0.01  # of the account; investing more explains part of what the orders gain
_NOT_HELD = 5  # the stocks not held that add the most risk; the others share one row


class Table(NamedTuple):
    """A table whose first column names its rows, and the format of each column of numbers."""

    rows: pd.DataFrame
    formats: dict[str, str]

    def cells(self) -> pd.DataFrame:
        """Return the table as text. What is missing is blank."""
        columns = {
            name: ["" if pd.isna(x) else format(x, self.formats.get(name, "")) for x in column]
            for name, column in self.rows.items()
        }
        return pd.DataFrame(columns)

    def __str__(self) -> str:
        columns = []
        for name, cells in self.cells().items():
            width = max(map(len, [name, *cells]))
            side = ">" if name in self.formats else "<"
            columns.append([f"{cell:{side}{width}}" for cell in [name, *cells]])
        return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def as_html(result: "Portfolio | Review | Backtest", *parts: str | Table) -> str:
    """Return what a notebook shows for `result`: its repr, its warnings, and then the `parts`."""
    warnings = (finding for finding in result.warnings if finding.severity > Severity.NOTE)
    shown = []
    for part in (repr(result)[1:-1], *(f"Warning: {text}" for text in warnings), *parts):
        if isinstance(part, str):
            shown.append(f"<p>{html.escape(part)}</p>")
        elif len(part.rows):
            shown.append(part.cells().to_html(index=False))
    return "\n".join(shown)


def headline(review: "Review") -> str:
    """Return the number of stocks, the day and the forecast."""
    stocks = counted((review.stocks["portfolio"] > 0).sum(), "stock")
    forecast = "" if review.forecast_te is None else f": forecast {review.forecast_te:.2f}% a year"
    return f"{stocks} on {day(review.end)}{forecast}"


def decision(found: "Portfolio") -> str:
    """Return what to do, why, and to what effect on the forecast."""
    return f"{_action(found)} {_effect(found)}".strip()


def compliance(found: "Portfolio") -> str:
    """Return whether the new portfolio meets its mandate, or nothing if there are no rules."""
    if failed := sum(not check.passed for check in found.after.checks):
        return f"It fails {counted(failed, 'rule')} of the mandate."
    return "It passes every rule of the mandate." if found.after.checks else ""


def _action(found: "Portfolio") -> str:
    stocks = counted(len(found.weights), "stock")
    change = _changes(found)
    if change.empty:
        return f"Do not trade, and keep the {stocks} held. {found.reason}"
    deals = []
    for verb, amounts in (("sell", -change[change < 0]), ("buy", change[change > 0])):
        total = f"{amounts.sum():{MONEY}}" if found.trades else f"{amounts.sum():.1%} of the whole"
        if len(amounts):
            deals.append(f"{verb} {counted(len(amounts), 'stock')} for {total}")
    text = f"{', and '.join(deals).capitalize()}. {found.reason}"
    if found.trades and found.costs:
        text += f" Trading costs are {found.trades.table['cost'].sum():{MONEY}}."
    return f"{text} The portfolio then holds {stocks}."


def _effect(found: "Portfolio") -> str:
    after = found.after.forecast_te
    before = found.before.forecast_te if found.before else None
    if after is None:
        return ""
    if before is None or round(before, 2) == round(after, 2):
        return f"Its forecast tracking error is {after:.2f}% a year."
    verb = "falls" if after < before else "rises"
    text = f"Its forecast tracking error {verb} from {before:.2f}% to {after:.2f}% a year."
    if found.before and found.before.cash > found.after.cash + _IDLE_CASH:
        text += f" The first figure is for the account with {found.before.cash:.0%} still in cash."
    return text


def _changes(found: "Portfolio") -> pd.Series:
    """Return each order's value, negative for a sale. Without a size, it is a change of weight."""
    if found.trades:
        return found.trades.table.query("trade != 0")["value"]
    change = found.after.stocks["portfolio"]
    if found.before:
        change = change.sub(found.before.stocks["portfolio"], fill_value=0.0)
    return change[change.abs() > TRIVIAL]


def _table(rows: pd.DataFrame | list[dict], **formats: str) -> Table:
    """Return a table with the usual formats. Prices get more decimals where cents hide them."""
    frame = pd.DataFrame(rows)
    usual = {"Shares": SHARES, "Price": MONEY, "Value": MONEY, "Amount": MONEY, "Weight": PERCENT}
    if "Price" in frame and (frame["Price"].round(2) - frame["Price"]).abs().max() > 5e-5:
        usual["Price"] = ",.4f"
    return Table(frame, usual | formats)


def orders(found: "Portfolio") -> Table:
    """Return the sales and then the purchases, largest first, each with its total."""
    change = _changes(found)
    amounts = pd.DataFrame({"Weight": change})
    if found.trades:
        traded = found.trades.table.loc[change.index]
        amounts = traded[["trade", "price", "value"]].set_axis(["Shares", "Price", "Value"], axis=1)
    amount = amounts.columns[-1]
    rows = []
    for side, total, sign in (("Sell", "Total sold", -1), ("Buy", "Total bought", 1)):
        part = amounts[sign * change > 0].abs().sort_values(amount, ascending=False)
        rows += [{"Order": side, "Stock": ticker, **row} for ticker, row in part.iterrows()]
        if len(part):
            rows.append({"Order": "", "Stock": total, amount: part[amount].sum()})
    return _table(rows)


def cash_flow(found: "Portfolio") -> Table:
    """Return the cash before the orders, what they bring and take, and what is left."""
    assert found.account and found.trades
    values = found.trades.table["value"]
    amounts = found.account.cash_lines() | {
        "From sales": -values[values < 0].sum(),
        "For purchases": -values[values > 0].sum(),
        "Trading costs": -found.trades.table["cost"].sum(),
        "Left after the orders": found.trades.cash,
    }
    return _table(pd.DataFrame({"Cash": amounts.keys(), "Amount": amounts.values()}))


def portfolio(found: "Portfolio", yardstick: str = "index") -> Table:
    """Return what is held after the orders, beside each stock's weight in the index."""
    stocks = found.after.stocks.loc[found.weights.index]
    columns = {"Stock": stocks.index}
    cash = {"Stock": "Cash", "Weight": found.after.cash}
    if found.trades:
        held = found.trades.table.loc[stocks.index]
        columns |= {"Shares": held["shares_after"], "Value": held["shares_after"] * held["price"]}
        cash["Value"] = found.trades.cash
    columns |= {"Weight": stocks["portfolio"], f"In {yardstick}": stocks["benchmark"]}
    rows = pd.DataFrame(columns).to_dict("records")
    if found.after.cash > TRIVIAL:
        rows.append(cash)
    return _table(rows, **{f"In {yardstick}": PERCENT})


def account(found: "Portfolio") -> Table:
    """Return the positions and the cash as they were read."""
    assert found.account
    positions = found.account.positions.rename(columns=str.capitalize).rename_axis("Stock")
    rows = positions.reset_index().to_dict("records")
    if found.account.value is not None:
        amounts = found.account.cash_lines() | {"Total": found.account.value}
        rows += [{"Stock": label, "Value": amount} for label, amount in amounts.items()]
    return _table(rows)


def rules(reviews: Mapping[str, "Review"]) -> Table:
    """Return each rule with its limit, and its verdict and value in each of the `reviews`."""
    *_, last = reviews.values()
    columns: dict[str, list[str | None]] = {"Rule": [check.words for check in last.checks]}
    for stage, review in reviews.items():
        verdicts = {check.rule: _verdict(check) for check in review.checks}  # no two read the same
        columns[stage] = [verdicts.get(check.rule) for check in last.checks]
    return _table(pd.DataFrame(columns))


def _verdict(check: Check) -> str:
    verdict = "Pass" if check.passed else f"FAIL ({check.shortfall})"
    return f"{verdict} at {check.value}" if check.value else verdict


def risks(review: "Review", by_sector: bool = False) -> Table:
    """Return the weights and shares of the risk: of the sectors, or of the main stocks."""
    table = review.sectors if by_sector and review.sectors is not None else review.stocks
    rest = table[table["portfolio"] == 0].iloc[_NOT_HELD:]
    table = table.copy()
    if len(rest) > 1 and not by_sector:
        table = table.drop(rest.index)
        table.loc[f"{len(rest):,} more, not held"] = rest.sum(min_count=1)
    if len(shares := review.contributions):
        table.loc["Not explained by stocks", "contribution"] = shares.iloc[-1]
    table.columns = ["Weight", "Benchmark", "Active", "Share of risk"]
    rows = table.rename_axis("Sector" if by_sector else "Stock").reset_index()
    return _table(rows, **dict.fromkeys(table, PERCENT))


def years(past: "Backtest", yardstick: str = "index") -> Table:
    """Return a backtest's returns, tracking error and turnover in each year."""
    headings = {
        "portfolio": "Portfolio's return",
        "index": f"{yardstick.capitalize()}'s return",
        "te": "Tracking error",
    }
    table = (past.years[list(headings)] / 100).rename(columns=headings)
    table["Turnover"] = past.years["turnover"]
    return _table(table.rename_axis("Year").reset_index(), **dict.fromkeys(table, PERCENT))


def growth(past: "Backtest") -> pd.DataFrame:
    """Return what 1 grew to from the first decision, by day.

    The columns are the `portfolio`, the `index`, and the one `relative` to the other.
    """
    days = past.returns.index.insert(0, past.weights.index[0])
    table = (1 + past.returns).cumprod().reindex(days, fill_value=1.0)
    return table.assign(relative=table["portfolio"] / table["index"])
