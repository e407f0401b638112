"""One decision: the weights that a search finds in a situation, checked against its rules."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indextrack.portfolio.rules.base import Rule, Weights, breaches_of, over
from indextrack.portfolio.rules.kinds import Ban, Cap, LargeWeights, Swaps, Turnover
from indextrack.portfolio.situation import Situation
from indextrack.portfolio.trade_list import Trades
from indextrack.solvers import Search, Solution
from indextrack.solvers.constrained.feasibility import feasible_weights
from indextrack.solvers.interface import takes_limits
from indextrack.solvers.limits import TOLERANCE
from indextrack.support.errors import BreachError, ImpossibleError, InfeasibleError, SolverError
from indextrack.support.findings import Finding, listing
from indextrack_core.arrays import Floats
from indextrack_core.threads import progress

_MOST_REMEDIES = 20  # in one decision; one or two are usual
_PROOF_SECONDS = 2.0  # a rule is named in a clash if the proof without it takes longer

Remedies = list[list[Rule]]  # sets of further rules, any one of which would mend a decision


@dataclass(frozen=True)
class Decision:
    """What to hold, and once it is rounded, the orders that lead there.

    Args:
        weights: The search's fraction of the portfolio for every stock of the window.
        solution: The solver's answer.
        situation: The situation with the rules that the weights meet, waivers included.
        seconds: The time spent searching, without compiling.
        after: The portfolio that is left: by the `trades` if there are any, or else by `weights`.
        waived: A finding for each limit that forced trades broke.
        trades: The orders, once the decision is rounded.
    """

    weights: Floats
    solution: Solution
    situation: Situation
    seconds: float
    after: Weights
    waived: tuple[Finding, ...] = ()
    trades: Trades | None = None

    @property
    def basket(self) -> pd.Series:
        """The search's positive weights, by ticker."""
        return pd.Series(self.weights, self.situation.tickers, name="weight")[self.weights > 0]

    @property
    def ordered(self) -> pd.Index:
        """The stocks that are bought or sold."""
        return self.after.tickers[self.after.trades != 0]

    @property
    def resting_on_gaps(self) -> list[str]:
        """The stocks whose order is no forced sale, and rests on prices that were filled in.

        Such a stock is sold out, or is traded although the model knows too little about it.
        """
        gaps = self.situation.gaps
        unforced = self.ordered.difference(list(self.situation.forced))
        with_gaps = [ticker for ticker in unforced if ticker in gaps]
        return [ticker for ticker in with_gaps if gaps[ticker] or ticker not in self.basket]

    @property
    def lost(self) -> pd.Index:
        """The stocks that were chosen, and of which rounding leaves no share."""
        return self.basket.index.difference(self.after.held.index)


def best_of(
    ways: Iterable[Situation],
    attempt: Callable[[Situation], Decision],
    loss: Callable[[Decision], float],
) -> Decision:
    """Return the decision with the least loss. If no way leads to one, raise the first refusal."""
    decisions = []
    refusals = []
    for way in ways:
        try:
            decisions.append(attempt(way))
        except InfeasibleError as error:
            refusals.append(error)
    if not decisions:
        raise refusals[0]
    return min(decisions, key=loss) if len(decisions) > 1 else decisions[0]


def decide(situation: Situation, k: int, search: Search) -> Decision:
    """Return the best weights that `search` finds for at most k stocks under the rules.

    Some faults in an answer cannot be told to a solver beforehand. Each has a function that finds
    it and offers remedies, and the search runs again with those. A fault stands if the mandate
    allows no remedy, unless it is an issuer over its limit.
    """
    _require_no_forced_sale_of_kept(situation)
    decision = _with_waivers(situation, k, search)
    seconds = decision.seconds
    faults = [_unknown_traded, _gap_sold, _twin_bought, _issuer_over_limit]
    if not takes_limits(search.solver):
        faults = []
    for _ in range(_MOST_REMEDIES):
        if not (fault := next((fault for fault in faults if fault(decision)), None)):
            break
        ways = [situation.with_rules(*rules) for rules in fault(decision)]
        try:
            decision = best_of(ways, lambda way: _with_waivers(way, k, search), _objective)
        except InfeasibleError:
            faults.remove(fault)
            continue
        situation = next(way for way in ways if way.rules[-1] in decision.situation.rules)
        seconds += decision.seconds
    for rule in situation.rules:
        if _is_over(rule, decision):
            raise InfeasibleError(
                f"No basket that meets the mandate was found, though one may exist: with each "
                f"issuer's stocks added up, the best breaks {rule.text}. Raise k, or loosen a rule."
            )
    return replace(decision, seconds=seconds)


