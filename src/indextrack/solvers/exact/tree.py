"""Depth-first branch and bound: hold a stock, or rule it out.

At level l of the tree, l stocks are chosen. The others are open, until they are chosen or ruled
out. The level keeps Q's Schur complement A on the open stocks, so choosing one more is a rank-one
update. A basket beats the cutoff only if its h is above 1 / (cutoff + shift). What the chosen
stocks lack of that is the gap.

The most that m more stocks can add to h is

    max 2 r'y - y'Ay   over y >= 0 with at most m entries that are not zero.

Split A = P + diag(d) with P positive semidefinite. For any x, y'Py >= 2 x'Py - x'Px, and what
remains separates by stock. So the gain is at most x'Px plus the m largest of the scores
max(r - Px, 0)^2 / d. This is the dual of the perspective relaxation. Every x gives a valid
bound, so x and d need only be good, never exact.

Every bound sets aside the signs of the chosen weights. A basket that passes is solved exactly.
"""

from typing import Annotated, NamedTuple

import numpy as np

from indextrack.solvers.exact.leaves import Baskets, Leaves, try_chosen, try_endings
from indextrack_core.arrays import Bools, Floats, Ints
from indextrack_core.compiler import kernel
from indextrack_core.tableau import eliminate, round_up
from indextrack_core.workspace import allocate, assign

ENDING = 3  # the stocks that `leaves` enumerates
_SPLIT_FROM = 7  # stocks left to choose, below which a fresh diagonal costs more than it prunes
_SPLIT_AFTER = 0.85  # a diagonal is computed again once this share of its stocks is left open
_SPLIT_SWEEPS = 10
_VECTOR = 8  # rows are padded to a multiple of this, and what lies in the padding is never read
_SHARED_LEVELS = 2  # every thread walks these, and they take the subtrees below in turn


class Path(NamedTuple):
    """One thread's way down from the root. Arrays hold a row a level, the open stocks first."""

    a: Annotated[Floats, "levels", "n", "width"]
    r: Annotated[Floats, "levels", "width"]
    d: Annotated[Floats, "levels", "width"]
    x: Annotated[Floats, "levels", "width"]
    stocks: Annotated[Ints, "levels", "n"]
    size: Annotated[Ints, "levels"]  # the number of open stocks
    h: Annotated[Floats, "levels"]  # of the chosen stocks
    bounded: Annotated[Bools, "levels"]  # whether d is valid; it is not where A is singular
    split_below: Annotated[Floats, "levels"]  # the size at which d is worth computing again


class Relaxation(NamedTuple):
    """Scratch space for the bound, with an entry for each open stock."""

    scores: Annotated[Floats, "width"]
    slopes: Annotated[Floats, "width"]  # r - Px
    roots: Annotated[Floats, "width"]  # sqrt(d)
    scales: Annotated[Floats, "width"]  # the inverse of each coordinate's curvature
    largest: Annotated[Floats, "width"]  # the m largest scores
    inverse: Annotated[Floats, "width", "width"]  # inv(P)


class Tree(NamedTuple):
    """One thread's working state."""

    path: Path
    relaxation: Relaxation
    leaves: Leaves


def new_tree(q: Floats, k: int, shift: float) -> Tree:
    """Return a tree at its root, for k of 2 or more."""
    n = len(q)
    tree = allocate(Tree, n=n, width=round_up(n, _VECTOR), levels=max(k - ENDING, 0) + 1)
    path = tree.path
    np.add(q, shift, out=path.a[0, :, :n])
    path.r[0] = 1.0
    path.stocks[0] = np.arange(n)
    path.size[0] = n
    return tree


@kernel
def explore(tree: Tree, baskets: Baskets, part: int, parts: int, stop: Ints) -> int:
    """Search one of `parts` parts of the tree for a basket that beats the cutoff.

    Return the nodes visited, or -1 if stopped. All parts walk the top of the tree alike, against
    the cutoff that they began with. `baskets.best` may repeat a stock.
    """
    path, chosen = tree.path, baskets.chosen
    k = chosen.size
    shared_levels = min(_SHARED_LEVELS, k - ENDING)
    first_cutoff = baskets.cutoff[0]
    level = 0
    nodes = 0
    subtrees = 0
    while level >= 0 and not stop[0]:
        nodes += level >= shared_levels or part == 0
        left = k - level
        if path.size[level] > left > ENDING:
            cutoff = first_cutoff if level < shared_levels else baskets.cutoff[0]
            gap = 1.0 / (cutoff + baskets.shift) - path.h[level]
            if not _prune(path, tree.relaxation, level, left, gap, stop):
                level -= 1
                continue
        size = path.size[level]
        open_stocks = path.stocks[level][:size]
        if size <= left:  # take all that are open, and repeat a stock in the spare slots
            for i in range(left):
                chosen[level + i] = open_stocks[i] if i < size else chosen[0]
            try_chosen(baskets)
            level -= 1
        elif left <= ENDING:
            a, r, h = path.a[level], path.r[level], path.h[level]
            try_endings(baskets, tree.leaves, a, r, open_stocks, h, stop)
            level -= 1
        else:
            chosen[level] = _pick(path, level)
            shared_out = level + 1 == shared_levels
            subtrees += shared_out
            if not shared_out or subtrees % parts == part:
                _descend(baskets.q, baskets.shift, path, level)
                level += 1
    return -1 if stop[0] else nodes


