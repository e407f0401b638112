"""The positions from which a search under limits chooses.

A *position* is a stock together with an interval for its weight. A basket holds at most one
position in each stock. Most rules leave a stock a single position, from its floor to its cap.

Fees, a least trade and a limit on concentration are not convex, so they cut that interval up. A
stock may then be kept as it is, bought or sold, and its weight may be small or large. Each
combination is a position of its own. That keeps the problem convex for any one basket, and makes
"start to trade this stock" a swap like any other.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indextrack.solvers.limits import Limits
from indextrack_core.arrays import Bools, Floats, Ints
from indextrack_core.weights import shift_for

NOBODY: Any = np.int64(0)  # the position that an empty slot holds
BUDGET = 0  # the row which says that the weights sum to 1
ROUNDING = 1e-9  # by which sums and bounds of weights may clash


class Formulation(NamedTuple):
    """Q and its limits, as kernels need them. A basket is an array of `slots` positions.

    The arrays from `stock` to `rows` have an entry for each position, in the order of the stocks.
    Every cost is multiplied by `unit`, which makes a typical stock's variance 1.
    """

    q: Floats
    stock: Ints  # the row of Q; -1 for NOBODY
    floor: Floats
    cap: Floats
    held: Floats
    price: Floats
    fee: Floats  # less the fee for selling the stock out, which the position saves
    required: Bools  # the basket must have some position in this stock
    rows: Floats  # the linear rules, scaled so that no entry is above 1
    lower: Floats
    upper: Floats
    unit: float
    cost_of_selling_all: float
    total_held: float
    max_sales: float
    max_swaps: float
    slots: int

    def only(self, positions: Ints) -> "Formulation":
        """Return a formulation over `positions` alone. They must ascend, and start with NOBODY."""
        names = ("stock", "floor", "cap", "held", "price", "fee", "required", "rows")
        kept: dict[str, Any] = {
            name: getattr(self, name).take(positions, axis=-1) for name in names
        }
        return self._replace(**kept)

    def first_of_each_stock(self, positions: Ints) -> Ints:
        """Return `positions` in their order, without those whose stock has appeared before."""
        first = np.unique(self.stock[positions], return_index=True)[1]
        return positions[np.sort(first)]

    def basket_from(self, queue: Ints, size: int) -> Ints:
        """Return the first `size` positions of `queue` that obey the rules on names, as a basket.

        Required stocks go to the front of the queue, and are added to it if they are missing.
        """
        queue = self.first_of_each_stock(np.r_[queue, np.flatnonzero(self.required)])
        queue = queue[np.argsort(~self.required[queue], kind="stable")]
        queue = queue[queue != NOBODY]
        new = self.held[queue] == 0
        queue = queue[~new | (np.cumsum(new) <= self.max_swaps)]
        size = min(max(size, self.required[queue].sum()), len(queue), self.slots)
        return np.r_[queue[:size], np.full(self.slots - size, NOBODY)]

    def basket_near(self, weights: Floats) -> Ints:
        """Return a basket with a position near each positive weight, the largest weight first."""
        wanted = np.r_[weights, 0.0][self.stock]
        distance = np.maximum(self.floor - wanted, wanted - self.cap).clip(0)
        order = np.lexsort((distance, -wanted))
        queue = self.first_of_each_stock(order[wanted[order] > 0])
        return self.basket_from(queue, len(queue))

    def kicked(self, basket: Ints, share: float, queue: Ints, seed: int) -> Ints:
        """Return `basket` with about `share` of it replaced by random positions from `queue`."""
        random = np.random.default_rng(seed)
        kept = basket[random.random(len(basket)) >= share]
        size = int(np.count_nonzero(basket))
        return self.basket_from(np.r_[kept, random.permutation(queue)], size)


def formulate(q: Floats, k: int, limits: Limits) -> Formulation:
    """Return every position that `limits` allow."""
    unit = 0.01 / shift_for(q)
    trades = ["buy", "sell"] if limits.min_trade else ["any"]
    if limits.fee or limits.min_trade:
        trades.insert(0, "keep")
    found = intervals(replace(limits, caps=limits.caps.clip(max=1)), trades)
    stock, trade, large, floor, cap = found.only(found.cap > 0)
    rows = np.vstack([np.ones(len(stock)), limits.rows[:, stock]])
    lower = np.r_[1.0, limits.lower]
    upper = np.r_[1.0, limits.upper]
    if limits.concentration is not None:
        rows = np.vstack([rows, large])
        lower = np.r_[lower, -np.inf]
        upper = np.r_[upper, limits.concentration.total]
    scale = np.where(rows.any(axis=1), np.abs(rows).max(axis=1, initial=0.0), 1.0)
    owned = limits.held > 0
    total_held = float(limits.held.sum())
    return Formulation(
        q=q,
        stock=np.r_[-1, stock],
        floor=np.r_[0.0, floor.clip(max=cap)],
        cap=np.r_[0.0, cap],
        held=np.r_[0.0, limits.held[stock]],
        price=np.r_[0.0, unit * limits.prices[stock]],
        fee=np.r_[0.0, unit * limits.fee * (1.0 * (trade != "keep") - owned[stock])],
        required=np.r_[False, limits.include[stock]],
        rows=np.ascontiguousarray(np.c_[np.zeros(len(rows)), rows / scale[:, None]]),
        lower=np.clip(lower / scale, -2, 2),  # no portfolio gets as far as 2
        upper=np.clip(upper / scale, -2, 2),
        unit=unit,
        cost_of_selling_all=float(unit * (limits.prices @ limits.held + limits.fee * owned.sum())),
        total_held=total_held,
        max_sales=float(min(limits.max_sales, 2 * total_held)),
        max_swaps=float(limits.max_swaps),
        slots=limits.sizes(k)[1],
    )


class Intervals(NamedTuple):
    """The intervals that weights may lie in, in the order of the stocks."""

    stock: Ints
    trade: NDArray[np.str_]  # that takes the weight there
    large: Bools  # the weight counts toward the limit on concentration
    floor: Floats  # which rounding may leave just above the cap
    cap: Floats

    def only(self, wanted: Bools | Ints) -> "Intervals":
        """Return the intervals that `wanted` marks or lists."""
        columns: list[Any] = [column[wanted] for column in self]
        return Intervals(*columns)


def intervals(limits: Limits, trades: list[str]) -> Intervals:
    """Cut each stock's floor to cap by these `trades`, and at the threshold of concentration."""
    held = limits.held
    reach: dict[str, Any] = {  # the stocks that a trade is open to, and its least and most weight
        "keep": (held > 0, held, held),
        "buy": (True, held + limits.min_trade, np.inf),
        "sell": (held > 0, 0.0, held - limits.min_trade),
        "any": (True, 0.0, np.inf),
    }
    threshold = limits.concentration.threshold if limits.concentration else np.inf
    parts = []
    for trade in trades:
        open_to, least, most = reach[trade]
        for large, smallest, largest in ((False, 0.0, threshold), (True, threshold, np.inf)):
            floor = np.maximum(np.maximum(limits.floors, least), smallest)
            cap = np.minimum(np.minimum(limits.caps, most), largest)
            part = Intervals(*np.broadcast_arrays(np.arange(len(held)), trade, large, floor, cap))
            parts.append(part.only(open_to & ~limits.exclude & (floor <= cap + ROUNDING)))
    found = Intervals(*map(np.concatenate, zip(*parts, strict=True)))
    return found.only(np.argsort(found.stock, kind="stable"))
