"""What better estimates gain out of sample: step by step, by basket size, and on unseen data."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Session, UnavailableError, grid, task
from indextrack.experiments.shared.intervals import gain, yearly
from indextrack.experiments.shared.protocol import (
    OTHER_MARKETS,
    YEARS,
    other_market,
    with_dividends,
)
from indextrack.risk.covariance import factor
from indextrack.risk.model import Model, build_problem
from indextrack.solvers import basket_weights, fast_search
from indextrack.support.errors import InputError
from indextrack.support.functions import load_function
from indextrack_core.arrays import Floats
from indextrack_core.calendar import period_ends
from indextrack_core.estimation import Estimator
from indextrack_core.holding import hold

DEFAULT = Model("ridge", "robust")
DIRECT = Model("direct", "ewma")
# Each name's Q is the mean of its models' Qs.
MODELS: dict[str, tuple[Model, ...]] = {
    "paper": (Model("shares", "ewma"),),
    "value": (Model("value", "ewma"),),
    "ridge": (Model("ridge", "ewma"),),
    "flat blend": (Model("ridge", partial(factor, keep=0.5, power=1000)),),
    "factor": (Model("ridge", "factor"),),
    "default": (DEFAULT,),
    "direct": (DIRECT,),
    "ledoit-wolf": (Model("ridge", "ledoit-wolf"),),
    "value, robust": (Model("value", "robust"),),
    "direct, robust": (Model("direct", "robust"),),
    "mean with direct": (DEFAULT, DIRECT),
    "mean with ledoit-wolf": (DEFAULT, Model("ridge", "ledoit-wolf")),
    "half-life 126": (replace(DEFAULT, half_life=126),),
    "look-back 756": (replace(DEFAULT, lookback=756),),
}
STEPS = list(MODELS)[:6]  # each is compared with the one before, the others with the default
STEP_BEFORE = {"paper": "paper"} | {step: before for before, step in pairwise(STEPS)}
OTHERS = list(MODELS)[len(STEPS) :]
PAIR = ["paper", "default"]
RIVALS = ["paper", "value", "direct", "default"]


def basket(q: Floats, k: int, seed: int, effort: float) -> Floats:
    """Return a weight for every stock: of the best k found, or of all where k is their number."""
    if k >= len(q):
        return basket_weights(q, np.arange(len(q)))[0]
    found = fast_search(q, k, seed=seed, effort=effort, threads=1)
    weights = np.zeros(len(q))
    weights[found.basket] = found.weights
    return weights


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
    look-back, unless they have their own. The returns are in %, and scaled to a year.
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
    for (k, seed), portfolios in chosen.items():
        track = hold(market, portfolios, last)
        difference = track.returns["portfolio"] - track.returns["index"]
        active = 100 * market.periods_per_year**0.5 * difference.to_numpy()
        starts = np.subtract(decisions, rows[0])
        sums = {
            "row": decisions,
            "periods": np.diff(rows),
            "total": np.add.reduceat(active, starts),
            "squares": np.add.reduceat(active**2, starts),
            "turnover": track.turnover.mean() if len(track.turnover) else 0.0,
        }
        tables.append(pd.DataFrame({"k": k, "seed": seed} | sums))
    return pd.concat(tables)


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


def summary(held: pd.DataFrame, against: dict[str, str] = {}) -> pd.DataFrame:
    """Return a row a model and k: its tracking error, and its gain over another model.

    That is the default model, unless `against` names another for it.
    """
    rows = []
    for (model, k), own in held.groupby(["model", "k"], sort=False):
        rival = against.get(model, "default")
        by_seed = [yearly(one).mean() for _, one in own.groupby("seed")]
        row = {"model": model, "k": k, "te": np.mean(by_seed), "seed_range": np.ptp(by_seed)}
        row |= {"turnover": own.turnover.mean(), "against": rival}
        rows.append(row | gain(own, held[(held.model == rival) & (held.k == k)]))
    return pd.DataFrame(rows)


class Trial(NamedTuple):
    """A market, and the years in which models are tried on it (None for all that are usable)."""

    name: str
    market: Market
    years: list[int] | None = None

    @property
    def stocks(self) -> int:
        """How many stocks the market has."""
        return self.market.prices.shape[1]


def unseen_trials(
    session: Session, years: list[int], later_years: list[int], markets: list[str]
) -> list[Trial]:
    """Return the trials beyond the selection `years`, as far as their prices are at hand.

    The `later_years` move forward if need be, so that they all follow `years`.
    """
    trials = []
    if isinstance(session.market.prices.index, pd.DatetimeIndex):
        shift = max(max(years) + 1 - min(later_years), 0)
        trials.append(Trial("later years", session.market, [year + shift for year in later_years]))
    for name in markets:
        if market := other_market(session, OTHER_MARKETS[name]):
            trials.append(Trial(name, market))
    return trials


def require_known(kind: str, names: list[str], known: Collection[str]) -> None:
    """Refuse names that are not among `known`."""
    if unknown := set(names) - set(known):
        raise InputError(f"unknown {kind} {sorted(unknown)}: choose from {list(known)}")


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
    selection = Trial("selection", session.market, years)
    require_known("models", models, MODELS)
    require_known("markets", markets, OTHER_MARKETS)
    if estimator:
        load_function(estimator)  # a wrong name is refused before any work is done

    def usable(trial: Trial) -> bool:
        return min(ks) < trial.stocks and bool(calendar(trial.market, trial.years))

    def held(trial: Trial, names: list[str], **changes: Any) -> pd.DataFrame:
        spans = calendar(trial.market, trial.years)
        jobs = [job | {"rows": spans[job["year"]]} for job in grid(model=names, year=spans)]
        smaller = [k for k in ks if k < trial.stocks]
        search: dict[str, Any] = {"ks": smaller, "seeds": 1, "effort": effort} | changes
        return session.map(holdings, jobs, market=trial.market, **search)

    if not usable(selection):
        raise UnavailableError(
            f"it needs over {min(ks)} stocks, and two years before one of {years}"
        )
    further = []
    if adjusted := with_dividends(session):
        further.append(Trial("adjusted closes", adjusted, years))
    further += unseen_trials(session, years, later_years, markets)
    further = [trial for trial in further if usable(trial)]
    tables = {}
    if estimator:
        compared = []
        for trial in (selection, *further):
            if trial.market is not adjusted:
                own = held(trial, ["default"], estimator=estimator).assign(model="estimator")
                compared.append(_trial_summary(trial, pd.concat([own, held(trial, ["default"])])))
        tables["estimator"] = pd.concat(compared)

    steps = held(selection, [name for name in MODELS if name in STEPS or name in models])
    more_sizes = [*sorted({k for k in sizes if k < selection.stocks} - set(ks)), selection.stocks]
    curve = pd.concat([steps[steps.model.isin(PAIR)], held(selection, PAIR, ks=more_sizes)])
    tables["steps"] = summary(steps, against=STEP_BEFORE)
    tables["sizes"] = summary(curve, against=dict.fromkeys(PAIR, "paper"))
    tables["headline"] = summary(held(selection, ["default"], seeds=seeds, effort=1.0))
    rivals = {trial.name: held(trial, RIVALS) for trial in further}
    if further:
        tables["trials"] = pd.concat(_trial_summary(trial, rivals[trial.name]) for trial in further)
    tables["years"] = _by_year(pd.concat([steps, rivals.get("later years")]))
    return tables


def _trial_summary(trial: Trial, held: pd.DataFrame) -> pd.DataFrame:
    """Return `summary`, with the trial's name, its number of stocks, and its years."""
    years = {"first": held.year.min(), "last": held.year.max()}
    return summary(held).assign(trial=trial.name, stocks=trial.stocks, **years)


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
