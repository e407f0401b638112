"""From a market to a portfolio on one day."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from indextrack.data import Market
from indextrack.data.checks import STEPS
from indextrack.portfolio import gate, remarks, summary
from indextrack.portfolio.account import Account, Statement
from indextrack.portfolio.decision import Decision, decide
from indextrack.portfolio.mandate import Mandate, as_mandate
from indextrack.portfolio.opening import open_account, spelled
from indextrack.portfolio.orders import carry_out
from indextrack.portfolio.request import as_market
from indextrack.portfolio.review import Review, review_holdings, review_weights
from indextrack.portfolio.rules.kinds import turnover
from indextrack.portfolio.situation import Situation, situation_on
from indextrack.portfolio.trade_list import Trades
from indextrack.risk.forecast import Forecast, forecast
from indextrack.risk.model import Model
from indextrack.solvers import Search
from indextrack.support.errors import InfeasibleError, InputError, or_default
from indextrack.support.findings import Finding, day, listing, ranked
from indextrack_core.holding import mean_squared_error, tracking_error
from indextrack_core.solution import require_count
from indextrack_core.threads import progress

_MISSES = 6  # sizes in a row that must miss the target before no smaller one is tried


@dataclass(frozen=True, repr=False)
class Portfolio:
    """A basket, the trades that lead to it, and how well it tracks. `solve` returns it.

    Tracking errors are in % a year. Where there are `trades`, every figure is for the portfolio
    after rounding, except `target_weights`, `lower_bound` and `rule_costs`.

    Attributes:
        weights: The weights by ticker, largest first. They are scaled to add up to 1, unless the
            cash left over is what meets a cap, the UCITS rule or the cash buffer.
        end: The decision day.
        model_te: The root of w'Qw, which is what the search minimises. It flatters the basket.
        in_sample_te: The tracking error over the look-back, at fixed weights.
        in_sample_mse: The mean squared return difference over the look-back, per period.
        forecast: The tracking error of the coming year, with a range. This is the one to expect.
        turnover: The one-way fraction of the portfolio that is traded, or None without holdings.
        costs: The cost of the trades, in % of the portfolio.
        sectors: Each sector's weight ``before``, in the ``portfolio`` and in the ``benchmark``.
            It is None unless the mandate has sectors.
        trades: The orders, or None unless shares or cash give the portfolio a size.
        searches: How many independent searches ran.
        agreed: How many of them ended at the best basket.
        lower_bound: A `model_te` that no basket is below, if the method gives one.
        proven: Whether the basket is proven to be the best.
        seconds: The time of the search alone.
        seed: The search's seed.
        warnings: What to know about the data and the answer, the most serious first.
        k: The most stocks allowed: as given, or as found for a `target_te`.
        target_weights: The weights that the search chose, before rounding.
        before: The `Review` of the holdings, with the cash added or withdrawn, or None
            without holdings.
        after: The `Review` of the new portfolio. Its checks include the rules on trading.
        account: The account as it was read, or None without holdings or cash.
        rule_costs: If asked for, a row for each rule: by how much it raises the ``model_te`` and
            the ``forecast_te``.
        reason: A sentence on why the account is traded, or is left alone.

    Example:
        >>> from indextrack import load_market, solve
        >>> found = solve(load_market("orlib-1"), 3)
        >>> len(found.weights), found.trades
        (3, None)
    """

    weights: pd.Series
    end: Any
    model_te: float
    in_sample_te: float
    in_sample_mse: float
    forecast: Forecast
    turnover: float | None
    costs: float
    sectors: pd.DataFrame | None
    trades: Trades | None
    searches: int
    agreed: int
    lower_bound: float | None
    proven: bool
    seconds: float
    seed: int
    warnings: tuple[Finding, ...]
    k: int
    target_weights: pd.Series
    before: Review | None
    after: Review
    account: Statement | None
    rule_costs: pd.DataFrame | None
    reason: str = ""

    @property
    def forecast_te(self) -> float | None:
        """The forecast's middle figure, or None where the history is too short for one."""
        return self.forecast.te

    @property
    def reviews(self) -> dict[str, Review]:
        """The portfolio ``"Before"`` the orders, if anything is held, and ``"After"`` them."""
        return (
            {"Before": self.before, "After": self.after} if self.before else {"After": self.after}
        )

    def __repr__(self) -> str:
        return f"<Portfolio of {summary.headline(self.after)}>"

    def _repr_html_(self) -> str:
        parts: list[Any] = [summary.decision(self), summary.orders(self)] if self.account else []
        return summary.as_html(self, *parts, summary.portfolio(self), summary.rules(self.reviews))


