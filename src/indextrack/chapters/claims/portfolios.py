"""The paper's claims about how well its portfolios track the index."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from indextrack.chapters.claims import rules
from indextrack.chapters.claims.rules import Claim, Passage, Verdict
from indextrack.experiments import Results, basket_size, ingredients, rebalancing
from indextrack.experiments import in_and_out_of_sample as weekly
from indextrack.experiments.shared.intervals import along, by_years, share_reached
from indextrack.support.findings import listed

REBALANCED = {10: (3.5, 5.0), 20: (3.0, 4.0), 30: (2.5, 3.5)}
"""The paper's ranges for the tracking error of monthly rebalancing, in % a year, by k."""
IN_SAMPLE = {20: (2.0, 3.0), 30: (2.0, 3.0)}
"""Its ranges for the in-sample tracking error."""
LENGTHS = weekly.LENGTHS
UNDER_VALUE = "Under `value`"


def _tried_again(
    about: Callable[[pd.DataFrame], Iterator[Claim]],
    main: pd.DataFrame,
    others: dict[str, pd.DataFrame],
) -> Iterator[Claim]:
    """Judge on the table `main`, and note where one of the `others` in its place would differ."""
    for claim, *again in zip(about(main), *map(about, others.values()), strict=True):
        for how, other in zip(others, again, strict=True):
            claim = rules.otherwise(claim, how, other.verdict)
        yield claim


def about_ingredients(results: Results) -> Iterator[Claim]:
    """The fit of the benchmark, and the covariance. Each is judged under both readings."""
    trackers = results["trackers"]
    shares, value = (ingredients.change(trackers, "returns", name) for name in ("shares", "value"))
    claim = Passage("§II A", "readings.ipynb#prices-or-returns").says(
        "Fitting the benchmark on prices beats fitting it on returns",
        ours=f"it changes a tracker by {shares:+.2f} points, or {value:+.2f} under `value`",
        verdict=rules.interval(shares, high=0),
    )
    yield rules.otherwise(claim, UNDER_VALUE, rules.interval(value, high=0))
    shares = ingredients.change(trackers, "shares", "shares, robust")
    value = ingredients.change(trackers, "value", "value, robust")
    claim = Passage("§VI", "readings.ipynb#a-more-refined-covariance").says(
        "A more refined covariance could give better trackers",
        ours=f"ours changes a tracker by {shares:+.2f} points, or {value:+.2f} under `value`",
        verdict=rules.interval(shares, high=0),
    )
    if results.parameters["covariance"] == "robust":
        yield claim._replace(verdict=Verdict("interval", rules.NOT_RUN))
    else:
        yield rules.otherwise(claim, UNDER_VALUE, rules.interval(value, high=0))


def about_weeks(results: Results) -> Iterator[Claim]:
    """Trackers that are chosen each week, and held for a year."""
    others = {UNDER_VALUE: results["value"]} if "value" in results else {}
    yield from _tried_again(_about_fit, results["shares"], others)
    yield from _tried_again(_about_steps, results["shares"], others)


def _about_fit(weeks: pd.DataFrame) -> Iterator[Claim]:
    """The in-sample tracking error and drift after the longest search."""
    longest = weeks.query("steps == 100_000")
    te = longest.pivot(index="date", columns="k", values="in_te").reindex(columns=[10, 20, 30])
    passage = Passage("§IV, Figure 1c", "in_and_out_of_sample.ipynb#in-sample")
    change = along(te).to_last[10]
    yield passage.falls("The in-sample tracking error falls from k = 10 to k = 30", change)
    for k, stated in IN_SAMPLE.items():
        yield passage.ranges(f"At k = {k} the in-sample tracking error", te[k].dropna(), stated)

    trackers = longest.query("k == 30").set_index("date")
    shares = weekly.drift_share(trackers)
    drift = by_years(trackers.drift)
    claim = Passage("§IV, Figure 1d", "in_and_out_of_sample.ipynb#drift").says(
        "There is no relevant constant shift from the index",
        ours=f"a shift of {drift:+.1f} points a year, but only {shares.median():.1%} of the mean "
        "squared error",
        verdict=rules.interval(drift, low=-1, high=1),
    )
    yield rules.otherwise(claim, "By the paper's own measure", rules.cases(shares < 0.1))


