"""What better estimates gain out of sample: step by step, by basket size, and on unseen data."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd

from indextrack.data import Market
from indextrack.experiments.engine.catalogue import Experiment
from indextrack.experiments.engine.runner import Session, UnavailableError, task
from indextrack.experiments.shared.candidates import (
    DEFAULT,
    MODELS,
    basket,
    require_known,
    years_after,
)
from indextrack.experiments.shared.intervals import gain, yearly
from indextrack.experiments.shared.markets import (
    OTHER_MARKETS,
    other_market,
    with_dividends,
)
from indextrack.experiments.shared.protocol import YEARS
from indextrack.portfolio.replay import replay
from indextrack.risk.model import build_problem
from indextrack.support.functions import load_function
from indextrack_core.calendar import period_ends
from indextrack_core.estimation import Estimator
from indextrack_core.holding import Track

STEPS = list(MODELS)[:6]  # each is compared with the one before, the others with the default
PAIR = ["paper", "default"]
RIVALS = ["paper", "value", "direct", "default"]


@task
def holdings(
    market: Market,
    *,
    model: str,
    year: int,
    rows: list[int],
    ks: list[int],
    seeds: int,
    effort: float,
    estimator: Estimator | None = None,
) -> pd.DataFrame:
    """Decide at all `rows` but the last; for each holding, sum the active returns and squares.

    An `estimator` takes the place of the model's covariance. All models get the default's
    look-back, unless they have their own.
    """
    parts = [replace(part, covariance=estimator or part.covariance) for part in MODELS[model]]
    *decisions, last = rows
    chosen: dict[tuple[int, int], dict[int, pd.Series]] = defaultdict(dict)
    for row in decisions:
        lookback = parts[0].lookback or DEFAULT.periods(market, row)
        window = market.members_window(row, min(lookback, row))
        q = np.mean([build_problem(window, part).q for part in parts], axis=0)
        for k, seed in product(ks, range(seeds)):
            weights = pd.Series(basket(q, k, seed, effort), window.tickers)
            chosen[k, seed][row] = weights[weights > 0]
    tables = []
    for (k, seed), by_row in chosen.items():
        track = replay(market, decisions, last, _look_up(by_row))
        sums = _sums(track, rows, market.periods_per_year)
        tables.append(pd.DataFrame({"k": k, "seed": seed} | sums))
    return pd.concat(tables)


def _sums(track: Track, rows: list[int], periods_per_year: int) -> dict[str, Any]:
    """Return the columns that `bootstrap` reads. The returns are in %, and scaled to a year."""
    difference = track.returns["portfolio"] - track.returns["index"]
    active = 100 * periods_per_year**0.5 * difference.to_numpy()
    starts = np.subtract(rows[:-1], rows[0])
    return {
        "row": rows[:-1],
        "periods": np.diff(rows),
        "total": np.add.reduceat(active, starts),
        "squares": np.add.reduceat(active**2, starts),
        "turnover": track.turnover.mean() if len(track.turnover) else 0.0,
    }


def _look_up(by_row: dict[int, pd.Series]) -> Callable[[int, pd.Series | None], pd.Series]:
    return lambda row, _: by_row[row]


def calendar(market: Market, years: list[int] | None = None) -> dict[int, list[int]]:
    """Return each year's decision rows and its last row, for `years` or for all that are usable.

    Dated prices are rebalanced at month ends, in whole years with about two before them. Undated
    ones are rebalanced every 13 weeks through their second half, counted in years from 1.
    """
    labels = market.prices.index
    year = market.periods_per_year
    last = len(labels) - 1
    if not isinstance(labels, pd.DatetimeIndex):
        rows = [*period_ends(market, "quarterly", first=last // 2, stop=last - 1), last]
        return {1 + i // 4: rows[i : i + 5] for i in range(0, len(rows) - 1, 4)}
    month_ends = period_ends(market, "monthly", first=math.ceil(1.9 * year), stop=last)
    rows = [*month_ends, last]  # the last row may end the last December
    found = {}
    for number in years or labels.year.unique().tolist():
        span = [row for row in rows if labels[row].year == number - 1 and labels[row].month == 12]
        span += [row for row in rows if labels[row].year == number]
        if span and labels[span[0]].year < labels[span[-1]].year and labels[span[-1]].month == 12:
            found[number] = span
    return found


def summary(held: pd.DataFrame, against: Callable[[str], str]) -> pd.DataFrame:
    """Return a row a model and k: its tracking error, and its gain over the model `against` it."""
    rows = []
    for (model, k), own in held.groupby(["model", "k"], sort=False):
        other = held[(held.model == against(model)) & (held.k == k)]
        by_seed = [yearly(one).mean() for _, one in own.groupby("seed")]
        row = {"model": model, "k": k, "te": np.mean(by_seed), "seed_range": np.ptp(by_seed)}
        row |= {"turnover": own.turnover.mean(), "against": against(model)}
        rows.append(row | gain(own, other))
    return pd.DataFrame(rows)


def _step_before(model: str) -> str:
    return STEPS[max(STEPS.index(model) - 1, 0)] if model in STEPS else "default"


@dataclass(frozen=True)
class _Trial:
    """A market, and the years in which models are compared on it (None for all that are usable)."""

    session: Session
    market: Market
    years: list[int] | None
    ks: list[int]
    effort: float

    @property
    def spans(self) -> dict[int, list[int]]:
        return calendar(self.market, self.years)

    @property
    def about(self) -> dict[str, int]:
        stocks = self.market.prices.shape[1]
        return {"stocks": stocks, "first": min(self.spans), "last": max(self.spans)}

    def hold(self, models: list[str], **changes: Any) -> pd.DataFrame:
        """Return the table of `holdings` for each model and year."""
        ks = [k for k in self.ks if k < self.market.prices.shape[1]]
        settings = {"ks": ks, "seeds": 1, "effort": self.effort} | changes
        jobs = [
            {"model": model, "year": year, "rows": rows} | settings
            for model, (year, rows) in product(models, self.spans.items())
        ]
        return self.session.map(holdings, jobs, market=self.market)


OTHERS = list(MODELS)[len(STEPS) :]


def run(
    session: Session,
    *,
    years: Annotated[list[int], "the selection period, in which models are compared"] = YEARS,
    later_years: Annotated[list[int], "the unseen years that follow"] = [2019, 2020, 2021],
    models: list[str] = OTHERS,
    markets: list[str] = list(OTHER_MARKETS),
    ks: Annotated[list[int], "the sizes of basket"] = [10, 30],
    sizes: list[int] = [5, 15, 20, 25, 40, 50],
    seeds: Annotated[int, "how many searches the headline averages"] = 3,
    effort: Annotated[float, "of the search, where 1 is its default"] = 0.05,
    estimator: Annotated[str, 'your own covariance estimator, as "file.py:name"'] = "",
) -> dict[str, pd.DataFrame]:
    """Compare models over the selection `years`, then on `later_years` and other `markets`.

    The headline is the default model at the search's default effort, over `seeds`. The rest search
    once with `effort`. `estimator` names a user's function, which is compared with the default.
    """
    main = session.market
    stocks = main.prices.shape[1]
    require_known("models", models, MODELS)
    require_known("markets", markets, OTHER_MARKETS)
    if estimator:
        load_function(estimator)  # a wrong name is refused before any work is done
    selection = _Trial(session, main, years, ks, effort)
    if not selection.spans or min(ks) >= stocks:
        raise UnavailableError(
            f"it needs over {min(ks)} stocks, and two years before one of {years}"
        )
    further = _further_trials(selection, years_after(years, later_years), markets)
    tables = {}
    if estimator:
        trials = {"selection": selection} | further
        trials.pop("adjusted closes", None)
        tables["estimator"] = pd.concat(
            _against_default(trial, estimator).assign(trial=name, **trial.about)
            for name, trial in trials.items()
        )

    steps = selection.hold([name for name in MODELS if name in STEPS or name in models])
    more_sizes = [*sorted({k for k in sizes if k < stocks} - set(ks)), stocks]
    curve = pd.concat([steps[steps.model.isin(PAIR)], selection.hold(PAIR, ks=more_sizes)])
    headline = selection.hold(["default"], seeds=seeds, effort=1.0)
    tables["steps"] = summary(steps, _step_before)
    tables["sizes"] = summary(curve, lambda _: "paper")
    tables["headline"] = summary(headline, lambda _: "default")
    held = {name: trial.hold(RIVALS) for name, trial in further.items()}
    if held:
        tables["trials"] = pd.concat(
            summary(held[name], lambda _: "default").assign(trial=name, **trial.about)
            for name, trial in further.items()
        )
    tables["years"] = _by_year(pd.concat([steps, held.get("later years")]))
    return tables


def _further_trials(
    selection: _Trial, later_years: list[int], markets: list[str]
) -> dict[str, _Trial]:
    """Return the trials beyond the selection period, as far as their prices are at hand."""
    session = selection.session
    trials = {}
    if adjusted := with_dividends(session):
        trials["adjusted closes"] = replace(selection, market=adjusted)
    if isinstance(selection.market.prices.index, pd.DatetimeIndex):
        trials["later years"] = replace(selection, years=later_years)
    for name in markets:
        if market := other_market(session, OTHER_MARKETS[name]):
            trials[name] = replace(selection, market=market, years=None)
    return {
        name: trial
        for name, trial in trials.items()
        if trial.spans and min(trial.ks) < trial.market.prices.shape[1]
    }


def _against_default(trial: _Trial, estimator: str) -> pd.DataFrame:
    """Return the rows of `summary` for the default model, and for it with a user's covariance."""
    own = trial.hold(["default"], estimator=estimator).assign(model="estimator")
    return summary(pd.concat([own, trial.hold(["default"])]), lambda _: "default")


def _by_year(held: pd.DataFrame) -> pd.DataFrame:
    """Return each year's tracking error for the paper's model and the default."""
    groups = held[held.model.isin(PAIR)].groupby(["model", "k", "year"])
    return pd.DataFrame(
        {"model": model, "k": k, "year": year, "te": yearly(own).item()}
        for (model, k, year), own in groups
    )


EXPERIMENT = Experiment(
    run,
    quick={
        "years": [2017, 2018],
        "later_years": [2019],
        "models": ["direct"],
        "markets": ["OR-Library 4"],
        "sizes": [20],
        "seeds": 1,
    },
    tiny={
        "years": [2018],
        "later_years": [2019],
        "models": ["direct"],
        "markets": [],
        "ks": [3, 6],
        "sizes": [4],
        "seeds": 1,
    },
)
