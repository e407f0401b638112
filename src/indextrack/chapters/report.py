"""The report for a committee.

`prepare` does the work and returns the `Contents`. A function with `contents` as its only argument
shows one section of the report.

Example:
    >>> from indextrack import read_request
    >>> from indextrack.chapters.report import prepare, rules
    >>> contents = prepare(read_request("orlib-1", cash=1e5), k=3, years=0.1)
    >>> rules(contents)
    {'text/markdown': 'The portfolio may hold up to 3 stocks.'}
"""

import datetime
import math
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd

from indextrack.chapters.output import as_text, say, show, table
from indextrack.figures import report as draw
from indextrack.portfolio import backtesting, summary
from indextrack.portfolio.backtesting import Backtest
from indextrack.portfolio.mandate import Mandate
from indextrack.portfolio.request import Request, require_size
from indextrack.portfolio.solving import Portfolio, solve
from indextrack.portfolio.summary import MONEY
from indextrack.solvers import Search
from indextrack.support.errors import DataError, InfeasibleError, InputError, SeriousWarning
from indextrack.support.files import AnyPath
from indextrack.support.findings import Finding, Severity, counted, day, listed
from indextrack_core.calendar import FREQUENCIES
from indextrack_core.solution import require_count

QUICK = 0.05  # the effort of the searches that lead to no order
OTHER_SIZES = (0.5, 1, 1.5, 2)  # multiples of k, for comparison
RISKIEST = 10  # stocks in the picture of the risk
LABELS = {Severity.SERIOUS: "Check first", Severity.WARNING: "Warning", Severity.NOTE: "Note"}


@dataclass(frozen=True)
class Contents:
    """What a report shows. `prepare` returns it.

    Attributes:
        name: What the index is called.
        request: The market, the model, the mandate and the account, as they were read.
        found: The portfolio, and the orders that lead to it.
        sizes: The forecast tracking error without a mandate, in % a year, by number of stocks.
        every: How often the backtest rebalances.
        past: The backtest, or a sentence on why there is none.
    """

    name: str
    request: Request
    found: Portfolio
    sizes: pd.Series
    every: str
    past: Backtest | str

    @property
    def simulated(self) -> bool:
        """Whether the prices are simulated."""
        return self.request["market"].simulated

    @property
    def yardstick(self) -> str:
        """What the figures refer to: ``"index"``, or a ``"target"`` given by weights."""
        return "index" if self.request["market"].target is None else "target"


def prepare(
    request: Request,
    *,
    k: int | None = None,
    target_te: float | None = None,
    name: str = "",
    end: Any = None,
    search: Search | None = None,
    years: float = 3,
    every: str = "monthly",
    trades: AnyPath | None = None,
    **confirmations: Any,
) -> Contents:
    """Decide as `solve` does, and test the same mandate on the years before.

    Args:
        request: The user's files, from `read_request`.
        k: The most stocks to hold. Give either this or `target_te`.
        target_te: A forecast tracking error in % a year, to be met with the fewest stocks.
        name: What to call the index. The default is the market's name.
        end: The decision day. The default is the last day of the prices.
        search: How the stocks are chosen. The default is ``Search()``.
        years: The longest that the backtest may be. The default is 3.
        every: How often the backtest rebalances, as in `backtest`. The default is monthly.
        trades: A CSV file for the trade list, written once all else is done. The default is none.
        **confirmations: `split`, `real_move` and `use_cash`, as in `solve`.

    Returns:
        The `Contents`.
    """
    if not (isinstance(years, Real) and 0 < years < math.inf):
        raise InputError(f"years must be a positive number, got {years!r}")
    if every not in (*FREQUENCIES, "never"):
        raise InputError(f"every must be weekly, monthly, quarterly or never, got {every!r}")
    if trades:
        require_size(request)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SeriousWarning)  # the page opens with them
        found = solve(k=k, target_te=target_te, end=end, search=search, **request, **confirmations)
        sizes = _other_sizes(request, found)
        past = _past(request, found, years, every)
    if trades and found.trades:
        found.trades.to_csv(trades)
    name = name or request["market"].name
    return Contents(name=name, request=request, found=found, sizes=sizes, every=every, past=past)