def _about_steps(weeks: pd.DataFrame) -> Iterator[Claim]:
    """What a longer search does for the tracking error and excess return of 30 stocks."""
    trackers = weeks.query("k == 30")
    longer = "Going from 10 steps to 10⁵"
    before = weekly.by_steps(trackers, "in_te").reindex(columns=LENGTHS)
    curve = along(before)
    passage = Passage("§IV A, Figure 2a", "in_and_out_of_sample.ipynb#more-steps")
    yield passage.falls(f"{longer} lowers the in-sample tracking error", curve.to_last[10])
    yield passage.flattens("That gain saturates after 10⁴ steps", curve.share_reached[10_000])

    after = weekly.by_steps(trackers, "out_te").reindex(columns=LENGTHS)
    curve = along(after)
    passage = Passage("§IV A, Figure 2b", passage.link)
    yield passage.falls(f"{longer} lowers the next year's tracking error", curve.to_last[10])
    yield passage.flattens("That gain saturates after 10³ steps", curve.share_reached[1_000])
    lost = weekly.gain_lost(before, after)
    yield passage.says(
        "The gain is smaller out of sample than in sample",
        ours=f"the gain in sample, less the gain out of sample, is {lost:+.2f} points",
        verdict=rules.interval(lost, low=0),
    )

    curve = along(weekly.by_steps(trackers, "excess").reindex(columns=LENGTHS).abs())
    passage = Passage("§IV A, Figure 2c", "in_and_out_of_sample.ipynb#excess-return")
    yield passage.falls(f"{longer} shrinks the excess return", curve.to_last[10])
    yield passage.falls("Going from 10³ to 10⁵ shrinks it a little", curve.to_last[1_000])


def about_sizes(results: Results) -> Iterator[Claim]:
    """How many stocks a longer search saves."""
    estimates = basket_size.stocks_saved(results["trackers"]).reindex(LENGTHS)
    saved = estimates.map(lambda estimate: estimate.mean, na_action="ignore")
    passage = Passage("§IV A, Figure 2d", "basket_size.ipynb#stocks-saved")
    verdict = rules.magnitude(saved[10] - saved[100_000], 2, 3)
    if verdict.outcome == rules.NOT_REPRODUCED:
        verdict = verdict._replace(outcome=rules.interval(estimates[10], 2, 3).outcome)
    yield passage.says(
        "A longer search saves 2 to 3 stocks",
        ours=f"the longest chains save {estimates[10]:.1f} over those of 10 steps, and "
        f"{estimates[100]:.1f} over those of 100",
        verdict=verdict,
    )
    yield passage.flattens("That saving saturates after 10³ steps", share_reached(saved)[1_000])


def about_half_life(results: Results) -> Iterator[Claim]:
    """The half-life of the covariance, under monthly rebalancing."""
    years = results["years"]
    curve = along(rebalancing.by_half_life(years).reindex(columns=[5, 126, 504]))
    passage = Passage("§V, Figure 3a", "rebalancing.ipynb#the-half-life")
    paper = "A half-life of two years tracks better than one of a week"
    yield passage.falls(paper, curve.to_last[5])
    yield passage.flattens("That gain saturates at six months", curve.share_reached[126])
    changes = dict(rebalancing.challengers(years).change) if years.half_life.max() == 504 else {}
    # Two years wins where the best of the others is worse, and loses where it is better.
    wins = [each.low > 0 if each.low * each.high > 0 else np.nan for each in changes.values()]
    by_size = (f"{change:+.2f} at k = {k}" for k, change in changes.items())
    yield Passage("§IV", passage.link).says(
        "Two years is the best half-life",
        ours=f"the best shorter one changes the tracking error by {listed(by_size)}",
        verdict=rules.cases(pd.Series(wins, dtype=float)),
    )


def about_years(results: Results) -> Iterator[Claim]:
    """Trackers that are rebalanced monthly for a year."""
    others = {UNDER_VALUE: results["variants"].query("prices == 'close'")}
    if "stronger" in results:
        others["With a harder search"] = results["stronger"]
    yield from _tried_again(_about_rebalanced, results["years"], others)


def _about_rebalanced(years: pd.DataFrame) -> Iterator[Claim]:
    """The tracking error at a half-life of two years."""
    years = years.query("half_life == 504").set_index("start")
    passage = Passage("§V, Figure 3a", "rebalancing.ipynb#year-by-year")
    for k, stated in REBALANCED.items():
        yield passage.ranges(f"With {k} stocks the tracking error", years.te[years.k == k], stated)
    te = years.te[years.k == 30]
    yearly = rebalancing.by_start_year(te)
    easier = yearly.drop("2015") < yearly["2015"] if "2015" in yearly else pd.Series()
    yield Passage("§V, Figure 3b", passage.link).says(
        "Starts in 2015 track worse than those in other years, at k = 30",
        ours=f"worse than in {easier.sum()} of the {len(easier)} other years",
        verdict=rules.cases(easier),
    )
    examples = te.reindex(["2014-04-07", "2015-04-06"]).dropna()
    yield Passage("§V, Figure 4", "rebalancing.ipynb#two-years-up-close").says(
        "Both example portfolios track the index, even through a crash",
        ours="tracking errors of " + " and ".join(f"{each:.2f}%" for each in examples),
        verdict=rules.cases(examples <= REBALANCED[30][1]),
    )
