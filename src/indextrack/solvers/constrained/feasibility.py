"""Whether any portfolio meets the limits: first by arithmetic, then by integer programming."""

from functools import partial
from typing import Any

import numpy as np

from indextrack.solvers.constrained.positions import ROUNDING, Intervals, intervals
from indextrack.solvers.limits import Limits
from indextrack.support.errors import ImpossibleError
from indextrack_core.arrays import Floats
from indextrack_core.threads import interruptible

_PROOF = 2  # the status with which `milp` reports that there is no solution
_NODES = 500  # of branch and bound, after which the question stays open
_SHORTLIST = 400  # intervals; a programme with more is first tried on about this many

Groups = dict[int, list[int]]  # stocks that are alike, under the first of them


def require_arithmetic(limits: Limits, k: int) -> None:
    """Refuse limits whose clash shows in a count or a sum."""
    if reason := _clash(limits, k):
        raise ImpossibleError(f"The mandate is impossible: {reason}.")


def _clash(limits: Limits, k: int) -> str | None:
    include = limits.include
    most = limits.sizes(k)[1]
    if np.any(include & (limits.exclude | (limits.floors > limits.caps + ROUNDING))):
        return "a stock that must be held has no weight that it may take"
    if (new := np.sum(include & (limits.held == 0))) > limits.max_swaps:
        return f"{new} new stocks must be bought, but only {limits.max_swaps:g} may be"
    if (needed := limits.floors[include].sum()) > 1 + ROUNDING:
        return f"the stocks that must be held need {_percent(needed)} of the money to invest"
    if include.sum() > most:
        return f"{include.sum()} stocks must be held, but there is room for {most}"
    if not most:
        return "no stock can be held"

    caps = _largest(limits.caps[~limits.exclude], most)
    room = caps.sum()
    if limits.concentration:
        # Entry j is the room when j stocks are above the threshold and the others are not.
        large = np.minimum(np.r_[0, caps.cumsum()], limits.concentration.total)
        small = np.r_[0, np.minimum(caps, limits.concentration.threshold).cumsum()][::-1]
        room = min(room, np.max(large + small))
    if room < 1 - ROUNDING:
        cap = _percent(caps[0]) + (" or less" if caps[-1] < caps[0] else "")
        limit = f"capped at {cap}" if caps[0] < 1 else "with few large weights"
        return f"{most} stocks {limit} make only {_percent(room)} of the portfolio"

    # Each stock keeps at most its cap, and no more stocks stay than there is room for.
    kept = _largest(np.minimum(limits.held, limits.caps)[~limits.exclude], most)
    turnover = limits.held.sum() - kept.sum() + (limits.gone + 1 - limits.held.sum()) / 2
    if turnover > limits.max_turnover + ROUNDING:
        return f"from these holdings the turnover is at least {_percent(turnover)}"
    return None


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.4g}%"


def _largest(values: Floats, count: int) -> Floats:
    return np.sort(values)[::-1][:count]