def _other_sizes(request: Request, found: Portfolio) -> pd.Series:
    market = request["market"]
    model = request["model"]
    row = market.row(found.end)
    most = len(market.members_window(row, model.periods(market, row)).tickers)
    search = Search(seed=found.seed, effort=QUICK)
    forecasts = {}
    for size in sorted({min(math.ceil(found.k * multiple), most) for multiple in OTHER_SIZES}):
        other = solve(market, size, end=found.end, model=model, search=search)
        forecasts[len(other.weights)] = other.forecast_te
    return pd.Series(forecasts, dtype=float).dropna()


def _past(request: Request, found: Portfolio, years: float, every: str) -> Backtest | str:
    """Follow the mandate from cash up to the decision day, with nothing that was not yet known."""
    market = request["market"]
    mandate = request["mandate"]
    model = request["model"]
    if isinstance(model.benchmark, pd.Series) and market.target is None:
        model = replace(model, benchmark="ridge")  # today's weights would tell it the future
    try:
        (earliest,), last = backtesting.decision_rows(market, None, found.end, "never", model)
    except InputError:
        return "There is too little history before the decision."
    first = max(earliest, last - max(round(years * market.periods_per_year), 2))
    size_matters = mandate.fee or mandate.min_trade
    try:
        return backtesting.backtest(
            market,
            found.k,
            start=market.prices.index[first + 1],
            end=found.end,
            every=every,
            model=model,
            search=Search(seed=found.seed, effort=QUICK),
            mandate=mandate,
            cash=found.account.value if found.account and size_matters else None,
        )
    except (DataError, InfeasibleError, InputError) as error:
        print(f"The report has no backtest. {error}", file=sys.stderr)
        if isinstance(error, InfeasibleError):
            return "On an earlier date, no portfolio was found that met the mandate."
        return "The earlier prices are not complete enough."


def example(request: Request, k: int, end: Any = None) -> Request:
    """Invent a mandate and an account to show the report with.

    Args:
        request: A request with no mandate and no account.
        k: The most stocks to hold.
        end: The decision day. The default is the last day of the prices.

    Returns:
        The request for an account that was opened a year before `end`, and gets a deposit.
    """
    require_count("k", k)
    market = request["market"]
    mandate = Mandate(
        min_weight=0.2 / k,
        max_swaps=2,
        cost_bps=5,
        cash_buffer=0.005,
        min_trade=5_000,
    )
    if market.simulated:  # real stocks are given no invented sectors
        sectors = {ticker: f"Sector {'ABCDEF'[i % 6]}" for i, ticker in enumerate(market.prices)}
        mandate = replace(mandate, sectors=sectors, sector_band=0.6 / k)
    opened = market.prices.index[max(market.row(end) - market.periods_per_year, 0)]
    bought = solve(market, k, end=opened, search=Search(effort=QUICK), mandate=mandate, cash=5e6)
    assert bought.trades is not None
    held = bought.trades.table["shares_after"].rename("shares")
    return request | {"mandate": mandate, "holdings": held, "cash": 250_000.0}


def opening(contents: Contents) -> None:
    """Show the index, the date, the account's value, the decision, its reason and any warning."""
    found = contents.found
    facts = {contents.yardstick.capitalize(): as_text(contents.name), "Date": _long_date(found.end)}
    facts["Account's value"] = "not given"
    facts["Cash added"] = "none"
    if found.account and found.account.value is not None:
        facts["Account's value"] = format(found.account.value, MONEY)
        if (added := found.account.cash_added) > 0:
            facts["Account's value"] += ", with the cash added"
            facts["Cash added"] = format(added, MONEY)
        elif added < 0:
            facts["Account's value"] += ", after the withdrawal"
            facts["Cash added"] = f"none; {-added:{MONEY}} is withdrawn"
    say("\n".join(f"- **{item}:** {value}" for item, value in facts.items()))
    verdict = summary.compliance(found)
    if found.after.breaches:
        verdict = f"**{verdict}**"
    say(f"> **Decision.** {as_text(summary.decision(found))} {verdict}")
    if contents.simulated:
        say("**Simulated data.** These stocks do not exist, and nothing here should be traded.")
    _say_findings(finding for finding in found.warnings if finding.severity > Severity.NOTE)
    say(f"""
    *Tracking error* is the typical gap between the portfolio's return and the
    {contents.yardstick}'s over a year. The smaller it is, the more closely the portfolio follows.
    """)