def _objective(decision: Decision) -> float:
    situation = decision.situation
    return situation.limits.objective(situation.problem.q, decision.weights / situation.invested)


def _unknown_traded(decision: Decision) -> Remedies:
    """A held stock is left alone if the model knows too little about it."""
    stocks = [ticker for ticker in decision.resting_on_gaps if decision.situation.gaps[ticker]]
    ban = Ban("gap", "missing prices", stocks, purchases=True, sales=True, stated=False)
    return [[ban]] if stocks else []


def _gap_sold(decision: Decision) -> Remedies:
    """A held stock with missing prices is not sold out by choice."""
    stocks = [ticker for ticker in decision.resting_on_gaps if ticker not in decision.basket]
    return [[Ban("gap", "missing prices", stocks, sales=True, stated=False)]] if stocks else []


def _twin_bought(decision: Decision) -> Remedies:
    """A stock is not bought while a near copy of it is sold by choice.

    A covariance estimate shrinks the tie between two share classes of one company, and so sees a
    gain in swapping them that their own returns do not show. That matters only where trading is
    priced or limited.
    """
    situation = decision.situation
    limits = situation.limits
    limited = min(limits.max_swaps, limits.max_turnover) < np.inf
    trades = decision.weights / situation.invested - limits.held
    bought = situation.tickers[trades > TOLERANCE]
    sold = situation.tickers[(trades < -TOLERANCE) & ~limits.exclude & (limits.held <= limits.caps)]
    if not (len(bought) and len(sold) and (limited or limits.fee or limits.prices.any())):
        return []
    twins = tuple(bought[situation.are_twins(bought, sold).any(axis=1)])
    text = f"no sale of a stock to buy its twin ({listing(twins)})"
    return [[Ban("twins", text, twins, purchases=True)]] if twins else []


def _is_over(rule: Rule, decision: Decision) -> bool:
    has_issuers = isinstance(rule, Cap) and bool(rule.issuers)
    return has_issuers and not rule.check(decision.after).passed


def _issuer_over_limit(decision: Decision) -> Remedies:
    """An issuer's stocks meet its limits together, and so do twins if no issuers are named."""
    for rule in decision.situation.rules_for(decision.after):
        if _is_over(rule, decision):
            ways = rule.narrowed(decision.basket) if isinstance(rule, LargeWeights) else [[]]
            return [[*way, replace(rule, stated=False)] for way in ways]
    return []


def _require_no_forced_sale_of_kept(situation: Situation) -> None:
    for rule in situation.rules:
        kept = rule.stocks if isinstance(rule, Ban) and rule.sales else ()
        if both := [ticker for ticker in kept if ticker in situation.forced]:
            named = ", ".join(f"{ticker} ({situation.forced[ticker]})" for ticker in both)
            raise ImpossibleError(
                f"The mandate is impossible: {rule.text} forbids sales that must be made: {named}."
            )


