"""What a user should know about a run: its inputs, its decision and its orders."""

import math
import warnings
from collections.abc import Iterator

import pandas as pd

from indextrack.data import Market
from indextrack.data.targets import postdated
from indextrack.portfolio.account import Account
from indextrack.portfolio.decision import Decision
from indextrack.portfolio.rules.base import Weights
from indextrack.portfolio.rules.kinds import Ban
from indextrack.portfolio.situation import Situation
from indextrack.risk.model import Model
from indextrack.solvers.limits import TOKEN_WEIGHT, TOLERANCE
from indextrack.support.errors import SeriousWarning
from indextrack.support.findings import Finding, Severity, counted, listing

_CONTRACT = 100  # shares, in the usual option
_MUCH_CASH = 0.02  # of the portfolio


def announced(findings: tuple[Finding, ...]) -> tuple[Finding, ...]:
    """Return `findings`, after giving the serious ones to Python's `warnings`."""
    for finding in findings:
        if finding.severity is Severity.SERIOUS:
            warnings.warn(finding, SeriousWarning, stacklevel=3)
    return findings


def on_inputs(
    market: Market, model: Model, situation: Situation, account: Account | None
) -> Iterator[Finding]:
    """Yield what was found in the prices, the benchmark, the mandate and the holdings."""
    window = situation.window
    yield from market.findings_for(market.row(window.dates[-1]), len(window.returns))
    yield from situation.warnings
    yield from postdated(model.known(market), window.dates[-1])
    yield from account.warnings if account else ()


def on_twins(situation: Situation, weights: Weights) -> Iterator[Finding]:
    """Say that twins were counted as one issuer, if the UCITS rule is then broken."""
    twins = situation.twin_issuers(weights)
    ucits = (rule for rule in situation.rules_for(weights) if rule.key == "ucits")
    if twins and not all(rule.check(weights).passed for rule in ucits):
        text = f"UCITS counts these as one issuer, since they move as one: {listing(twins)}."
        advice = "If that is wrong, name the issuers in the mandate."
        tickers = [ticker for group in twins.values() for ticker in group]
        serious = Severity.SERIOUS
        yield Finding(text, kind="twin-issuer", severity=serious, tickers=tickers, advice=advice)


def on_decision(decision: Decision, k: int, account: Account | None) -> Iterator[Finding]:
    """Yield the findings about a decision, which came from a search for at most k stocks."""
    yield from _on_rules(decision)
    yield from decision.waived
    yield from on_twins(decision.situation, decision.after)
    yield from _on_search(decision, k)
    if account:
        yield from _on_orders(decision, account)


def reason(decision: Decision, account: Account | None) -> str:
    """Return a sentence on why the decision trades, or why it does not."""
    situation = decision.situation
    held = situation.held
    if held.empty:
        return "It is a first purchase."
    if decision.ordered.empty:
        return "No orders that the mandate allows would do enough better, after rounding and costs."
    aims = []
    if situation.forced:
        aims.append(f"sell what must go ({listing(situation.forced)})")
    checks = situation.check(situation.moving_to(held / max(held.sum(), 1.0)), trades=False)
    if broken := dict.fromkeys(name.partition(" (")[0] for x in checks for name in x.breaches):
        aims.append(f"mend breaches of {listing(broken)}")
    spare = 1 - situation.mandate.cash_buffer - held.sum()
    if spare > _MUCH_CASH or (account and account.cash_added > 0 and spare > 0):
        aims.append("invest the cash")
    elif held.sum() > 1 + TOLERANCE:
        aims.append("raise the cash that is owed")
    if len(held) > len(decision.basket) and not aims:
        aims.append("hold fewer stocks")
    if not aims:
        return "The aim is to track more closely, by the model."
    return f"The aim is to {', to '.join(aims)}, and to track closely."


