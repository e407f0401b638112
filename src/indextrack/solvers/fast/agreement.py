"""When to stop: independent searches run until enough of them agree, or the work is used up.

Searches are numbered, and the decision to stop reads their results in that order. So the answer
does not depend on the number of threads.
"""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from indextrack_core.solution import Solution, best_so_far, count_agreeing
from indextrack_core.threads import in_threads, progress

FEWEST_SEARCHES = 32
MOST_SEARCHES = 256
AGREEMENT = 6  # searches that must end at the best value


class Outcome(NamedTuple):
    """What one search found, the value that it minimised, and the work that it took."""

    answer: Any
    value: float
    work: float


def best_of(outcomes: Sequence[Outcome]) -> Outcome:
    """Return the first outcome with the lowest value."""
    return min(outcomes, key=lambda outcome: outcome.value)


Searcher = Callable[[int], Outcome]  # runs the search of that number, and may own working memory


class Tally:
    """The outcomes of searches 0, 1, 2 and so on. `done` says that there have been enough.

    That is once FEWEST_SEARCHES have ended and AGREEMENT of them share the best value. It is also
    after MOST_SEARCHES, or once the work adds up to `most_work`, unless the run is `timed`: a time
    limit replaces those two. `effort` scales every count of searches.
    """

    def __init__(self, effort: float, most_work: float, *, timed: bool) -> None:
        self.fewest = max(2, math.ceil(FEWEST_SEARCHES * effort))
        self.must_agree = max(2, math.ceil(AGREEMENT * effort))
        self.most = math.inf if timed else max(2, MOST_SEARCHES * effort)
        self.most_work = math.inf if timed else most_work
        self.outcomes: list[Outcome] = []
        self.done = False
        self.stop = np.zeros(1, np.int64)  # once this is set, searches should return early
        self._early: dict[int, Outcome] = {}  # ended before an earlier search
        self._lock = threading.Lock()

    def run(
        self, searchers: Sequence[Searcher], unfinished: Callable[[], float] = lambda: math.inf
    ) -> None:
        """Give each searcher a thread, and search until `done` or until something sets `stop`.

        `unfinished` returns the best value of the searches still running, for the progress line.
        """
        numbers = itertools.count()

        def work(search: Searcher) -> None:
            for number in numbers:
                self._add(number, search(number))
                if self.done or self.stop[0]:
                    self.stop[0] = 1
                    return

        with progress("Searching", lambda: self.status(unfinished())):
            in_threads(work, searchers, len(searchers), self.stop)

    @property
    def agreed(self) -> int:
        """How many searches reached the lowest value."""
        return count_agreeing(np.array([outcome.value for outcome in self.outcomes]))

    def status(self, unfinished: float = math.inf) -> str:
        """Return the words of the progress line. `unfinished` is the running searches' best."""
        with self._lock:
            lowest = min([unfinished, *(outcome.value for outcome in self.outcomes)])
            if not self.outcomes:
                return best_so_far(lowest)
            return f"{best_so_far(lowest)}; {self.agreed} of {len(self.outcomes)} searches agree"

    def mark(self, best: Solution) -> Solution:
        """Return `best`, marked if time or work ran out before enough searches agreed on it."""
        unsettled = self.done and best.agreed < self.must_agree
        return replace(best, timed_out=not self.done, unsettled=unsettled)

    def _add(self, number: int, outcome: Outcome) -> None:
        """Record a search, and read on as far as no earlier one is missing."""
        with self._lock:
            self._early[number] = outcome
            while not self.done and len(self.outcomes) in self._early:
                self.outcomes.append(self._early.pop(len(self.outcomes)))
                count = len(self.outcomes)
                work = sum(outcome.work for outcome in self.outcomes)
                settled = count >= self.fewest and self.agreed >= self.must_agree
                self.done = settled or count >= self.most or work >= self.most_work