def solve(
    market: Market,
    k: int | None = None,
    *,
    end: Any = None,
    model: Model | None = None,
    search: Search | None = None,
    mandate: Mandate | str | Path | None = None,
    holdings: Any = None,
    cash: float | None = None,
    target_te: float | None = None,
    rule_costs: bool = False,
    split: Mapping[str, float] | None = None,
    real_move: Collection[str] = (),
    use_cash: bool = False,
) -> Portfolio:
    """Return at most k stocks that best track the index, and the trades that lead to them.

    Args:
        market: The prices, from `load_market`.
        k: The most stocks to hold. Give either this or `target_te`.
        end: The decision day, as ``"2015-06-30"``. The default is the last day of the prices. No
            later price is read.
        model: How tracking error is estimated. The default is ``Model()``.
        search: How the stocks are chosen. The default is ``Search()``.
        mandate: The rules, or their TOML file. The default is none.
        holdings: What is held now: a file or a table with tickers, and shares or weights. An
            earlier trade list will do. The default is nothing.
        cash: Money to invest, or to withdraw if negative. Beside holdings that are weights alone,
            it is the whole portfolio's value. The default is none.
        target_te: A forecast tracking error in % a year. The smallest basket that meets it is
            returned.
        rule_costs: Whether to measure what each rule costs in tracking error, which takes one
            more search a rule. The default is not to.
        split: The splits that the holdings predate, as new shares for each old one, such as
            ``{"NVDA": 10}``. The default is none.
        real_move: The stocks in whose closes a large step is no fault. The default is none.
        use_cash: Whether to count the cash that the holdings' file reports. The default is not to.

    Returns:
        A `Portfolio`, with the weights, the forecast, and the trades if the size is known.

    Raises:
        DataError: If an order would rest on a doubt. The message says how to settle it.

    Example:
        >>> from indextrack import load_market, solve
        >>> found = solve(load_market("open-sp500"), 5, cash=100_000)
        >>> len(found.trades.table)
        5
    """
    _require_k_or_target(k, target_te)
    market = as_market(market)
    model = or_default(model, Model)
    search = or_default(search, Search)
    rules = as_mandate(mandate)
    row = market.row(end)
    real_move = [real_move] if isinstance(real_move, str) else real_move or ()
    real_moves = spelled("real_move", real_move, list(market.prices.columns)).values()
    account = None
    if holdings is not None or cash is not None or split or use_cash:
        account = open_account(market, row, holdings, cash, rules, split=split, use_cash=use_cash)
        if account.shares is not None:
            account.doubts += gate.about_dates(market, row, account, end)
            account.doubts += gate.about_losses(market, row, account, real_moves)
        gate.let_through(account.doubts)  # no search is needed to refuse these

    def situation_in(market: Market) -> Situation:
        held = account.weights if account else None
        value = account.statement.value if account else None
        return situation_on(market, row, model, rules, held, value)

    def decision_in(situation: Situation, k: int) -> Decision:
        stocks = len(situation.tickers)
        if k <= stocks + len(market.left_out):  # the user may have counted those as stocks
            k = min(k, stocks)
        return carry_out(situation, k, search, account)

    situation = situation_in(market)
    if situation.absent:
        raise InfeasibleError(
            f"include names stocks that cannot be held on {day(situation.window.dates[-1])}, for "
            f"lack of prices or of index membership: {listing(situation.absent)}."
        )
    if account and account.shares is not None:
        eligible = situation.tickers[~situation.limits.exclude]
        market.require_quotes(row, eligible.union(situation.held.index))
    if account:
        account.doubts += gate.about_closes(market, row, account, situation)
        gate.let_through(account.doubts)
    if k is None:
        assert target_te is not None
        most = len(situation.tickers)
        k, decision = _smallest_basket(lambda k: decision_in(situation, k), most, target_te)
    else:
        decision = decision_in(situation, k)
    if account:
        account.doubts += gate.about_gaps(decision, search)
        if decision.trades:
            account.doubts += gate.about_steps(
                market,
                account,
                decision,
                real_moves,
                lambda other: decision_in(situation_in(other), k),
            )
            decision = replace(decision, trades=_dated(decision.trades, market, row, account))
        gate.let_through(account.doubts, decision.ordered)
    findings = [
        *gate.as_findings(account.doubts if account else ()),
        *remarks.on_inputs(market, model, situation, account),
        *search.warnings,
        *situation.window.too_short_for(k),
        *remarks.on_decision(decision, k, account),
    ]
    involved = [*decision.after.tickers, *(account.names if account else ())]
    warnings = tuple(
        finding
        for finding in ranked(findings, stocks=involved, end=market.prices.index[row])
        if not (finding.kind in STEPS and finding.tickers and {*finding.tickers} <= {*real_moves})
    )
    return _portfolio(
        situation,
        decision,
        account,
        k=k,
        seed=search.seed,
        warnings=remarks.announced(warnings),
        rule_costs=_cost_of_rules(situation, k, search) if rule_costs else None,
    )