def _with_waivers(situation: Situation, k: int, search: Search) -> Decision:
    """Search, and give way where a refusal would be ours and not the mandate's.

    The limits on turnover and swaps are loosened as far as forced trades need. Cash that was too
    little to be worth an order is invested if a rule needs it.
    """
    allowed = situation.limits.max_swaps
    forced = len(situation.forced)
    wanted = 1 - situation.mandate.cash_buffer
    refusals: list[tuple[Situation, InfeasibleError]] = []  # with the cash idle, and then invested
    while True:
        loosened, waived = _waive_turnover(situation)
        try:
            decision = _search(loosened, k, search)
            break
        except InfeasibleError as error:
            if situation.limits.max_swaps < forced:
                situation = _loosened(situation, Swaps, by=1)
                continue
            refusals.append((loosened, error))
            leaves_cash_idle = situation.invested == situation.held.sum() < wanted - TOLERANCE
            if not leaves_cash_idle:
                raise _explained(refusals, k) from None
            situation = situation.investing(wanted)
    if forced > allowed:
        new = len(decision.basket.index.difference(situation.held.index))
        text = (
            f"Forced sales of {forced} stocks break max_swaps = {allowed:g}; they are made, and "
            f"replaced by {new} new."
        )
        waived.append(Finding(text, kind="limit-waived"))
    return replace(decision, waived=tuple(waived))


def _waive_turnover(situation: Situation) -> tuple[Situation, list[Finding]]:
    limits = situation.limits
    kept = limits.held[~limits.exclude].sum()
    least = (limits.gone + limits.held.sum() - kept + abs(1 - kept)) / 2
    beyond = (least - limits.max_turnover) * situation.invested
    if beyond <= 0:
        return situation, []
    waived = []
    if beyond > TOLERANCE:
        most = situation.mandate.max_turnover or 0.0
        text = (
            f"Forced sales and cash alone need a turnover of {most + beyond:.2%}, which breaks "
            f"max_turnover = {most:g}; nothing more is traded."
        )
        waived.append(Finding(text, kind="limit-waived"))
    return _loosened(situation, Turnover, by=beyond), waived


def _loosened(situation: Situation, kind: type[Swaps | Turnover], by: float) -> Situation:
    def loosen(rule: Rule) -> Rule:
        if not isinstance(rule, kind):
            return rule
        return replace(rule, upper=over(rule.upper, situation.tickers) + by)

    return replace(situation, rules=tuple(map(loosen, situation.rules)))


def _search(situation: Situation, k: int, search: Search) -> Decision:
    """Run the search once. If it refuses an answer, say which rules that breaks."""
    try:
        found, seconds = search.timed_run(situation.problem.q, k, situation.limits)
    except BreachError as error:
        wrong = pd.Series(error.weights * situation.invested, situation.tickers)
        broken = listing(breaches_of(situation.check(situation.moving_to(wrong)))) or "the budget"
        raise SolverError(f"the answer failed its check ({broken})") from None
    weights = np.zeros(len(situation.tickers))
    weights[found.basket] = found.weights * situation.invested
    after = situation.moving_to(pd.Series(weights, situation.tickers))
    return Decision(weights, found, situation, seconds, after)


def _explained(refusals: list[tuple[Situation, InfeasibleError]], k: int) -> InfeasibleError:
    """Return the error for a mandate that was refused in each of several situations.

    It is impossible only if that is proven in all of them. The error then names the rules that
    the proofs need: each one that they can do without is dropped.
    """
    for _, refusal in refusals:
        if not isinstance(refusal, ImpossibleError):
            return refusal
    _, proof = refusals[-1]

    def impossible(ways: list[Situation], k: int) -> bool:
        nonlocal proof
        for way in ways:
            try:
                feasible_weights(way.limits, k, _PROOF_SECONDS)
                return False
            except ImpossibleError as error:
                smaller = error
        proof = smaller
        return True

    ways = [way for way, _ in refusals]
    everyone = len(ways[0].tickers)
    with progress("Finding the rules that clash"):
        if impossible(ways, everyone):
            k = everyone
        for text in dict.fromkeys(rule.text for rule in ways[-1].rules):
            fewer = [way.without(*(x for x in way.rules if x.text == text)) for way in ways]
            if impossible(fewer, k):
                ways = fewer
    situation = ways[-1]
    named = list(dict.fromkeys(rule.text for rule in situation.rules))
    if k < everyone:
        named.insert(0, f"k = {k}")
    lead = "This rule cannot be met" if len(named) == 1 else "These rules clash"
    text = f"{proof} {lead}: {'; '.join(named)}."
    if len(stuck := situation.tickers[situation.limits.include & situation.limits.exclude]):
        text += f" They clash over {listing(stuck)}."
    return ImpossibleError(text)
