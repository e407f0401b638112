"""The search that a certificate leaves to do, when it falls short of k by less than one stock.

Divide the certificate's N and S by `needed`. A basket of k stocks that beats its cost then has

    h = max over y >= 0 of 2 sum(y) - y'(I + N + S)y  >  needed.

With I alone, h would be k. So N and S together take less than the *shortfall*, k - needed, off h.
That is true of very few baskets. Two bounds on the loss let a depth-first search find them all.

The loss to N. Let P be the sum of N over the basket's pairs, and let no stock's pairs sum to more
than p <= 1. The best y is 1 - l with l = Ny, and it loses sum(l) = 2P - l'N1 >= 2P - p sum(l). So
the loss is at least 2P / (1 + p). A loss below 1 makes y positive, so this then holds for any p.

The loss to both. Split I into two shares, a >= p for N and b = 1 - a for S, and let each
have its own y. The first loses at least 2P / (1 + p / a). For the second, y'Sy >= 2 z'Sy - z'Sz
whatever z is. So it loses at least the sum of g (2 - g / b) over the basket, less z'Sz, where
g = min(Sz, b). Our z is one small number on each stock that is already chosen.
"""

from typing import NamedTuple

import numpy as np

from indextrack.solvers.exact.certificate import Certificate
from indextrack.solvers.exact.leaves import Baskets, try_chosen
from indextrack_core.arrays import Floats, Ints
from indextrack_core.compiler import kernel

_CLOSED = 1e3  # an overlap that rules a stock out, as anything above 1 does
_SHARE_OF_S = 0.4  # b, as a share of the most that it may be


class Pairs(NamedTuple):
    """A certificate, divided by `needed` and put in the order of the search."""

    stocks: Ints  # rows of Q
    overlap: Floats  # N
    rest: Floats  # S
    shortfall: float


class Branch(NamedTuple):
    """One thread's way down from the root. Row l describes the branch with l stocks chosen."""

    chosen: Ints
    overlap: Floats  # each stock's sum of N with the chosen ones, or `_CLOSED`
    rest: Floats  # each stock's sum of S with the chosen ones
    queue: Ints  # the stocks to try next, ended by -1
    tried: Ints  # how many of them have been tried
    scores: Floats  # scratch: the least that each stock adds to the loss


def new_pairs(found: Certificate, k: int) -> Pairs:
    """Return the certificate as `explore_pairs` needs it, with an allowance for its rounding."""
    stocks = np.argsort(found.overlap.sum(axis=0))  # those that overlap least are the hard ones
    block = np.ix_(stocks, stocks)
    rest = found.rest[block] / found.needed
    shortfall = k - found.needed + 1e-13 * k**3 * (1 + np.abs(rest).max()) ** 2
    return Pairs(stocks, found.overlap[block] / found.needed, rest, shortfall)


def new_branch(n: int, k: int) -> Branch:
    """Return the root, at which every stock is in the queue."""
    queue = np.full((k, n + 1), -1, np.int64)
    queue[0, :n] = np.arange(n)
    return Branch(
        chosen=np.zeros(k, np.int64),
        overlap=np.zeros((k, n)),
        rest=np.zeros((k, n)),
        queue=queue,
        tried=np.zeros(k, np.int64),
        scores=np.zeros(n),
    )


@kernel
def explore_pairs(
    pairs: Pairs, branch: Branch, baskets: Baskets, part: int, parts: int, stop: Ints
) -> bool:
    """Solve every basket that may beat the certificate, in one of `parts` parts of the tree.

    Return whether that was finished. The parts take the branches of two stocks in turn.
    """
    k = branch.chosen.size
    level = 0
    turn = 0
    while level >= 0 and not stop[0] and pairs.shortfall < 0.99:
        stock = branch.queue[level, branch.tried[level]]
        if stock < 0:
            level -= 1
            continue
        branch.tried[level] += 1
        branch.chosen[level] = stock
        branch.overlap[level, stock] = _CLOSED  # the later branches at this level are without it
        turn += level == 1
        if level == 1 and turn % parts != part:
            continue
        if level == k - 1:
            for i in range(k):
                baskets.chosen[i] = pairs.stocks[branch.chosen[i]]
            try_chosen(baskets)
        elif _descend(pairs, branch, level + 1):
            level += 1
    return level < 0


@kernel
def _descend(pairs: Pairs, branch: Branch, level: int) -> bool:
    """Fill the row of `level` chosen stocks. Return False if no basket with them can qualify."""
    chosen, scores = branch.chosen, branch.scores
    left = chosen.size - level
    last = chosen[level - 1]
    twice_p = 0.0
    largest = 0.0
    for i in range(level):
        own = 0.0
        for j in range(level):
            own += pairs.overlap[chosen[i], chosen[j]]
        twice_p += own
        largest = max(largest, own)
    # If the pairs still to come sum to r, then P rises by r and p by at most r.
    room = (pairs.shortfall * (1 + largest) - twice_p) / (2 - pairs.shortfall)
    if room < 0:
        return False

    overlaps, overlaps_before = branch.overlap[level], branch.overlap[level - 1]
    for j in range(scores.size):
        overlap = overlaps_before[j] + pairs.overlap[last, j]
        overlaps[j] = overlap if overlap <= room else _CLOSED
    rests, rests_before = branch.rest[level], branch.rest[level - 1]
    for j in range(scores.size):
        rests[j] = rests_before[j] + pairs.rest[last, j]

    p = largest + room
    b = _SHARE_OF_S * (1 - p)
    per_overlap = 2 / (1 + p / (1 - b))
    z = _choose_z(rests, chosen, level, b)
    budget = pairs.shortfall - per_overlap * twice_p / 2
    for i in range(level):
        g = min(z * rests[chosen[i]], b)
        budget -= g * (2 - g / b) - z * z * rests[chosen[i]]

    # The sum of the `left` lowest scores is at least `left` times any threshold, less `below`.
    threshold = budget / left + 0.01 + 0.2 * z
    below = 0.0
    inverse_b = 1 / b
    for j in range(scores.size):
        g = z * rests[j] if z * rests[j] < b else b
        score = per_overlap * overlaps[j] + g * (2 - g * inverse_b)
        scores[j] = score = score if overlaps[j] < _CLOSED else threshold
        below += threshold - score if score < threshold else 0.0
    if left * threshold - below > budget:
        return False
    _fill_queue(branch.queue[level], scores, threshold, left, budget)
    branch.tried[level] = 0
    return True


@kernel
def _choose_z(rests: Floats, chosen: Ints, level: int, b: float) -> float:
    """Return the z that is best for the chosen stocks alone, cut for those still to come."""
    total = 0.0
    squares = 0.0
    for i in range(level):
        total += rests[chosen[i]]
        squares += rests[chosen[i]] ** 2
    return 0.8 * level / chosen.size * total / (total + squares / b) if total > 0 else 0.0


@kernel
def _fill_queue(queue: Ints, scores: Floats, threshold: float, left: int, budget: float) -> None:
    """List the stocks by rising score, as far as `left` in a row stay within the budget."""
    size = 0
    for j in range(scores.size):
        queue[size] = j
        size += scores[j] < threshold
    for i in range(size):  # insertion sort
        stock = queue[i]
        place = i
        while place > 0 and scores[queue[place - 1]] > scores[stock]:
            queue[place] = queue[place - 1]
            place -= 1
        queue[place] = stock
    for first in range(size + 1):
        total = 0.0
        for i in range(first, first + left):
            total += scores[queue[i]] if i < size else threshold
        if total > budget or first == size:
            queue[first] = -1
            return