def _dated(trades: Trades, market: Market, row: int, account: Account) -> Trades:
    """Add what the market knows about a list's prices."""
    labels = market.prices.index
    at_closes = trades.table.index.difference(account.own_prices.index)
    rows = {ticker: market.last_priced(row, ticker) for ticker in at_closes}
    dates = {ticker: day(labels[last]) for ticker, last in rows.items() if last != row}
    if account.priced_on is not None:
        dates |= dict.fromkeys(account.own_prices.index, day(account.priced_on))
    return replace(
        trades,
        simulated=market.simulated,
        back_dated=bool(labels[row] < max([labels[-1], *market.last_dates.values()])),
        last_closes=dates,
    )


def _require_k_or_target(k: int | None, target_te: float | None) -> None:
    if (k is None) == (target_te is None):
        raise InputError("give either k or target_te")
    if k is not None:
        require_count("k", k)
    elif not (isinstance(target_te, Real) and 0 < float(target_te) < math.inf):
        raise InputError(f"target_te must be a positive number, in % a year, got {target_te!r}")


def _portfolio(
    situation: Situation,
    decision: Decision,
    account: Account | None,
    *,
    k: int,
    seed: int,
    warnings: tuple[Finding, ...],
    rule_costs: pd.DataFrame | None,
) -> Portfolio:
    window = situation.window
    left = decision.after
    weights = left.held
    found = decision.solution
    model_te, active = situation.in_sample(weights)
    traded = float(turnover(left.trades, situation.mandate.turnover_counts_cash))
    costs = float(situation.costs.of(left.trades, left.tickers).sum())
    value_after = situation.value and situation.value * (1 - costs)
    after = review_weights(situation, weights, situation.check(left), value_after)
    before = None if situation.held.empty else review_holdings(situation)
    return Portfolio(
        weights=_scaled(weights, situation) if decision.trades else weights,
        end=window.dates[-1],
        model_te=model_te,
        in_sample_te=tracking_error(active, window.periods_per_year),
        in_sample_mse=mean_squared_error(active),
        forecast=after.forecast,
        turnover=None if situation.held.empty else traded,
        costs=100 * costs,
        sectors=_sector_weights(before, after),
        trades=decision.trades,
        searches=found.searches,
        agreed=found.agreed,
        lower_bound=None if found.lower_bound is None else found.lower_bound**0.5,
        proven=found.proven,
        seconds=decision.seconds,
        target_weights=decision.basket.sort_values(ascending=False, kind="stable"),
        before=before,
        after=after,
        account=account.statement if account else None,
        reason=remarks.reason(decision, account),
        k=k,
        seed=seed,
        warnings=warnings,
        rule_costs=rule_costs,
    )


