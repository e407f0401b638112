"""The paper's claims about its data, its search, and the size of index that it can handle."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from indextrack.chapters.claims import rules
from indextrack.chapters.claims.rules import Claim, Passage, Verdict
from indextrack.experiments import Results, optimality, schedules, time_to_solution
from indextrack.experiments.shared.intervals import share_reached

UNIT = "It rests on our unit for the cost."


def about_universe(results: Results) -> Iterator[Claim]:
    """Which stocks the paper used."""
    stocks = results.manifest["data"][0]["stocks"]
    throughout = results["throughout"].stocks[0] if "throughout" in results else np.nan
    yield Passage("§II A", "data.ipynb#survivorship").says(
        "433 stocks were in the index continuously from 2008 to 2022",
        ours=f"{throughout} of our {stocks} were",
        verdict=rules.magnitude(throughout, 433, 433),
    )


def about_schedules(results: Results) -> Iterator[Claim]:
    """The choice of the cooling schedule."""
    match = schedules.rematch(results["grid"], results["rematch"], results.parameters["schedule"])
    exponential = match.form == "exponential"
    decided = match.beaten | match.wins
    yield Passage("§III A, equation 7", "schedules.ipynb#a-rematch").says(
        "An exponential schedule finds the optimum most often",
        ours=f"another is better at {match.beaten.sum()} of {len(match)} sizes, and is exponential "
        f"too at {(match.beaten & exponential).sum()}",
        verdict=rules.cases(exponential.where(decided)),
        choice=UNIT,
    )


def about_success(results: Results) -> Iterator[Claim]:
    """How often one chain succeeds, at k = 10."""
    rates = time_to_solution.pooled_rates(results["rates"])
    rate = rates.reindex(index=[1_000, 10_000, 100_000, 1_000_000], columns=[10])[10]
    passage = Passage("§III A, Figure 1a", "time_to_solution.ipynb#the-chance-of-success")
    yield passage.says(
        "About 1% of chains of 10⁴ steps succeed, at k = 10",
        ours=f"{rate[10_000]:.1f}% do",
        verdict=rules.magnitude(rate[10_000], 0.5, 2),
        choice=UNIT,
    )
    share = share_reached(rate)[100_000]
    growth = rate[1_000_000] / (rate[100_000] or np.nan)
    yield passage.says(
        "The rate more or less saturates after 10⁵ steps",
        ours=f"{share:.0%} of the whole change has happened by then, and ten times the steps "
        f"multiply the rate by {growth:.1f}",
        verdict=rules.saturates(share),
        choice=UNIT,
    )


def about_times(results: Results) -> Iterator[Claim]:
    """The time to solution."""
    times = time_to_solution.times_to_solution(results["rates"])
    solved = times.time[~times.bound]
    yield Passage("§III A, Figure 1b", "time_to_solution.ipynb#time-to-solution").says(
        "The time to solution is between 1 second and 20 minutes",
        ours=f"{solved.min():.2g} to {solved.max():.3g} s, but with other code on another machine",
        verdict=Verdict("none", rules.NOT_COMPARABLE if len(solved) else rules.NOT_RUN),
    )
    factor = time_to_solution.growth(times, 10, 30)
    yield Passage("§III A, Figure 1b", "time_to_solution.ipynb#the-time-to-99").says(
        "The time to solution grows with k",
        ours=f"by a factor of {factor:.1f} from k = 10 to k = 30",
        verdict=rules.interval(factor, low=1),
    )
    near = time_to_solution.near_best(results["rates"].query("k == 30"), 100_000)
    yield Passage("§IV A", "time_to_solution.ipynb#the-best-chain-length").says(
        "10⁵ steps is close to the best chain length, at k = 30",
        ours=f"at most twice the best time in {near.sum():.0f} of {len(near)} years",
        verdict=rules.cases(near),
        choice=UNIT,
    )


def about_proofs(results: Results) -> Iterator[Claim]:
    """Small indices, where there are proofs, and the size at which proofs run out."""
    runs = pd.concat([results["samples"], results["markets"]])
    found = optimality.small_and_proven(runs)["last"] > 0
    yield Passage("§III A", "optimality.ipynb#the-papers-check").says(
        "The annealer finds the proven optimum on indices of up to 100 stocks",
        ours=f"it does in {found.sum()} of {len(found)} instances",
        verdict=rules.cases(found),
    )
    proven = optimality.beyond_reach(runs).proven
    yield Passage("Abstract, §VI", "optimality.ipynb#where-proofs-run-out").says(
        "Beyond 100 stocks, exact solvers such as Gurobi need unfeasible times",
        ours=f"our own exact search, which is not Gurobi, proves {proven.sum()} of {len(proven)} "
        f"such instances in {results.parameters['limit']:g} CPU seconds each",
        verdict=Verdict("none", rules.NOT_COMPARABLE),
    )


def about_large_indices(results: Results) -> Iterator[Claim]:
    """The annealer on thousands of stocks."""
    large = optimality.thousands(results["library"])
    yield Passage("§VI", "optimality.ipynb#thousands-of-stocks").says(
        "The annealer should work on indices with thousands of stocks",
        ours=f"at most {large.excess.max():.1f}% above the best known tracking error, on up to "
        f"{large.stocks.max():,} stocks",
        verdict=rules.cases(large.excess <= 5),
    )
