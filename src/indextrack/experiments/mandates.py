"""What it costs to trade less, and to obey each kind of limit."""

from typing import Annotated, Any

import numpy as np
import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Rows, Session, UnavailableError, task
from indextrack.experiments.shared.protocol import sector_numbers
from indextrack.portfolio.backtesting import EVENTS, backtest, decision_rows
from indextrack.portfolio.decision import decide
from indextrack.portfolio.mandate import Mandate
from indextrack.portfolio.situation import Situation, situation_on
from indextrack.risk.model import Model
from indextrack.solvers import Search
from indextrack.solvers.clock import timed
from indextrack.solvers.constrained.search import weights_within
from indextrack.solvers.limits import Limits
from indextrack.solvers.rivals import OUTSIDE
from indextrack.solvers.rivals.scip import scip_attempt
from indextrack.support.errors import InputError
from indextrack.support.findings import day
from indextrack_core.arrays import Floats, Ints

# The arguments of a `Mandate`, as a task can carry them. `include` and `exclude` are a number n,
# which stands for every n-th ticker, and `sectors` has a number for each ticker.
Terms = dict[str, Any]


def _mandate(market: Market, terms: Terms) -> Mandate:
    arguments = dict(terms)
    for rule in {"include", "exclude"} & terms.keys():
        arguments[rule] = market.prices.columns[terms[rule] - 1 :: terms[rule]]
    if "sectors" in terms:
        arguments["sectors"] = pd.Series(terms["sectors"]).map("sector {}".format)
    return Mandate(**arguments)


@task
def strategy(
    market: Market, *, k: int, span: list[str], every: str, given: Terms, effort: float, seed: int
) -> Rows:
    """Backtest one mandate, and measure it as a whole and by the mean of its years."""
    result = backtest(
        market,
        k,
        start=span[0],
        end=span[1],
        every=every,
        search=Search(effort=effort, seed=seed, threads=1),
        mandate=_mandate(market, given),
    )
    row = {name: getattr(result, name) for name in ("te", "turnover", "costs", "excess_return")}
    row["yearly_te"] = result.te_by_year.mean()
    yield row | {"kept": int((result.events["event"] == EVENTS["holdings-kept"]).sum())}


@task
def in_sample(
    market: Market, *, k: int, span: list[str], given: Terms, effort: float, seed: int
) -> pd.DataFrame:
    """Return the mean model tracking error of a first purchase, made once a year."""
    search = Search(effort=effort, seed=seed, threads=1)
    mandate = _mandate(market, given)
    quarters, _ = decision_rows(market, span[0], span[1], "quarterly", Model())
    situations = (situation_on(market, row, Model(), mandate, None) for row in quarters[::4])
    errors = [decide(situation, k, search).solution.cost ** 0.5 for situation in situations]
    return pd.DataFrame({"model_te": [np.mean(errors)]})


def _half_a_year_on(market: Market, row: int, k: int, mandate: Mandate) -> Situation:
    """Return the situation at `row` of a portfolio that the mandate bought half a year earlier."""
    then = row - market.periods_per_year // 2
    bought = decide(
        situation_on(market, then, Model(), mandate, None), k, Search(effort=0.1, threads=1)
    )
    worth = (bought.basket * market.prices.iloc[row] / market.prices.iloc[then]).dropna()
    return situation_on(market, row, Model(), mandate, worth / worth.sum())


def _shortlist(q: Floats, limits: Limits, answer: Floats, size: int) -> Ints:
    """Return the holdings, our answer, and the stocks that would help the holdings most."""
    slope = q @ limits.held - limits.held @ q @ limits.held
    slope[(limits.held > 0) | (answer > 0)] = -np.inf
    return np.sort(np.argsort(slope / np.sqrt(np.diag(q)), kind="stable")[:size])


@task
def against_scip(
    market: Market, *, k: int, date: str, given: Terms, scip_seconds: float, seed: int
) -> pd.DataFrame:
    """Rebalance what the mandate bought half a year before `date`, by each method on one core."""
    situation = _half_a_year_on(market, market.row(date), k, _mandate(market, given))
    q = situation.problem.q
    limits = situation.limits

    def model_te(weights: Floats | None) -> float:
        return np.nan if weights is None else float(weights @ q @ weights) ** 0.5

    rows = []
    for method in ("anneal", "fast"):
        ours, seconds = timed(decide, situation, k, Search(method, seed=seed, threads=1))
        rows.append((method, model_te(ours.weights), seconds, np.nan))
    same_stocks = weights_within(q, k, limits, np.flatnonzero(limits.held))
    rows.append(("same stocks", model_te(same_stocks), np.nan, np.nan))

    choices = {
        "SCIP": np.arange(len(q)),
        "SCIP, shortlist": _shortlist(q, limits, ours.weights, 2 * k),
    }
    for name, stocks in choices.items() if scip_seconds else ():
        attempt = scip_attempt(
            q[np.ix_(stocks, stocks)],
            k,
            scip_seconds,
            limits=limits.among(stocks),
            start=None if same_stocks is None else same_stocks[stocks],
        )
        weights = None
        if attempt.basket is not None:
            weights = weights_within(q, k, limits, stocks[attempt.basket])
        rows.append((name, model_te(weights), attempt.seconds, attempt.lower_bound**0.5))
    return pd.DataFrame(rows, columns=["method", "model_te", "seconds", "lower_bound"])


