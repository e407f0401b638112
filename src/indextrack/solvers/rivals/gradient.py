"""Three rivals that move weights down the gradient, and the compiled steps that they share."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from indextrack_core.arrays import Floats, Ints
from indextrack_core.compiler import strict_kernel
from indextrack_core.workspace import assign

SHRINKINGS = (0.5, 0.7, 0.8, 0.9)  # the paces at which `_stages` is run
MOST_STEPS = 300  # in a stage
SHORTEST_STEP = 1e-5  # a shorter step is a stage's last

MEMORY = 20  # a projected step must improve on the highest of this many costs
PROJECTED_SETTINGS = (
    f"stages shrink by {SHRINKINGS}; memory {MEMORY}; "
    f"at most {MOST_STEPS} steps; tolerance {SHORTEST_STEP}"
)

PRIMAL_STEPS = (0.5, 0.2)  # as fractions of 1 / curvature; the longer may fail to settle
DUAL_STEP = 0.3  # as a fraction of 1 / (k * the primal step)
DECAY = 0.999
PRIMAL_DUAL_SETTINGS = (
    f"stages shrink by {SHRINKINGS}; primal steps {PRIMAL_STEPS}; dual step {DUAL_STEP}; "
    f"decay {DECAY}; at most {MOST_STEPS} steps; tolerance {SHORTEST_STEP}"
)

SMOOTHINGS = (1e-1, 1e-2, 1e-3, 1e-5, 1e-7)  # the values of p, each starting where the last ended
BISECTIONS = 14
MOST_ROUNDS = 1_000
LEAST_GAIN = 1e-6  # a round that lowers the objective by a smaller fraction is the last
MAJORISATION_SETTINGS = (
    f"p = {SMOOTHINGS}; {BISECTIONS} bisections; "
    f"at most {MOST_ROUNDS:,} rounds; tolerance {LEAST_GAIN}"
)


def projected(q: Floats, k: int, seed: int) -> Iterator[Ints]:
    """Yield the basket that the method ends on, for each pace of tightening the limit.

    This is a generic non-monotone projected gradient method. A step goes down the gradient, keeps
    the k largest weights, and projects them onto the budget. Its length starts at Barzilai and
    Borwein's and is halved until the cost is below the highest of the last few. The cost may
    therefore rise, which lets the method leave a poor basket.

    We tighten the limit by stages, which ends far lower than a hundred random starts at k stocks
    do. For a method of this kind, see arXiv:1506.05866, of which we could read only the abstract.
    """
    stiffness = float(np.median(np.diag(q))) or 1.0
    scratch = np.zeros((4, len(q)))
    for shrinking in SHRINKINGS:
        for w, basket in _stages(len(q), k, shrinking):
            _descend(q, w, basket, stiffness, np.zeros(MEMORY), scratch)
        yield basket


@strict_kernel
def _descend(
    q: Floats, w: Floats, basket: Ints, stiffness: float, recent: Floats, scratch: Floats
) -> None:
    """Move w to a local minimum, and leave its stocks in `basket`. A step is 1 / stiffness long."""
    gradient, trial, trial_gradient = scratch[0], scratch[1], scratch[2]
    kept = scratch[3][: basket.size]
    least = 1e-8 * stiffness
    recent[0] = cost_and_gradient(q, w, gradient)
    for step in range(1, MOST_STEPS):
        while True:
            for j in range(w.size):
                trial[j] = w[j] - gradient[j] / stiffness
            _project_sparse(trial, basket, kept)
            moved = _squared_distance(trial, w)
            if moved <= SHORTEST_STEP**2:
                return
            cost = cost_and_gradient(q, trial, trial_gradient)
            if cost <= max(recent) - least * moved:
                break
            stiffness *= 2
        recent[step % recent.size] = cost
        change = 0.0
        for j in range(w.size):
            change += (trial[j] - w[j]) * (trial_gradient[j] - gradient[j])
        stiffness = max(change / moved, least)
        assign(w, trial)
        assign(gradient, trial_gradient)


@strict_kernel
def _project_sparse(w: Floats, basket: Ints, kept: Floats) -> None:
    """Move w to the nearest portfolio of k stocks, and leave those in `basket`."""
    select_largest(w, basket)
    for i in range(basket.size):
        kept[i] = w[basket[i]]
    project(kept)
    w.fill(0.0)
    for i in range(basket.size):
        w[basket[i]] = kept[i]


def primal_dual(q: Floats, k: int, seed: int) -> Iterator[Ints]:
    """Yield the basket that the method ends on, for each length of step and pace of tightening.

    This is Condat and Vu's primal-dual splitting, in a generic form. A primal step goes down the
    gradient and keeps the k largest weights. The budget acts through a dual variable, its price,
    which moves for as long as the weights do not sum to 1. The problem is not convex, so the steps
    shrink a little each time to make the method settle.

    Started at k stocks it seldom leaves them, so we tighten the limit by stages. For a method of
    this kind, see arXiv:2309.10152, of which we could read only the abstract.
    """
    scratch = np.zeros((3, len(q)))
    for fraction, shrinking in itertools.product(PRIMAL_STEPS, SHRINKINGS):
        for w, basket in _stages(len(q), k, shrinking):
            step = fraction / curvature(q[np.ix_(basket, basket)])
            _split(q, w, basket, step, scratch)
        yield basket


@strict_kernel
def _split(q: Floats, w: Floats, basket: Ints, primal_step: float, scratch: Floats) -> None:
    """Iterate from w, and leave its last stocks in `basket`."""
    gradient, before, target = scratch[0], scratch[1], scratch[2]
    dual_step = DUAL_STEP / (primal_step * basket.size)
    price = -2 * cost_and_gradient(q, w, gradient)  # exact, were w already a minimum
    for _ in range(MOST_STEPS):
        cost_and_gradient(q, w, gradient)
        for j in range(w.size):
            before[j] = w[j]
            target[j] = w[j] - primal_step * (gradient[j] + price)
            w[j] = 0.0
        select_largest(target, basket)
        for j in basket:
            w[j] = min(max(target[j], 0.0), 1.0)
        excess, moved = -1.0, 0.0
        for j in range(w.size):
            excess += 2 * w[j] - before[j]
            moved += (w[j] - before[j]) ** 2
        price += dual_step * excess
        primal_step *= DECAY
        dual_step *= DECAY
        if moved + excess**2 < SHORTEST_STEP**2:
            return


class _Objective(NamedTuple):
    q: Floats
    curvature: float
    penalty: float  # already divided by log(1 + 1 / p)
    p: float
    gradient: Floats


def majorisation(q: Floats, k: int, seed: int) -> Iterator[Ints]:
    """Yield the k largest weights under each penalty that the bisection tries.

    This is majorisation-minimisation, by Benidis, Feng and Palomar (doi:10.1109/TSP.2017.2762286).
    The count of stocks is replaced by a smooth penalty, which comes closer to it as p falls:

        minimise  w'Qw + penalty * sum(log(1 + w / p)) / log(1 + 1 / p).

    Each step minimises a simple upper bound on this, which is a gradient step and a projection.
    The steps are accelerated by SQUAREM, and the penalty is bisected until k stocks are left.
    This rests on the equations in the vignette of the authors' R package, sparseIndexTracking.
    """
    bound = curvature(q)
    scratch = np.zeros((5, len(q)))
    # A stock added to k others saves about variance / k^2, so the right penalty is near that.
    guess = float(np.median(np.diag(q))) / k**2
    low, high = guess / 1_000, guess * 30
    for _ in range(BISECTIONS):
        penalty = (low * high) ** 0.5
        w = np.full(len(q), 1 / len(q))
        for p in SMOOTHINGS:
            objective = _Objective(q, bound, penalty / np.log1p(1 / p), p, scratch[0])
            _minimise(objective, w, scratch[1:])
        yield _largest(w, k)
        if np.count_nonzero(w) > k:
            low = penalty
        else:
            high = penalty


@strict_kernel
def _majorised_step(f: _Objective, w: Floats, following: Floats) -> float:
    """Return the objective at w, and set `following` to the minimum of the bound made there."""
    value = cost_and_gradient(f.q, w, f.gradient)
    for j in range(w.size):
        slope = f.gradient[j] + f.penalty / (f.p + w[j])
        following[j] = w[j] - slope / (2 * f.curvature)
        if w[j] > 0.0:
            value += f.penalty * np.log1p(w[j] / f.p)
    project(following)
    return value


@strict_kernel
def _minimise(f: _Objective, w: Floats, scratch: Floats) -> None:
    """Move w to a local minimum. Each round takes two steps, then leaps along their path."""
    first, second, leap, landing = scratch[0], scratch[1], scratch[2], scratch[3]
    for _ in range(MOST_ROUNDS):
        before = _majorised_step(f, w, first)
        _majorised_step(f, first, second)
        bend = 0.0
        for j in range(w.size):
            bend += (second[j] - 2 * first[j] + w[j]) ** 2
        length = np.sqrt(_squared_distance(first, w) / max(bend, 1e-300))
        while True:
            length = min(max(length, 1.0), 1e4)  # a length of 1 lands on `second`, which is safe
            for j in range(w.size):
                turn = second[j] - 2 * first[j] + w[j]
                leap[j] = w[j] + 2 * length * (first[j] - w[j]) + length**2 * turn
            project(leap)
            after = _majorised_step(f, leap, landing)
            if after <= before or length == 1.0:
                break
            length /= 2
        assign(w, landing)
        if before - after <= LEAST_GAIN * abs(before):
            return


def _largest(weights: Floats, k: int) -> Ints:
    """Return the rows of the k largest weights."""
    return np.argsort(-weights, kind="stable")[:k]


def _stages(stocks: int, k: int, shrinking: float) -> Iterator[tuple[Floats, Ints]]:
    """Yield weights and their basket, for the caller to improve in place, down to k stocks.

    The first stage holds every stock equally. Each later one keeps the fraction `shrinking` of
    the stocks, those with the largest weights.
    """
    w = np.full(stocks, 1 / stocks)
    size = stocks
    while True:
        basket = _largest(w, size)
        kept = w[basket]
        project(kept)
        w[:] = 0.0
        w[basket] = kept
        yield w, basket
        if size == k:
            return
        size = max(min(int(size * shrinking), int(np.count_nonzero(w))), k)


def curvature(q: Floats) -> float:
    """Return a little more than Q's largest eigenvalue, which limits the length of a safe step."""
    vector = np.sqrt(np.diag(q).clip(0)) * np.cos(np.arange(len(q)))
    value = 0.0
    for _ in range(30):  # the power method, since all the eigenvalues would cost far more
        vector = q @ (vector / (np.linalg.norm(vector) or 1.0))
        value = float(np.linalg.norm(vector))
    return float(f"{1.1 * value:.2g}") or 1.0  # rounded, so that every machine takes the same steps