def orders(contents: Contents) -> None:
    """Show the sales and the purchases, their totals, and what becomes of the cash."""
    found = contents.found
    deals = summary.orders(found)
    if deals.rows.empty:
        say("There are no orders.")
        return
    if found.trades is None:
        say("The account's value was not given, so each order is a share of the portfolio.")
        table(*deals)
        return
    if found.trades.note:
        say(f"**{found.trades.note}.**")
    say(f"""
    The orders are priced at the closes of {_long_date(found.end)}, unless the account states its
    own prices. Amounts are in the currency of those prices, and are rounded.
    """)
    table(*deals)
    table(*summary.cash_flow(found))
    if found.turnover is not None:
        counts_cash = contents.request["mandate"].turnover_counts_cash
        say(f"""
        *Turnover* is the {"average" if counts_cash else "lesser"} of the sales and the purchases.
        It comes to {found.turnover:.1%} of the account.
        """)


def risk(contents: Contents) -> None:
    """Show the forecast, its main sources and the sectors, before the orders and after them."""
    _forecast(contents)
    reviews = contents.found.reviews.items()
    shares = pd.DataFrame({stage: review.stocks["contribution"] for stage, review in reviews})
    known = shares.dropna(axis=1, how="all").fillna(0.0)
    if not known.empty:
        riskiest = known.loc[known.max(axis=1).nlargest(RISKIEST).index]
        caption = f"""
        The stocks that add most to the risk. A stock adds risk when the portfolio holds more of it
        than the {contents.yardstick} does, or less.
        """
        figure = draw.before_and_after(riskiest, "Share of the risk (%)")
        show(figure, caption, simulated=contents.simulated)
    active = {stage: each.sectors["active"] for stage, each in reviews if each.sectors is not None}
    if active:
        figure = draw.before_and_after(pd.DataFrame(active).fillna(0.0), "Percentage points")
        caption = f"Each sector's weight in the portfolio, less that in the {contents.yardstick}."
        show(figure, caption, simulated=contents.simulated)
    if len(sizes := contents.sizes) > 1:
        say(f"""
        For comparison, new portfolios of {listed(sizes.index)} stocks under no rules would have
        forecasts of {listed(f"{te:.2f}%" for te in sizes)} a year.
        """)


def _forecast(contents: Contents) -> None:
    after = contents.found.forecast
    if after.te is None:
        say("There is too little usable history for a forecast.")
        return
    text = f"""
    After the orders, expect a tracking error of {after.te:.2f}% over the coming year. It is likely
    to lie between {after.low:.2f}% and {after.high:.2f}%.
    """
    before = contents.found.before
    if before and before.forecast_te is None:
        text += "The holdings before the orders have too little history for a forecast."
    say(text)
    reviews = contents.found.reviews.items()
    forecasts = {stage: each.forecast for stage, each in reviews if each.forecast_te is not None}
    caption = f"The dot is the forecast. The bar is meant to hold {after.coverage:.0%} of outcomes."
    show(draw.forecasts(forecasts), caption, simulated=contents.simulated)


def rules(contents: Contents) -> None:
    """Show each rule's limit, with its verdict and value before the orders and after them."""
    found = contents.found
    text = f"The portfolio may hold up to {counted(found.k, 'stock')}."
    if (lot := contents.request["mandate"].lot) > 1 and found.trades:
        text += f" The usual lot, in which orders are placed, is {lot:,} shares."
    say(text)
    if found.after.checks:
        verdicts = summary.rules(found.reviews)
        table(*verdicts)
        if verdicts.rows.isna().any(axis=None):
            say("A dash marks a rule on trading, which applies only to the orders.")