def _kinds_of_limit(k: int, stocks: int, bands: Terms) -> dict[str, Terms]:
    """Return the mandates whose cost is measured, by name. The first has no limit."""
    floor = round(0.75 / k, 3)
    cap = min(round(1.5 / k, 3), 1.0)
    stride = stocks // max(k // 6, 1)
    kinds: dict[str, Terms] = {
        "none": {},
        f"floor of {floor:.1%}": {"min_weight": floor},
        f"cap of {cap:.1%}": {"max_weight": cap},
        f"floor, and {stocks // stride} included": {"min_weight": floor, "include": stride},
        "a fifth excluded": {"exclude": 5},
    }
    both = {"min_weight": floor, "max_weight": cap}
    if bands:
        kinds[f"sectors within {bands['sector_band']:.1%}"] = bands
        kinds["floor, cap and sectors"] = both | bands
    else:
        kinds["floor, cap"] = both
    return kinds


def run(
    session: Session,
    *,
    k: Annotated[int, "the most stocks to hold"] = 30,
    start: Annotated[str, "the first day of the backtests"] = "2011-01-01",
    end: Annotated[str, "their last day"] = "2018-12-31",
    cost_bps: Annotated[float, "the cost of a trade, in basis points of its value"] = 5.0,
    max_swaps: list[int] = [0, 1, 2, 4, 8],
    max_turnover: list[float] = [0.025, 0.05, 0.1, 0.2],
    cost_aversion: list[float] = [1.0, 3.0, 10.0, 30.0, 100.0],
    sector_band: float = 0.01,
    every: str = "quarterly",
    effort: float = 0.05,
    instances: int = 2,
    scip_seconds: float = 60.0,
    seed: Annotated[int, "of the searches"] = 0,
) -> dict[str, pd.DataFrame]:
    """Backtest three brakes on trading monthly, and each limit at `every`; then race SCIP."""
    market = session.market
    if not isinstance(market.prices.index, pd.DatetimeIndex):
        raise UnavailableError("it needs dated prices")
    try:
        quarters, last = decision_rows(market, start, end, "quarterly", Model())
        market.window(quarters[0], Model().periods(market, quarters[0]))
    except InputError as error:
        raise UnavailableError(f"it needs other dates for start and end. {error}") from None
    job = {"k": k, "span": [start, end], "effort": effort, "seed": seed}

    brakes = [("cost_aversion", 0.0)]  # the first row has no brake
    brakes += [("max_swaps", value) for value in max_swaps]
    brakes += [("max_turnover", value) for value in max_turnover]
    brakes += [("cost_aversion", value) for value in cost_aversion]
    no_brake = {"cost_bps": cost_bps, "cost_aversion": 0.0}
    jobs = [job | {"every": "monthly", "given": no_brake | {rule: value}} for rule, value in brakes]
    trading = session.map(strategy, jobs).join(pd.DataFrame(brakes, columns=["rule", "value"]))

    sectors = sector_numbers(session)
    bands = {"sectors": sectors, "sector_band": sector_band} if sectors else {}
    kinds = _kinds_of_limit(k, market.prices.shape[1], bands)
    jobs = [job | {"given": terms} for terms in kinds.values()]
    limits = session.map(strategy, [each | {"every": every} for each in jobs])
    limits = limits.assign(limit=list(kinds), model_te=session.map(in_sample, jobs)["model_te"])

    # The race rebalances under many limits at once.
    if scip_seconds and not OUTSIDE["scip"].installed:
        session.skip("SCIP, which needs pip install pyscipopt")
        scip_seconds = 0.0
    numbers = {"min_weight": 0.3 / k, "max_weight": min(2.4 / k, 1.0), "max_turnover": 0.15}
    if bands:
        numbers["sector_band"] = 2 * sector_band
    rows = np.linspace(last, quarters[0], instances, endpoint=False, dtype=int)
    job = {"k": k, "given": bands | numbers, "scip_seconds": scip_seconds, "seed": seed}
    jobs = [job | {"date": day(market.prices.index[row])} for row in sorted(rows)]
    race = session.map(against_scip, jobs, serial=True).assign(**numbers)
    return {"trading": trading, "limits": limits, "race": race}


EXPERIMENT = Experiment(
    run,
    quick={
        "start": "2017-01-01",
        "max_swaps": [1, 2],
        "max_turnover": [0.05],
        "cost_aversion": [3.0, 10.0],
        "effort": 0.02,
        "instances": 1,
        "scip_seconds": 0.0,
    },
    tiny={
        "k": 6,
        "start": "2018-10-01",
        "max_swaps": [2],
        "max_turnover": [0.1],
        "cost_aversion": [10.0],
        "sector_band": 0.15,
        "effort": 0.02,
        "instances": 1,
        "scip_seconds": 0.5,
    },
)