@strict_kernel
def cost_and_gradient(q: Floats, w: Floats, gradient: Floats) -> float:
    """Return w'Qw and set `gradient` to 2Qw. Stocks without weight take no time."""
    gradient.fill(0.0)
    for i in range(w.size):
        if w[i] != 0.0:
            twice = 2.0 * w[i]
            for j in range(w.size):
                gradient[j] += twice * q[i, j]
    cost = 0.0
    for j in range(w.size):
        cost += w[j] * gradient[j]
    return cost / 2


@strict_kernel
def project(w: Floats) -> None:
    """Move w to the nearest weights that are not negative and sum to 1, by water-filling."""
    top = max(w)  # measured from the top, a long step loses no digits
    level, above = -1.0, w.size + 1
    while True:
        total, count = 0.0, 0
        for value in w:
            if value - top > level:
                total += value - top
                count += 1
        if count >= above or count == 0:
            break
        level, above = (total - 1.0) / count, count
    for j in range(w.size):
        w[j] = max(w[j] - top - level, 0.0)


@strict_kernel
def select_largest(values: Floats, rows: Ints) -> None:
    """Fill `rows` with the places of the largest `values`. It is kept as a heap, least on top."""
    for i in range(rows.size):
        rows[i] = i
    for i in range(rows.size // 2, -1, -1):
        _sink(values, rows, i)
    for j in range(rows.size, values.size):
        if values[j] > values[rows[0]]:
            rows[0] = j
            _sink(values, rows, 0)


@strict_kernel
def _sink(values: Floats, heap: Ints, place: int) -> None:
    while 2 * place + 1 < heap.size:
        below = 2 * place + 1
        if below + 1 < heap.size and values[heap[below + 1]] < values[heap[below]]:
            below += 1
        if values[heap[below]] >= values[heap[place]]:
            return
        heap[place], heap[below] = heap[below], heap[place]
        place = below


@strict_kernel
def _squared_distance(one: Floats, other: Floats) -> float:
    """Return the squared length of the difference between two vectors."""
    total = 0.0
    for j in range(one.size):
        total += (one[j] - other[j]) ** 2
    return total