def _on_rules(decision: Decision) -> Iterator[Finding]:
    situation = decision.situation
    mandate = situation.mandate
    if situation.forced:
        named = ", ".join(f"{ticker} ({why})" for ticker, why in situation.forced.items())
        yield Finding(f"Forced sales: {named}.", kind="forced-sale", tickers=situation.forced)
    if situation.held.empty and (mandate.max_swaps, mandate.max_turnover) != (None, None):
        text = "A first purchase from cash is free of the limits on new stocks and on turnover."
        yield Finding(text, kind="first-purchase", severity=Severity.NOTE)
    included = decision.basket.reindex(mandate.include)
    if len(token := included.index[included <= TOKEN_WEIGHT + TOLERANCE]):
        text = f"Included at a token weight, which min_weight would raise: {listing(token)}."
        yield Finding(text, kind="token-weight", tickers=token)
    for name, constraint in mandate.named_constraints().items():
        values = pd.Series(constraint.coefficients)
        unlisted = decision.basket.index.difference(values.index)
        if len(unlisted) and values.nunique() > 1:  # equal values only mark a group
            text = (
                f"constraint ({name}): these chosen stocks have no value, "
                f"and so count as 0: {listing(unlisted)}."
            )
            yield Finding(text, kind="no-coefficient", severity=Severity.SERIOUS, tickers=unlisted)
    for rule in situation.rules:
        if isinstance(rule, Ban) and rule.key == "twins":
            text = (
                f"Not bought, as a near copy would be sold to pay for it: {listing(rule.stocks)}."
            )
            yield Finding(text, kind="twin", severity=Severity.NOTE, tickers=rule.stocks)
    if any(rule.key == "lot" for rule in situation.rules):
        text = "The money is too little for the best basket, so this is one that it can buy."
        yield Finding(text, kind="little-money", severity=Severity.NOTE)


def _on_search(decision: Decision, k: int) -> Iterator[Finding]:
    if (count := len(decision.basket)) < k:
        text = f"Only {count} of the {k} stocks allowed get a positive weight."
        yield Finding(text, kind="fewer-stocks", severity=Severity.NOTE)
    if decision.solution.timed_out:
        text = "The time limit ended the search, so another run may differ."
        yield Finding(text, kind="timed-out")
    if decision.solution.unsettled:
        text = (
            f"Only {decision.solution.agreed} of {decision.solution.searches} searches ended at "
            "this basket, so a slightly better one may exist. More effort searches for longer."
        )
        yield Finding(text, kind="few-agree")


def _on_orders(decision: Decision, account: Account) -> Iterator[Finding]:
    if decision.trades is None:
        return
    if breaches := decision.trades.breaches:
        sizes = ", ".join(f"{rule} by {size:.2g}" for rule, size in breaches.items())
        yield Finding(f"Whole shares break the mandate: {sizes}.", kind="rounding-breach")
    if len(lost := decision.lost):
        text = f"Too little money for one share or lot of {listing(lost)}."
        yield Finding(text, kind="little-money", tickers=lost)
    mandate = decision.situation.mandate
    if (idle := 1 - mandate.cash_buffer - decision.after.held.sum()) > _MUCH_CASH:
        text = f"The sizes of orders leave {idle:.1%} of the portfolio in cash, beyond any buffer."
        if decision.ordered.empty:
            text = (
                f"{idle:.1%} of the portfolio stays in cash, beyond any buffer. No purchases were "
                "found that the mandate allows and that are worth making."
            )
        yield Finding(text, kind="idle-cash")
    table = decision.trades.table
    sold_out = table[table["shares_after"] == 0]
    if len(small := sold_out.index[-sold_out["value"] < mandate.min_trade]):
        text = f"Sold out, although the order is below min_trade: {listing(small)}."
        yield Finding(text, kind="small-sale", severity=Severity.NOTE, tickers=small)
    for ticker, owed in account.positions.written_calls.items():
        left = table["shares_after"].get(ticker, 0)
        if left < min(owed, table["shares_before"].get(ticker, 0)):
            calls = counted(math.ceil((owed - left) / _CONTRACT), "written call")
            text = (
                f"The sale of {ticker} uncovers {calls}: the calls are on {owed:,.10g} shares, "
                f"and {left:,.10g} are left."
            )
            advice = f'Buy them back first, or write keep = ["{ticker}"] in the mandate.'
            serious = Severity.SERIOUS
            yield Finding(
                text, kind="uncovered-call", severity=serious, tickers=[ticker], advice=advice
            )
    if decision.trades.back_dated:
        text = "The list is back-dated, and unfit to trade: there are later prices."
        yield Finding(text, kind="back-dated")