def backtest(contents: Contents) -> None:
    """Show how the same mandate would have fared, with its drawdown against the index."""
    past = contents.past
    yardstick = contents.yardstick
    if isinstance(past, str):
        say(f"There is no backtest. {past}")
        return
    growth = summary.growth(past)
    drawdowns = growth / growth.cummax() - 1
    returned = growth.iloc[-1] - 1
    worst = -drawdowns.min()
    rebalanced = "never rebalanced" if contents.every == "never" else f"rebalanced {contents.every}"
    say(f"""
    The backtest replays the same mandate on past prices, and each decision sees only the prices
    before it. A portfolio is bought from cash on {_long_date(growth.index[0])}, and {rebalanced}.

    Its tracking error was {past.te:.2f}% a year. Over the whole time it returned
    {returned["portfolio"]:.1%}, after costs of {past.costs:.2f}% a year. The {yardstick} returned
    {returned["index"]:.1%}.

    Its worst fall from a peak, or *drawdown*, was {worst["portfolio"]:z.1%}, and the {yardstick}'s
    was {worst["index"]:z.1%}. At worst it lost {worst["relative"]:z.1%} against the {yardstick}.
    """)
    caption = (
        f"The last panel shows the ground lost since the best standing against the {yardstick}."
    )
    show(draw.history(growth, drawdowns, yardstick), caption, simulated=contents.simulated)
    table(*summary.years(past, yardstick))
    say("The first and the last year may be incomplete. Turnover is that of an average rebalance.")


def portfolio(contents: Contents) -> None:
    """Show what is held after the orders, beside each stock's weight in the index."""
    table(*summary.portfolio(contents.found, contents.yardstick))
    if contents.request["model"].known(contents.request["market"]) is None:
        say("The index's own weights were not given, so they are estimated from prices.")


def account(contents: Contents) -> None:
    """Show the account as it was read: its positions, its cash, and what was set aside."""
    statement = contents.found.account
    if statement is None:
        say("No holdings and no cash were given.")
        return
    positions = len(statement.positions)
    count = counted(positions, "position") if positions else "only cash"
    if statement.value is None:
        say(f"The account has {count}, given as weights.")
    else:
        say(f"Before the orders, the account has {count}. Compare it with the broker's statement.")
    table(*summary.account(contents.found))
    if statement.set_aside:
        say("These entries were set aside. They are not traded, and are no part of the value.")
        aside = [(item.name, item.reason, item.value) for item in statement.set_aside]
        table(pd.DataFrame(aside, columns=["Set aside", "Reason", "Value"]), MONEY)
    else:
        say("Nothing was set aside.")


def notes(contents: Contents) -> None:
    """Show where the prices came from, and every warning that the opening left out."""
    market = contents.request["market"]
    dates = market.prices.index
    say(f"""
    The prices ({as_text(market.name)}) cover {counted(market.prices.shape[1], "stock")} and start
    on {_long_date(dates[0])}. None after {_long_date(contents.found.end)} was used.
    {summary.PRICES_NEEDED}
    """)
    warnings = contents.found.warnings
    findings = [finding for finding in warnings if finding.severity is Severity.NOTE]
    if not isinstance(contents.past, str):
        findings += [
            finding.prefixed("Backtest. ")
            for finding in contents.past.warnings
            if finding not in warnings and finding.severity > Severity.NOTE
        ]
    _say_findings(sorted(findings, key=lambda finding: -finding.severity))


def _say_findings(findings: Iterable[Finding]) -> None:
    lines = [f"- **{LABELS[finding.severity]}:** {as_text(finding.fact)}" for finding in findings]
    if lines:
        say("\n".join(lines))


def _long_date(label: object) -> str:
    """Return a day as a letter would write it."""
    return f"{label.day} {label:%B %Y}" if isinstance(label, datetime.date) else day(label)