@kernel
def _prune(path: Path, work: Relaxation, level: int, left: int, gap: float, stop: Ints) -> bool:
    """Rule out the stocks that cannot help to fill `gap`. Return False if that is all of them."""
    size = path.size[level]
    rounds = 250 if level < 2 else 30
    gain, least_counted = bound(path, work, level, left, gap, rounds)
    worth_splitting = left >= _SPLIT_FROM or not path.bounded[level]
    if gain > gap and size < path.split_below[level] and worth_splitting:
        split(path, work, level, stop)
        gain, least_counted = bound(path, work, level, left, gap, rounds)
    if gain <= gap:
        return False
    if path.bounded[level]:
        for i in range(size - 1, -1, -1):
            if gain - least_counted + work.scores[i] <= gap:  # the bound if stock i is held
                _close(path, level, i)
    return True


@kernel
def _close(path: Path, level: int, i: int) -> None:
    """Take the stock in place i off the open list. Its row of A and its r go just past the end."""
    a, r = path.a[level], path.r[level]
    last = path.size[level] - 1
    for j in range(last + 1):
        a[i, j], a[last, j] = a[last, j], a[i, j]
    for j in range(last + 1):
        a[j, i], a[j, last] = a[j, last], a[j, i]
    r[i], r[last] = r[last], r[i]
    path.d[level, i] = path.d[level, last]
    path.x[level, i] = path.x[level, last]
    path.stocks[level, i] = path.stocks[level, last]
    path.size[level] = last


@kernel
def _pick(path: Path, level: int) -> int:
    """Return the open stock that carries the most risk in x, and close it at this level."""
    place = 0
    most = -np.inf
    for i in range(path.size[level]):
        deviation = np.sqrt(path.a[level, i, i])
        weight = path.x[level, i] if path.bounded[level] else path.r[level, i] / deviation**2
        promise = weight * deviation
        if promise > most:
            place = i
            most = promise
    stock = path.stocks[level, place]
    _close(path, level, place)
    return stock


@kernel
def _descend(q: Floats, shift: float, path: Path, level: int) -> None:
    """Fill the next level by eliminating the stock just picked."""
    a, r = path.a[level], path.r[level]
    child = level + 1
    child_a = path.a[child]
    size = picked = path.size[level]  # `_close` left that stock just past the end
    scale = 1.0 / a[picked, picked]
    for i in range(size):
        factor = a[picked, i] * scale
        for j in range(_padded(size)):
            child_a[i, j] = a[i, j] - factor * a[picked, j]
    for i in range(size):
        path.r[child, i] = r[i] - a[picked, i] * scale * r[picked]
        path.d[child, i] = path.d[level, i]
        path.x[child, i] = path.x[level, i]
        path.stocks[child, i] = path.stocks[level, i]
    path.h[child] = path.h[level] + r[picked] ** 2 * scale
    path.size[child] = size
    path.split_below[child] = np.inf
    path.bounded[child] = path.bounded[level]
    if not path.bounded[child]:  # some best basket has no stock that depends on the others
        for i in range(size - 1, -1, -1):
            stock = path.stocks[child, i]
            if child_a[i, i] <= 1e-12 * (q[stock, stock] + shift):
                _close(path, child, i)


@kernel
def _padded(size: int) -> int:
    """Return `size` rounded up to whole vectors."""
    return (size + _VECTOR - 1) // _VECTOR * _VECTOR


