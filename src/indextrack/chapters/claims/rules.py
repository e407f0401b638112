"""What a claim is, and the rules that turn a measurement into its verdict."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from indextrack.experiments.shared.intervals import Estimate

REPRODUCED = "reproduced"
PARTLY = "partly"
NOT_REPRODUCED = "not reproduced"
INCONCLUSIVE = "inconclusive"  # the evidence allows either answer
NOT_COMPARABLE = "not comparable"  # we cannot measure what the paper measured
NOT_RUN = "not run"  # the settings of a rerun leave out what the claim is about


class Verdict(NamedTuple):
    """A rule's name and its outcome."""

    rule: str
    outcome: str
    cases: int | None = None  # how many there are, under the rule of that name


class Claim(NamedTuple):
    """One row of the verdict."""

    paper: str  # what the paper says
    place: str  # where it says so
    ours: str  # what we measure
    link: str  # the section of the book that shows every number in `ours`
    verdict: Verdict
    choice: str = ""  # how the verdict depends on a choice of ours


def _graded(*, fully: bool, partly: bool) -> str:
    if fully:
        return REPRODUCED
    return PARTLY if partly else NOT_REPRODUCED


def cases(holds: pd.Series) -> Verdict:
    """Reproduced if the claim holds in 80% of the cases, and partly if it holds in half.

    A case that the data cannot decide is NaN. If such cases could change the outcome, it is
    inconclusive.
    """
    if holds.empty:
        return Verdict("cases", NOT_RUN)
    shares = (holds.astype(float).fillna(undecided).mean() for undecided in (0, 1))
    worst, best = (_graded(fully=share >= 0.8, partly=share >= 0.5) for share in shares)
    return Verdict("cases", worst if worst == best else INCONCLUSIVE, len(holds))


def magnitude(ours: float, low: float, high: float) -> Verdict:
    """Reproduced inside the range, and partly within a factor of two of it."""
    if np.isnan(ours):
        return Verdict("magnitude", NOT_RUN)
    outcome = _graded(fully=low <= ours <= high, partly=low / 2 <= ours <= 2 * high)
    return Verdict("magnitude", outcome)


def interval(estimate: Estimate, low: float = -np.inf, high: float = np.inf) -> Verdict:
    """Reproduced if the whole interval lies in the range, and not if none of it does."""
    if np.isnan(estimate.mean):
        outcome = NOT_RUN
    elif low < estimate.low and estimate.high < high:
        outcome = REPRODUCED
    elif estimate.high < low or high < estimate.low:
        outcome = NOT_REPRODUCED
    else:
        outcome = INCONCLUSIVE
    return Verdict("interval", outcome)


def saturates(share: float) -> Verdict:
    """Reproduced if 90% of the whole change has happened by then, and partly if 75% has."""
    if np.isnan(share):
        return Verdict("saturation", NOT_RUN)
    return Verdict("saturation", _graded(fully=share >= 0.9, partly=share >= 0.75))


def otherwise(claim: Claim, how: str, other: Verdict) -> Claim:
    """Return `claim`, with a note if the `other` verdict, from another fair choice, differs."""
    if other.outcome in (claim.verdict.outcome, NOT_RUN):
        return claim
    return claim._replace(choice=f"{claim.choice} {how}: {other.outcome}.".lstrip())


def at_most(outcome: str, published: str) -> str:
    """Return a weaker run's `outcome`, or inconclusive if it is kinder than the `published` one."""
    if outcome == REPRODUCED and published != REPRODUCED:
        return INCONCLUSIVE
    if outcome == PARTLY and published not in (REPRODUCED, PARTLY):
        return INCONCLUSIVE
    return outcome


class Passage(NamedTuple):
    """A place in the paper, and the section of the book that tests it. It makes their claims."""

    place: str
    link: str

    def says(self, paper: str, *, ours: str, verdict: Verdict, choice: str = "") -> Claim:
        """Return the claim that the `paper` makes here, with what we found and the verdict."""
        return Claim(paper, self.place, ours, self.link, verdict, choice)

    def flattens(self, paper: str, share: float) -> Claim:
        """Return the claim that a curve has flattened where it has made `share` of its change."""
        ours = f"{share:.0%} of the whole change has happened by then"
        return self.says(paper, ours=ours, verdict=saturates(share))

    def falls(self, paper: str, change: Estimate) -> Claim:
        """Return the claim that `change` is below zero."""
        ours = f"a change of {change:+.2f} points"
        return self.says(paper, ours=ours, verdict=interval(change, high=0))

    def ranges(self, subject: str, te: pd.Series, stated: tuple[float, float]) -> Claim:
        """Return the claim that the tracking errors `te` lie in the `stated` range."""
        low, high = stated
        inside = te.between(low, high)
        ours = f"a median of {te.median():.2f}%, and {inside.mean():.0%} inside the range"
        return self.says(f"{subject} is {low:g} to {high:g}%", ours=ours, verdict=cases(inside))
