"""Two remarks that the paper makes without a figure: on the benchmark's fit and the covariance."""

from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
from scipy.optimize import nnls

from indextrack.data import Market, Window
from indextrack.experiments import Experiment, Rows, Session, grid, task
from indextrack.experiments.in_and_out_of_sample import held_for_a_year
from indextrack.experiments.shared.intervals import Estimate, by_years
from indextrack.experiments.shared.protocol import YEARS, quarter_ends
from indextrack.experiments.shared.setup import SETUP, Changes, Setup
from indextrack.risk.model import build_problem

# What each variant changes in the setup. The fit of returns is no benchmark that a Model offers.
VARIANTS: dict[str, dict[str, Any]] = {
    "shares": {"benchmark": "shares"},
    "value": {"benchmark": "value"},
    "returns": {},
    "shares, robust": {"benchmark": "shares", "covariance": "robust"},
    "value, robust": {"benchmark": "value", "covariance": "robust"},
}


def fit_returns(window: Window) -> pd.Series:
    """Return the weights b >= 0 that minimise Var[index return - b'returns], scaled to sum to 1."""
    returns = window.returns - window.returns.mean(axis=0)
    index = window.index_returns - window.index_returns.mean()
    weights, _ = nnls(returns, index, maxiter=30 * len(window.tickers))
    return pd.Series(weights / weights.sum(), window.tickers)


@task
def quarter(
    market: Market, *, date: str, variant: str, k: int, setup: Changes = None, **search: int
) -> Rows:
    """The next year's tracking error of a tracker, and of the whole benchmark that it follows."""
    chosen = Setup.of(setup, **VARIANTS[variant])
    window = chosen.window(market, date)
    model = chosen.model()
    if variant == "returns":
        model = replace(model, benchmark=fit_returns(window))
    problem = build_problem(window, model)
    tracker, _ = chosen.choose(problem, date, k, **search)
    whole = pd.Series(problem.benchmark, problem.tickers)
    yield {
        "out_te": held_for_a_year(market, date, tracker)["out_te"],
        "whole_te": held_for_a_year(market, date, whole[whole > 0])["out_te"],
    }


def change(trackers: pd.DataFrame, before: str, after: str, column: str = "out_te") -> Estimate:
    """Return the mean change in `column` from one variant to another, with its interval."""
    by_variant = trackers.pivot(index="date", columns="variant", values=column)
    return by_years(by_variant[after] - by_variant[before])


def run(
    session: Session,
    *,
    years: Annotated[list[int], "the years to measure in"] = YEARS,
    every: int = 1,
    k: Annotated[int, "the size of basket, in every test"] = 30,
    steps: int = 100_000,
    copies: int = 50,
    seed: Annotated[int, "of the random numbers"] = 0,
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Hold a tracker of each variant for a year, from one quarter's end in `every`.

    `settings` make the `Setup`, but each variant has its own benchmark.
    """
    setup = Setup(**settings)
    dates = quarter_ends(session, years, setup.lookback)[::every]
    setup.rehearse(session.source, dates[0], [k], [steps])
    jobs = grid(date=dates, variant=VARIANTS, k=[k])
    table = session.map(quarter, jobs, steps=steps, copies=copies, seed=seed, setup=setup.changes)
    return {"trackers": table}


EXPERIMENT = Experiment(
    run,
    inherits={name: each for name, each in SETUP.items() if name != "benchmark"},
    quick={"every": 4, "steps": 10_000, "copies": 15},
    tiny={"years": [2014, 2015], "every": 4, "k": 5, "steps": 100, "copies": 2},
)