@kernel
def bound(
    path: Path, work: Relaxation, level: int, m: int, enough: float, rounds: int
) -> tuple[float, float]:
    """Improve x. Return the bound on what m more stocks gain, and the m-th largest score.

    x climbs 2 r'x - x'Px - (sqrt(d)'x)^2 / m by coordinates, until the bound falls to `enough`
    or plainly will not. `work.scores` gets all the scores. Where A is singular there is no bound.
    """
    if not path.bounded[level]:
        return np.inf, 0.0
    n = path.size[level]
    a, r, d, x = path.a[level], path.r[level], path.d[level][:n], path.x[level][:n]
    scores, slopes, roots, scales = work.scores, work.slopes, work.roots, work.scales
    width = _padded(n)
    mean = 0.0  # sqrt(d)'x / m
    for i in range(n):
        roots[i] = np.sqrt(d[i])
        scales[i] = 1.0 / (a[i, i] - d[i] + d[i] / m)
        slopes[i] = r[i]
        mean += roots[i] * x[i] / m
    for i in range(n):
        held = x[i]
        if held > 0.0:
            for j in range(width):
                slopes[j] -= held * a[i, j]
            slopes[i] += held * d[i]
    gain = 0.0
    for _ in range(rounds):
        for _sweep in range(2):
            for i in range(n):
                step = max((slopes[i] - roots[i] * mean) * scales[i], -x[i])
                if step != 0.0:
                    x[i] += step
                    mean += roots[i] * step / m
                    for j in range(width):
                        slopes[j] -= step * a[i, j]
                    slopes[i] += step * d[i]
        gain = 0.0
        climbed = -m * mean * mean  # no x can give a bound below this
        for i in range(n):
            gain += x[i] * (r[i] - slopes[i])
            climbed += x[i] * (r[i] + slopes[i])
            scores[i] = max(slopes[i], 0.0) ** 2 / d[i]
        gain += _sum_largest(scores[:n], work.largest[:m])
        hopeless = enough > 0.0 and gain - climbed < climbed - enough
        if gain <= enough or hopeless:
            break
    return gain, work.largest[m - 1]


@kernel
def _sum_largest(scores: Floats, largest: Floats) -> float:
    """Fill `largest` with the largest scores, in descending order, and return their sum."""
    largest[:] = 0.0
    for score in scores:
        place = largest.size - 1
        if score > largest[place]:
            while place > 0 and largest[place - 1] < score:
                largest[place] = largest[place - 1]
                place -= 1
            largest[place] = score
    total = 0.0
    for score in largest:
        total += score
    return total


@kernel
def split(path: Path, work: Relaxation, level: int, stop: Ints) -> None:
    """Compute the level's diagonal afresh."""
    size = path.size[level]
    d, x = path.d[level][:size], path.x[level][:size]
    path.split_below[level] = _SPLIT_AFTER * size
    path.bounded[level] = _raise_diagonal(path.a[level], d, x, work, stop)
    if not path.bounded[level]:
        d[:] = 0.0
        x[:] = 0.0


@kernel
def _raise_diagonal(a: Floats, d: Floats, x: Floats, work: Relaxation, stop: Ints) -> bool:
    """Make d large, above all on the stocks that x holds. Return False if A is singular.

    This is coordinate ascent on sum(2 c sqrt(d)) + mu log det(A - diag(d)) as mu falls, with
    c = 1 + x / mean(x). The last step checks the result from scratch.
    """
    n = d.size
    inverse = work.inverse
    row = work.scores[: _padded(n)]
    mean = 1e-300
    for i in range(n):
        d[i] *= 0.8
        mean += x[i] / n
    if not _invert_p(a, d, inverse, row, stop):
        return False
    mu = 0.0
    for i in range(n):
        mu += 0.3 * (1.0 + x[i] / mean) * np.sqrt(d[i] + 1.0 / inverse[i, i]) / n
    for _ in range(_SPLIT_SWEEPS):
        for i in range(n):
            if stop[0]:
                return False
            slack = 1.0 / inverse[i, i]  # how far d[i] can rise before P is singular
            most = d[i] + slack
            half = 0.5 * mu / (1.0 + x[i] / mean)
            best = (most / (half + np.sqrt(half * half + most))) ** 2
            scale = (best - d[i]) * slack / (most - best)
            d[i] = best
            assign(row, inverse[i])
            for other in range(n):
                factor = scale * row[other]
                for j in range(row.size):
                    inverse[other, j] += factor * row[j]
        mu *= 0.7
    return _invert_p(a, d, inverse, row, stop)


@kernel
def _invert_p(a: Floats, d: Floats, inverse: Floats, row: Floats, stop: Ints) -> bool:
    """Set `inverse` to inv(A - diag(d)). Return False unless that matrix is positive definite."""
    n = d.size
    for i in range(n):
        for j in range(row.size):
            inverse[i, j] = a[i, j] if j < n else 0.0
        inverse[i, i] -= d[i]
    for i in range(n):
        if stop[0] or not inverse[i, i] > 1e-9 * abs(a[i, i]):
            return False
        eliminate(inverse, n, i, row)
    return True