def feasible_weights(limits: Limits, k: int, seconds: float = 10.0) -> Floats | None:
    """Return weights that meet the limits, or None if a short search settles nothing.

    The weights are right to the tolerance of HiGHS, about 1e-6. If there are provably none, an
    `ImpossibleError` is raised.
    """
    require_arithmetic(limits, k)
    groups = _groups(limits)
    first = np.array(list(groups))
    every = intervals(limits, ["buy", "sell", "keep"])
    every = every.only(np.isin(every.stock, first))
    if limits.concentration:  # a weight that cannot pass the threshold need not count as large
        every = every.only(~every.large | (every.cap > limits.concentration.threshold))
    if not len(every.stock):
        raise ImpossibleError("The mandate is impossible: no stock can be held.")

    def solve(among: Intervals, whole: bool) -> Any:
        found = _solve(limits, k, groups, among, whole, seconds)
        if found.status == _PROOF and among is every:
            raise ImpossibleError("The mandate is impossible.")
        return found.x

    attempts = [every]
    count = len(every.stock)
    if count > _SHORTLIST and (relaxed := solve(every, whole=False)) is not None:
        # The shortlist: what is held or included, what the relaxation uses, and a sample.
        shortlisted = limits.include | (limits.held > 0)
        shortlisted[every.stock[relaxed[:count] > 0]] = True
        shortlisted[first[:: max(len(first) // max(_SHORTLIST, 2 * k), 1)]] = True
        attempts.insert(0, every.only(shortlisted[every.stock]))
    for among in attempts:
        if (found := solve(among, whole=True)) is not None:
            return _shared_out(found, among, groups, len(limits.held))
    return None


def _groups(limits: Limits) -> Groups:
    """Return the stocks that may be held, in groups that no limit tells apart.

    The programme only counts how many of a group take each interval of its first stock. Under
    sector bands, ten thousand stocks make a dozen groups.
    """
    traits = np.vstack([limits.held, limits.include, limits.floors, limits.caps, limits.rows])
    groups: dict[bytes, list[int]] = {}
    for stock in np.flatnonzero(~limits.exclude).tolist():
        groups.setdefault(traits[:, stock].tobytes(), []).append(stock)
    return {stocks[0]: stocks for stocks in groups.values()}


def _solve(
    limits: Limits, k: int, groups: Groups, among: Intervals, whole: bool, seconds: float
) -> Any:
    """Ask HiGHS for each interval's total weight w and its count z of stocks, `whole` or not."""
    from scipy import sparse  # slow to import, and most runs never get here
    from scipy.optimize import LinearConstraint, milp

    count = len(among.stock)
    first = np.array(list(groups))
    members = np.array([len(stocks) for stocks in groups.values()])
    held = limits.held[among.stock]
    sold = among.trade == "sell"
    size = np.maximum(np.abs(limits.rows).max(axis=1), 1e-300)
    exposures = limits.rows[:, among.stock] / size[:, None]
    in_group = sparse.eye(len(first), format="csc")[:, np.searchsorted(first, among.stock)]
    eye = sparse.eye(count)
    ones = np.ones((1, count))
    most_large = limits.concentration.total if limits.concentration else np.inf
    least_kept = limits.held.sum() - limits.max_sales
    blocks = [  # coefficients of w, coefficients of z, lower bound, upper bound
        (ones, None, 1, 1),
        (exposures, None, limits.lower / size, limits.upper / size),
        (eye, -sparse.diags(among.cap), np.full(count, -np.inf), np.zeros(count)),
        (eye, -sparse.diags(among.floor), np.zeros(count), np.full(count, np.inf)),
        (None, in_group, members * limits.include[first], members),
        (None, ones, 0, k),
        (None, ones * (held == 0), 0, limits.max_swaps),
        (ones * sold, ones * held * ~sold, least_kept, np.inf),
        (ones * among.large, None, 0, most_large),
    ]
    of_w, of_z, lower, upper = zip(*blocks, strict=True)
    matrix = sparse.bmat(list(zip(of_w, of_z, strict=True)))
    # Any solution will do, but one comes sooner to a search that avoids trades and large weights.
    steering = 1.0 * (among.floor != among.cap) + among.large
    settings = {"node_limit": _NODES, "time_limit": seconds, "mip_rel_gap": np.inf}
    programme = partial(
        milp,
        np.r_[steering, np.zeros(count)],
        integrality=np.repeat([False, whole], count),
        constraints=LinearConstraint(matrix, np.hstack(lower), np.hstack(upper)),
        options=settings | {"presolve": not whole},
    )
    return interruptible([programme])[0]


def _shared_out(found: Floats, among: Intervals, groups: Groups, stocks: int) -> Floats:
    """Give each interval's weight in equal parts to as many stocks of its group as it counts."""
    totals, counts = found.reshape(2, -1)
    waiting = dict(groups)
    weights = np.zeros(stocks)
    for first, total, count in zip(among.stock, totals, counts.round().astype(int), strict=True):
        if count:
            weights[waiting[first][:count]] = max(total, 0.0) / count
            waiting[first] = waiting[first][count:]
    return weights
