"""One search under limits: tabu walks on a short list of stocks, bred from one another.

A move takes time in proportion to the positions on offer, and most stocks of a large index are
never worth buying. So a walk sees only a short list: the stocks that would be best to swap in.
The list is drawn up again, from all stocks, until that no longer helps.

The list and every walk start from the penalty at which the best basket so far met the rules. At a
lower one, the list would leave out the stocks that a tight rule needs. Each walk would also forget
its start on the way to the optimum without rules, so searches would agree for no good reason.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from indextrack.solvers.constrained import moves
from indextrack.solvers.constrained.moves import GAIN, PENALTY, RECORD, RECORD_PENALTY
from indextrack.solvers.constrained.positions import NOBODY, Formulation
from indextrack_core.arrays import Floats, Ints

POPULATION = 4
REPEATS = 2  # breeding ends when later walks have returned to its best basket this often,
STALE = 8  # or when this many walks in a row have not improved the population
# The stocks that a short list adds to a basket. With only 200, some optima were missed. A large
# basket gets fewer, so that its tableau stays near the processor.
OUTSIDERS = 700
_FEWEST_OUTSIDERS = 250
_TABLE_ENTRIES = 70_000


class Found(NamedTuple):
    """A basket of positions, their weights, and its value, which is inf if it is not feasible."""

    basket: Ints
    weights: Floats
    value: float
    penalty: float = 0.0  # at which it met the rules, or else at which its walk ended


class Shortlist:
    """Room for walks over some of the positions. Baskets are numbered as in the whole of `form`."""

    def __init__(self, form: Formulation, stop: Ints, positions: Ints | None = None) -> None:
        if positions is None:
            positions = np.arange(len(form.stock))
        self.positions = np.union1d(positions, [NOBODY])
        self.form = form.only(self.positions)
        self.walker = moves.new_walker(self.form, stop)

    def walk(
        self,
        basket: Ints,
        *,
        key: int = 0,
        patience: int = 0,
        grace: int = 0,
        penalty: float = 0.0,
        resize: bool = True,
    ) -> Found:
        """Return the best basket of a `tabu_walk`, or else the one that it starts from."""
        self.walker.basket[:] = np.searchsorted(self.positions, basket)
        self.walker.values[PENALTY] = penalty
        moves.tabu_walk(self.form, self.walker, np.uint64(key), patience, grace, resize)
        best = self.positions[self.walker.best]
        values = self.walker.values.tolist()
        penalty = values[RECORD_PENALTY if values[RECORD] < np.inf else PENALTY]
        return Found(best, self.walker.weights.copy(), values[RECORD], penalty)


def solve_afresh(form: Formulation, basket: Ints) -> Found:
    """Return a basket's best weights, free of the rounding that a walk gathers."""
    stopped = np.ones(1, np.int64)
    return Shortlist(form, stopped, basket).walk(np.sort(basket))


def patience_for(form: Formulation) -> int:
    """Return the moves that a walk gets to set its next record."""
    return 30 + 3 * form.slots // 4


