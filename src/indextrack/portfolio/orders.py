"""From a situation to orders: decide, round, and trade only if that beats doing nothing."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from indextrack.portfolio.account import Account
from indextrack.portfolio.decision import Decision, best_of, decide
from indextrack.portfolio.mandate import Mandate
from indextrack.portfolio.rules.base import ByStock, Weights, breaches_of, over
from indextrack.portfolio.rules.kinds import Exclude, WholeLots
from indextrack.portfolio.situation import Situation
from indextrack.portfolio.trade_list import Trades
from indextrack.solvers import Search
from indextrack.solvers.interface import takes_limits
from indextrack.solvers.limits import TOLERANCE
from indextrack.support.errors import InfeasibleError, InputError
from indextrack_core.arrays import Floats, Ints
from indextrack_core.holding import tracking_error

_IDLE = 0.005  # of the portfolio: less surplus cash is not worth another search
_WORTHWHILE = 0.002  # of the loss: orders that gain less are not placed, except to invest a deposit
_FRACTION = 1e-6  # of a share: the lot where fractional shares are allowed
_BREACH_WEIGHT = 30  # a breach is as bad as this many times as much idle cash
_UNASKED_WEIGHT = 0.005  # an order not asked for is as bad as this much idle cash
_ROUNDS = 200  # of the local search, which usually ends after a few
_LEAST_GAIN = 0.02  # of the third figure; a round that gains less is the last
_FIRST_STEPS = 4  # changes that are tried as the first of two, once no single one helps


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
    one_lot = prices * _lot_sizes(situation.mandate, prices.index) / situation.value
    text = f"whole shares or lots, for which {situation.value:,.2f} is too little money"
    lots = WholeLots("lot", text, lower=ByStock(1.0, one_lot.to_dict()))
    if not takes_limits(search.solver):
        while len(decision.lost):  # a method that takes no limits can still leave stocks out
            situation = situation.with_rules(Exclude(lots.key, text, tuple(decision.lost)))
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


def _lot_sizes(mandate: Mandate, tickers: pd.Index) -> Floats:
    """Return the shares in one lot of each stock."""
    return over(ByStock(mandate.lot, mandate.overrides("lot")), tickers).clip(_FRACTION)


class Rounding:
    """The way from a decision's weights to orders that a broker takes.

    Each order is first rounded down. A local search then changes one or two orders at a time. It
    ranks lists of orders by three things, each of which counts only if those before it are equal:

    1. the breach of the firm rules, among them that the cash is not overspent;
    2. the number of chosen stocks that are lost;
    3. the distance from the target, plus charges for breaking the other rules and for each order
       that the decision did not ask for.

    Arrays are over `tickers`. Orders are in shares, with a minus sign for a sale. Methods that
    take `orders` take one list, or a row for each of several.
    """

    def __init__(self, decision: Decision, account: Account) -> None:
        situation = decision.situation
        mandate = situation.mandate
        assert account.shares is not None and situation.value is not None
        self.decision = decision
        planned = situation.moving_to(decision.basket)
        self.tickers = planned.tickers
        self.target = planned.after
        self.moving = planned.trades != 0
        self.before = account.shares.reindex(self.tickers, fill_value=0.0).to_numpy(float)
        self.price = account.prices[self.tickers].to_numpy(float)
        self.value = situation.value
        self.opening_cash = account.cash
        self.costs = situation.costs
        self.lot = _lot_sizes(mandate, self.tickers)
        self.least = np.ceil(mandate.min_trade / (self.price * self.lot) - 1e-9) * self.lot
        self.invested = situation.invested
        self.rules = situation.investing(self.invested).rules  # so there is a rule on cash
        if self.value / self.price.min() > 2**52:
            raise InputError(f"A portfolio of {self.value:.3g} is too large to count in shares.")

        self.basket = np.flatnonzero(self.target)
        rows = situation.tickers.get_indexer(self.tickers[self.basket])
        window = situation.window
        index_variance = 1e4 * window.periods_per_year * window.index_returns.var()
        self.risk = situation.problem.q[np.ix_(rows, rows)] / max(index_variance, 1.0)
        self.ideal = self._ideal_orders()

    def cost(self, orders: Floats) -> Floats:
        """Return each order's cost, in money."""
        return self.value * self.costs.of(orders * self.price / self.value, self.tickers)

    def cash(self, orders: Floats) -> Floats:
        """Return the money left after the orders and their costs."""
        return self.opening_cash - orders @ self.price - self.cost(orders).sum(axis=-1)

    def weights(self, orders: Floats) -> Weights:
        """Return the portfolio that the orders leave."""
        value_after = self.value - self.cost(orders).sum(axis=-1, keepdims=True)
        return Weights(
            tickers=self.tickers,
            after=(self.before + orders) * self.price / value_after.clip(1e-9 * self.value),
            trades=orders * self.price / self.value,
            was_held=self.before > 0,
        )

    def rounded(self, trade: bool = True) -> Decision:
        """Return the decision with the best orders that are found, or with none unless `trade`."""
        orders = np.zeros(len(self.tickers))
        if trade:
            orders = self._mend(self._placeable(np.floor(self.ideal / self.lot + 1e-9) * self.lot))
        left = self.weights(orders)
        cash = float(self.cash(orders))
        if cash < -1e-12 * self.value and not left.after.any():
            raise InputError("The withdrawal leaves too little to pay the costs of selling.")
        firm = (rule for rule in self.rules if rule.firm)
        if broken := [rule.text for rule in firm if rule.total_excess(left) > TOLERANCE / 100]:
            raise InfeasibleError(
                f"No orders were found that pay their costs and meet these rules: "
                f"{'; '.join(broken)}. Loosen a rule, or allow smaller lots."
            )
        situation = self.decision.situation
        model_te, active = situation.in_sample(left.held)
        trades = Trades(
            table=self._table(orders),
            date=situation.window.dates[-1],
            cash=max(cash, 0.0),
            model_te=model_te,
            in_sample_te=tracking_error(active, situation.window.periods_per_year),
            breaches=breaches_of(situation.check(left)),
        )
        return replace(self.decision, after=left, trades=trades)

    def _table(self, orders: Floats) -> pd.DataFrame:
        shares = {
            "shares_before": self.before,
            "shares_after": np.round(self.before + orders, 9),
            "trade": np.round(orders, 9) + 0.0,  # adding 0 turns -0.0 into 0.0
        }
        table = pd.DataFrame(shares, self.tickers.rename("ticker"))
        table = table.astype({name: int for name in table if not (table[name] % 1).any()})
        table["price"] = self.price
        table["value"] = table["trade"] * self.price
        table["cost"] = self.cost(orders)
        held = (table["shares_before"] > 0) | (table["shares_after"] > 0)
        return table[held].sort_values("value", kind="stable")

    def _ideal_orders(self) -> Floats:
        """Return orders in any fraction of a share. The stocks that trade share the costs."""
        after = np.where(self.moving, self.target * self.value / self.price, self.before)
        after[self.target == 0] = 0.0
        sharing = self.moving & (self.target > 0)
        for _ in range(20 if sharing.any() else 0):  # each pass shrinks the error tenfold or more
            cash = self.cash(after - self.before)
            spare = cash - (1 - self.invested) * (cash + after @ self.price)
            after[sharing] *= max(1 + spare / (after[sharing] @ self.price[sharing]), 1e-9)
        return after - self.before

    def _placeable(self, orders: Floats) -> Floats:
        """Return whole lots of the least size or more. Sell out as decided, and never short."""
        orders = np.round(orders / self.lot) * self.lot
        orders = np.sign(orders) * np.maximum(np.abs(orders), self.least)
        return np.where(self.target > 0, np.maximum(orders, -self.before), -self.before)

    def _scores(self, orders: Floats) -> Floats:
        """Return the three figures by which lists are ranked, a row for each list."""
        left = self.weights(orders)
        firm = np.zeros(len(orders))
        other = np.zeros(len(orders))
        for rule in self.rules:
            total = firm if rule.firm else other
            total += rule.total_excess(left)
        unasked = (orders != 0) & ~self.moving
        lost = (left.after == 0) & (self.before + self.ideal >= self.lot / 2)
        # The distance is the tracking error against the target, as a share of the index's risk.
        weights = left.after[:, self.basket]
        in_stocks = weights.sum(axis=1)
        mix = weights / in_stocks[:, None].clip(1e-12)
        apart = mix - self.target[self.basket] / self.target.sum()
        idle = self.invested - in_stocks
        distance = np.sqrt(np.sum(apart @ self.risk * apart, axis=1).clip(0) + idle**2)
        rest = distance + _BREACH_WEIGHT * other + _UNASKED_WEIGHT * unasked.sum(axis=1)
        return np.column_stack([firm.round(13), lost.sum(axis=1), rest.round(8)])

    def _changes(self, orders: Floats) -> tuple[Ints, Floats]:
        """Return the stocks whose order might change, and for each the list with that change.

        An order may be dropped, or go all or half the way to its ideal. It may also move by one
        lot, by the size of the worst breach, or by its share of the idle cash.
        """
        left = self.weights(orders)
        excesses = np.hstack([rule.excess(left) for rule in self.rules])
        breach = excesses.max(initial=0, where=excesses < 1)  # from 1 up, it counts stocks
        idle = (self.invested - left.after.sum()) / len(self.basket)
        amounts = self.value * np.array([[0.0], [breach], [idle]])
        steps = np.ceil(amounts / (self.price * self.lot)).clip(1) * self.lot
        nearer = [self.ideal, (orders + self.ideal) / 2]
        tried = self._placeable(np.vstack([0 * orders, *nearer, orders + steps, orders - steps]))
        tried.sort(axis=0)
        distinct = np.diff(tried, axis=0, prepend=-np.inf) != 0
        rows, stocks = np.nonzero(distinct & (tried != orders))
        lists = np.tile(orders, (len(stocks), 1))
        lists[np.arange(len(stocks)), stocks] = tried[rows, stocks]
        return stocks, lists

    def _step(self, orders: Floats) -> Floats:
        """Return the best list from making one of the changes that help, or several of them.

        They are added up in two ways: the most helpful first, and the gentlest first. Without
        the second way, one drastic change would beat two small ones that mend as much together.
        """
        stocks, lists = self._changes(orders)
        scores = self._scores(np.vstack([orders, lists]))
        ranking = (_ranking(scores) - 1).tolist()  # the list as it stands is number -1
        helpful = ranking[: ranking.index(-1)]
        combined = [orders]
        for changes in (helpful, sorted(helpful, key=lambda change: scores[change + 1, 2])):
            changed = orders
            for change in changes:
                stock = stocks[change]
                if changed[stock] == orders[stock]:
                    changed = changed.copy()
                    changed[stock] = lists[change, stock]
                    combined.append(changed)
        return self._best(combined)

    def _best(self, lists: list[Floats]) -> Floats:
        """Return the best of `lists`, and the first of equals."""
        return lists[_ranking(self._scores(np.array(lists)))[0]]

    def _two_steps(self, orders: Floats) -> list[Floats]:
        """Return lists whose first change may break a firm rule, as a purchase before a sale."""
        lists = self._changes(orders)[1]
        tempting = _ranking(self._scores(lists)[:, 1:])[:_FIRST_STEPS]
        return [self._step(first) for first in lists[tempting]]

    def _gains_much(self, orders: Floats, better: Floats) -> bool:
        old, new = self._scores(np.array([orders, better]))
        return bool((new[:2] != old[:2]).any() or new[2] < (1 - _LEAST_GAIN) * old[2])

    def _mend(self, orders: Floats) -> Floats:
        for _ in range(_ROUNDS):
            better = self._step(orders)
            if not self._gains_much(orders, better):
                better = self._best([better, *self._two_steps(better)])
            if not self._gains_much(orders, better):
                return better
            orders = better
        return orders


def _ranking(scores: Floats) -> Ints:
    """Return the rows from best to worst by their first column, then their second, and so on."""
    return np.lexsort(scores.T[::-1])
