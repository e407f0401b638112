"""From a situation to orders: decide, round, and trade only if that beats doing nothing."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from indextrack.portfolio.account import Account
from indextrack.portfolio.decision import Decision, best_of, decide
from indextrack.portfolio.rounding import Rounding, lot_sizes
from indextrack.portfolio.rules.base import ByStock
from indextrack.portfolio.rules.holding import Exclude
from indextrack.portfolio.rules.trading import WholeLots
from indextrack.portfolio.situation import Situation
from indextrack.solvers import Search
from indextrack.solvers.interface import options_of
from indextrack.solvers.limits import TOLERANCE
from indextrack.support.errors import InfeasibleError, InputError
from indextrack_core.holding import tracking_error

_IDLE = 0.005  # of the portfolio: less surplus cash is not worth another search
_WORTHWHILE = 0.002  # of the loss: orders that gain less are not placed, except to invest a deposit


def carry_out(situation: Situation, k: int, search: Search, account: Account | None) -> Decision:
    """Decide, and round the decision to orders if the account's size is known."""
    if account is None or account.shares is None:
        return decide(situation, k, search)
    ways = _ways_to_raise_cash(situation)
    best = best_of(ways, lambda way: _affordable(way, k, search, account), _loss)
    return _without_orders(best, k, account) or best


def _ways_to_raise_cash(situation: Situation) -> Iterator[Situation]:
    """Yield `situation`, and other ways if its least order would leave much cash idle.

    One sells out the smallest position that is enough. Another spends the surplus on a purchase.
    """
    yield situation
    wanted = 1 - situation.mandate.cash_buffer
    held = situation.held
    needed = held.sum() - wanted
    if needed > TOLERANCE and wanted - situation.invested > _IDLE:
        after_sale = held.sum() - held[held >= needed].min()
        if after_sale > situation.invested:
            yield situation.investing(after_sale)
        yield situation.investing(wanted)


def _loss(decision: Decision) -> float:
    """Return what the search minimises, with a charge for the tracking error that cash adds."""
    situation = decision.situation
    window = situation.window
    after = decision.after
    from_cash = tracking_error(
        (1 - after.held.sum()) * window.index_returns, window.periods_per_year
    )
    from_stocks, _ = situation.in_sample(after.held)
    costs = situation.costs.of(after.trades, after.tickers).sum()
    return float(from_stocks**2 + from_cash**2 + situation.costs.aversion * 100 * costs)


def _affordable(situation: Situation, k: int, search: Search, account: Account) -> Decision:
    """Decide and round. If the money is too little for that basket, find one that it can buy."""

    def rounded(situation: Situation, seconds: float = 0.0) -> Decision:
        found = decide(situation, k, search)
        return Rounding(replace(found, seconds=found.seconds + seconds), account).rounded()

    decision = rounded(situation)
    prices = account.prices
    one_lot = prices * lot_sizes(situation.mandate, prices.index) / situation.value
    text = f"whole shares or lots, for which {situation.value:,.2f} is too little money"
    lots = WholeLots("lot", text, lower=ByStock(1.0, one_lot.to_dict()))
    if "limits" not in options_of(search.solver):
        while len(decision.lost):  # a method that takes no limits can still leave stocks out
            situation = situation.with_rules(Exclude(lots.name, text, tuple(decision.lost)))
            decision = rounded(situation, decision.seconds)
    elif len(decision.lost):
        decision = rounded(situation.with_rules(lots), decision.seconds)
    elif _breaches(decision):
        in_lots = decision.situation.with_rules(lots)
        with suppress(InfeasibleError):  # the first answer then stands, with its breaches stated
            if not in_lots.limits.allows(decision.weights / in_lots.invested):
                second = rounded(situation.with_rules(lots), decision.seconds)
                decision = decision if _breaches(second) or len(second.lost) else second
    if decision.after.held.empty:
        raise InputError(f"{situation.value:,.2f} is too little to buy a lot of any chosen stock.")
    return decision


def _breaches(decision: Decision) -> float:
    """Return the sum of the breaches that rounding leaves."""
    return sum(decision.trades.breaches.values()) if decision.trades else 0.0


def _without_orders(best: Decision, k: int, account: Account) -> Decision | None:
    """Return the decision to leave the account alone, if that is as good as `best`.

    It must meet the rules, or miss only those that the orders would miss by as much.
    """
    situation = best.situation
    if situation.forced or not 0 < len(situation.held) <= k or best.ordered.empty:
        return None
    try:
        still = Rounding(best, account).rounded(trade=False)
    except InfeasibleError:
        return None
    for alone, traded in zip(
        situation.check(still.after), situation.check(best.after), strict=True
    ):
        if sum(alone.breaches.values()) > sum(traded.breaches.values()):
            return None
    margin = 0.0 if account.cash_added > 0 else _WORTHWHILE
    if _loss(best) < (1 - margin) * _loss(still):
        return None
    weights = still.after.held.reindex(situation.tickers, fill_value=0.0).to_numpy()
    is_proven = best.solution.proven and ((weights > 0) == (best.weights > 0)).all()
    solution = replace(best.solution, proven=bool(is_proven))
    return replace(still, weights=weights, solution=solution, waived=())