class Breeder:
    """One search, which ends early once it has done `most_work`, or when `stop` is set.

    Work is counted in the entries of tableaux visited, so it is the same on every machine.
    """

    def __init__(self, form: Formulation, key: int, most_work: float, stop: Ints) -> None:
        self.form = form
        self.most_work = most_work
        self.stop = stop
        self.work = 0
        self._record = np.inf
        self._penalty = 0.0
        self._whole = Shortlist(form, stop)
        self._random = np.random.default_rng(key)

    def search(self, start: Ints, *, kick: bool) -> Found:
        """Return the best basket found from `start`, or with `kick` from far away from it."""
        if kick:
            start = self._kick(start, np.arange(len(self.form.stock)), least=0.3)
        founder, shortlist = self._polish(Found(start, np.zeros(len(start)), np.inf))
        if founder.value == np.inf:  # the penalty has risen, so a new list may have what it takes
            founder, shortlist = self._polish(founder)
        while True:
            best = self._breed(founder, shortlist)
            if best is not founder:
                best, shortlist = self._polish(best)
            founder = self._resize(best, shortlist)
            if founder is best:
                return solve_afresh(self.form, best.basket)

    def _key(self) -> int:
        return int(self._random.integers(2**63))

    def _kick(self, basket: Ints, queue: Ints, *, least: float) -> Ints:
        return self.form.kicked(basket, self._random.uniform(least, 1.0), queue, self._key())

    def _walk(
        self, shortlist: Shortlist, basket: Ints, *, moving: bool = True, resize: bool = True
    ) -> Found:
        patience = patience_for(self.form) if moving else 0
        walk = partial(shortlist.walk, patience=patience, grace=2 * patience, resize=resize)
        found = walk(basket, key=self._key(), penalty=self._penalty)
        if found.value < self._record or self._record == np.inf:
            self._record = found.value
            self._penalty = found.penalty
        self.work += int(shortlist.walker.now.work[0])
        return found

    def _shortlist(self, basket: Ints) -> Shortlist:
        """List the stocks that are in `basket`, that are held, or that are best to swap in."""
        form = self.form
        outsiders = min(OUTSIDERS, max(_TABLE_ENTRIES // form.slots, _FEWEST_OUTSIDERS))
        if len(form.q) <= form.slots + outsiders:
            return self._whole
        self._walk(self._whole, basket, moving=False)
        shortlisted = np.isin(form.stock, form.stock[basket]) | (form.held > 0)
        ranking = np.lexsort((self._whole.walker.estimates.least, shortlisted))
        best = form.stock[form.first_of_each_stock(ranking)[:outsiders]]
        return Shortlist(form, self.stop, np.flatnonzero(shortlisted | np.isin(form.stock, best)))

    def _polish(self, found: Found) -> tuple[Found, Shortlist]:
        """Walk on from a basket, each time with a new short list, for as long as that helps."""
        while True:
            shortlist = self._shortlist(found.basket)
            better = self._walk(shortlist, found.basket)
            if not better.value < found.value - GAIN:
                return found, shortlist
            found = better

    def _breed(self, founder: Found, shortlist: Shortlist) -> Found:
        """Return the best of a population that starts as kicked copies of `founder`."""
        population = [founder]
        best = founder
        repeats = stale = 0
        while repeats < REPEATS and stale < STALE and not self._exhausted():
            if len(population) < POPULATION:
                start = self._kick(founder.basket, shortlist.positions, least=0.1)
                found = self._walk(shortlist, start)
                population.append(found)
            else:
                found = self._walk(shortlist, self._cross(population))
                stale = 0 if _admit(population, found) else stale + 1
            if found.value < best.value - GAIN:
                best = found
                repeats = 0
            elif found.value < best.value + GAIN:
                repeats += 1
        return best

    def _resize(self, best: Found, shortlist: Shortlist) -> Found:
        """Return a better basket of one stock more or fewer, or else `best` itself.

        Only floors can make a basket worse for holding more, so only they call for these walks.
        """
        if not self.form.floor.any():
            return best
        size = int(np.count_nonzero(best.basket))
        members = best.basket[np.argsort(-best.weights)[:size]]
        queue = np.r_[members, self._random.permutation(shortlist.positions)]
        for other_size in (size + 1, size - 1):
            start = self.form.basket_from(queue, other_size)
            if 0 < np.count_nonzero(start) != size and not self._exhausted():
                found = self._walk(shortlist, start, resize=False)
                if found.value < best.value - GAIN:
                    return found
        return best

    def _exhausted(self) -> bool:
        return self.work >= self.most_work or bool(self.stop[0])

    def _cross(self, population: list[Found]) -> Ints:
        """Return the positions that two parents share, and a random half of their others."""
        parents = self._random.permutation(len(population))[:2]
        first, second = (population[parent].basket for parent in parents)
        others = self._random.permutation(np.setxor1d(first, second))
        queue = np.r_[np.intersect1d(first, second), others]
        return self.form.basket_from(queue, int(np.count_nonzero(first)))


def _admit(population: list[Found], child: Found) -> bool:
    """Let `child` replace a near copy of itself, or else the worst, if it is better."""
    differences = [len(set(child.basket) - set(other.basket)) for other in population]
    rival = int(np.argmin(differences))
    if differences[rival] > len(child.basket) // 10:
        rival = int(np.argmax([other.value for other in population]))
    better = child.value < population[rival].value - GAIN
    if better:
        population[rival] = child
    return better