def _scaled(weights: pd.Series, situation: Situation) -> pd.Series:
    """Return the weights without the change that rounding leaves, unless a firm rule needs it."""
    scaled = weights / weights.sum()
    left = situation.moving_to(scaled)
    firm = (rule for rule in situation.rules if rule.firm and not rule.on_trades)
    return scaled if all(rule.check(left).passed for rule in firm) else weights


def _sector_weights(before: Review | None, after: Review) -> pd.DataFrame | None:
    if after.sectors is None:
        return None
    table = after.sectors[["portfolio", "benchmark"]]
    if before is None or before.sectors is None:
        return table
    return pd.concat([before.sectors["portfolio"].rename("before"), table], axis=1).fillna(0.0)


def _smallest_basket(
    decision_for: Callable[[int], Decision], stocks: int, target_te: float
) -> tuple[int, Decision]:
    """Return the least k of at most `stocks` whose forecast meets the target, and its decision.

    The forecast falls with k, but not at every step. So doubling and bisection find a k that
    meets the target where k - 1 does not, and then the next few sizes down are tried too.
    """
    decisions: dict[int, Decision] = {}
    forecasts: dict[int, float] = {}
    refusals: list[InfeasibleError] = []

    def meets(k: int) -> bool:
        if k not in forecasts:
            forecasts[k] = math.inf
            try:
                decisions[k] = decision_for(k)
            except InfeasibleError as error:
                refusals.append(error)
                return False
            found = forecast(decisions[k].situation.window, decisions[k].after.held)
            if found.te is None:
                raise InputError(f"target_te needs a forecast, and there is none: {found.reason}.")
            forecasts[k] = found.te
        return forecasts[k] <= target_te

    with progress("Seeking the smallest basket", lambda: f"{len(forecasts)} sizes tried"):
        missed = 0
        met = 1
        while not meets(met):
            # If the basket is far below its limit, the rules or the money are what hold it back.
            if met == stocks or (met in decisions and len(decisions[met].after.held) < met / 2):
                if not decisions:
                    raise refusals[-1]
                best = min(forecasts, key=forecasts.__getitem__)
                raise InfeasibleError(
                    f"No basket was found whose forecast meets the target of {target_te:g}% a "
                    f"year. The lowest is {forecasts[best]:.2f}%, with k = {best}. Raise the "
                    "target, or loosen the mandate."
                )
            missed = met
            met = min(2 * met, stocks)
        while met - missed > 1:
            middle = (missed + met) // 2
            if meets(middle):
                met = middle
            else:
                missed = middle
        k = met - 1
        while k >= max(met - _MISSES, 1):
            if meets(k):
                met = k
            k -= 1
    return met, decisions[met]


def _cost_of_rules(situation: Situation, k: int, search: Search) -> pd.DataFrame:
    """Return how much lower the tracking errors are without each rule, before rounding.

    Rules that share a key, such as the bands of all sectors, are lifted together. Each constraint
    is lifted alone.
    """

    def tracking_errors(situation: Situation) -> pd.Series:
        basket = decide(situation, k, search).basket
        errors = {
            "model_te": situation.in_sample(basket)[0],
            "forecast_te": forecast(situation.window, basket).te,
        }
        return pd.Series(errors, dtype=float)

    keys = dict.fromkeys(rule.key for rule in situation.rules if rule.stated)
    costs: dict[str, pd.Series] = {}
    with progress("Lifting each rule", lambda: f"{len(costs)} of {len(keys)}"):
        with_all = tracking_errors(situation)
        for key in keys:
            lifted = (rule for rule in situation.rules if rule.key == key)
            costs[key] = with_all - tracking_errors(situation.without(*lifted))
    return pd.DataFrame(costs, with_all.index).T.rename_axis("rule")
