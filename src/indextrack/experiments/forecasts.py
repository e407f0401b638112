"""The forecast's constants, fitted on the selection period, and its record there and elsewhere."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from indextrack.data import Market, Window
from indextrack.experiments import Experiment, Rows, Session, UnavailableError, grid, task
from indextrack.experiments.models import (
    DEFAULT,
    MODELS,
    Trial,
    basket,
    require_known,
    unseen_trials,
)
from indextrack.experiments.shared.protocol import OTHER_MARKETS, YEARS
from indextrack.risk.forecast import (
    LEAST_PERIODS,
    Calibration,
    Outlook,
    calibrated,
    fit_risk,
    outlook,
)
from indextrack.risk.model import build_problem
from indextrack_core.calendar import period_ends
from indextrack_core.holding import hold, tracking_error

VARIANTS = ("usual", "one year", "few stocks", "weekly")  # of what a decision gets to see


@task
def outcomes(
    market: Market,
    *,
    row: int,
    variant: str,
    models: list[str],
    ks: list[int],
    effort: float,
    seed: int,
) -> Rows:
    """Choose portfolios at `row`; yield what the past says of each, and its next year."""
    rng = np.random.default_rng([seed, row])
    few = rng.permutation(market.prices.columns)[: max(market.prices.shape[1] // 8, 2 * min(ks))]
    if variant == "weekly":
        market, row = _weekly(market, row)
    year = market.periods_per_year
    lookback = min(year if variant == "one year" else DEFAULT.periods(market, row), row)
    if lookback < LEAST_PERIODS:
        return
    window = market.members_window(row, lookback, few if variant == "few stocks" else None)
    for model in models:
        q = build_problem(window, DEFAULT if model == "random" else MODELS[model][0]).q
        for k in [k for k in ks if k < len(q)]:
            # "random" draws the stocks by lot, as if a mandate left no choice of them.
            among = rng.choice(len(q), k, replace=False) if model == "random" else np.arange(len(q))
            weights = np.zeros(len(q))
            weights[among] = basket(q[np.ix_(among, among)], k, seed, effort)
            yield {"model": model, "k": k} | _outcome(market, row, window, weights)


def _weekly(market: Market, row: int) -> tuple[Market, int]:
    """Return the market with one price a week, `row` among them, and that row's new number."""
    step = max(round(market.periods_per_year / 52), 1)
    weeks = slice(row % step, None, step)
    weekly = replace(market, prices=market.prices[weeks], index=market.index[weeks])
    return replace(weekly, periods_per_year=52), row // step


def _outcome(market: Market, row: int, window: Window, weights: np.ndarray) -> dict[str, float]:
    """Return a portfolio's in-sample tracking error, its outlook, and its next year's error."""
    year = market.periods_per_year
    held = pd.Series(weights, window.tickers)[weights > 0]
    last = min(row + year, len(market.index) - 1)
    earned = hold(market, {row: held}, last).returns
    return {
        "in_sample": tracking_error(window.returns @ weights - window.index_returns, year),
        **outlook(fit_risk(window), held)._asdict(),
        "realised": tracking_error(earned["portfolio"] - earned["index"], year),
    }


def decisions(market: Market, years: list[int] | None = None) -> dict[int, int]:
    """Map each quarter's last row that has a year after it to the year in which that one ends.

    A decision needs about two years before it. One for the given `years` needs only half a year,
    so that the crisis at the start of the S&P's prices takes part in the fit. Prices without dates
    give every 13th week from the middle on, all in year 0.
    """
    labels = market.prices.index
    year = market.periods_per_year
    if not isinstance(labels, pd.DatetimeIndex):
        middle = (len(labels) - 1) // 2
        rows = period_ends(market, "quarterly", first=middle, stop=len(labels) - year)
        return dict.fromkeys(rows, 0)
    first = math.ceil((1.9 if years is None else 0.45) * year)
    stop = math.ceil(len(labels) - 0.98 * year)
    rows = period_ends(market, "quarterly", first=first, stop=stop)
    ending = {row: labels[row].year + 1 for row in rows}
    return {row: end for row, end in ending.items() if years is None or end in years}


def calibration(table: pd.DataFrame) -> Calibration:
    """Fit the constants to the default model's portfolios.

    The scale is the median ratio. The squared errors of the logarithm, less the part that chance
    explains, are then regressed on a constant and on the squared unexplained share.
    """
    own = table[table.model == "default"]
    scale = (own.realised / own.structural).median()
    errors = np.log(own.realised / (scale * own.structural))
    causes = np.column_stack([np.ones(len(own)), own.unexplained**2])
    variances, _ = nnls(causes, errors**2 - own.sampling**2)
    spread, missing = np.sqrt(variances).tolist()
    return Calibration(scale=float(scale), spread=spread, missing=missing, years=own.year.nunique())


def with_forecasts(table: pd.DataFrame) -> pd.DataFrame:
    """Return the outcomes with the package's forecast and range beside each."""
    figures = table[list(Outlook._fields)].itertuples(index=False)
    forecasts = pd.DataFrame(vars(calibrated(Outlook(*each))) for each in figures)
    return table.assign(forecast=forecasts.te, low=forecasts.low, high=forecasts.high)


def run(
    session: Session,
    *,
    years: Annotated[list[int], "in which the fitted outcomes end"] = [2010, *YEARS],
    lead_in: int = 1,
    later_years: Annotated[list[int], "the unseen years that follow"] = [2019, 2020, 2021],
    markets: list[str] = list(OTHER_MARKETS),
    ks: Annotated[list[int], "the sizes of basket"] = [5, 10, 20, 30, 50, 100],
    effort: float = 0.002,
    seed: int = 0,
) -> dict[str, pd.DataFrame]:
    """Fit the constants to outcomes that end in `years`, and score the package's forecast.

    The fit also takes the `lead_in` years before those, whose decisions have short look-backs.
    """
    main = session.market
    require_known("markets", markets, OTHER_MARKETS)
    if not decisions(main, years) or min(ks) >= main.prices.shape[1]:
        raise UnavailableError(f"it needs over {min(ks)} stocks, and two years that end in {years}")

    def tried(trial: Trial, variant: str = "usual") -> pd.DataFrame:
        models = ["default"]
        if trial.market is main and variant == "usual":
            models += ["paper", "direct", "random"]
        year_by_row = decisions(trial.market, trial.years)
        jobs = grid(row=year_by_row, variant=[variant], models=[models], ks=[ks])
        table = session.map(outcomes, jobs, market=trial.market, effort=effort, seed=seed)
        if table.empty:
            return pd.DataFrame()
        rows = table.pop("row").astype(int)
        labels = trial.market.prices.index[rows].astype(str)
        return table.assign(trial=trial.name, decision=labels, year=rows.map(year_by_row))

    fitted = Trial("selection", main, [*range(min(years) - lead_in, min(years)), *years])
    selection = pd.concat(tried(fitted, variant) for variant in VARIANTS)
    tables = [selection, *map(tried, unseen_trials(session, years, later_years, markets))]
    table = with_forecasts(pd.concat(tables, ignore_index=True))
    return {"outcomes": table.round(4), "constants": pd.DataFrame([calibration(selection)])}


EXPERIMENT = Experiment(
    run,
    quick={
        "years": [2016, 2017, 2018],
        "lead_in": 0,
        "later_years": [2019],
        "markets": ["OR-Library 4"],
        "ks": [10, 30],
    },
    tiny={"years": [2018], "later_years": [2019], "markets": [], "ks": [3, 6]},
)
