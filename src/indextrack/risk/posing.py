"""The two ways to get a `Problem`: from a market's prices, or from a shipped instance."""

import math
from typing import Any

import pandas as pd

from indextrack.data import Market, load_market
from indextrack.data.instances import Instance, instance_names, read_instance
from indextrack.risk.model import Model, build_problem
from indextrack.support.errors import DataError, or_default
from indextrack_core.estimation import Problem, per_year, relative_to
from indextrack_core.shipped import shipped_market


def make_problem(market: Market, *, end: Any = None, model: Model | None = None) -> Problem:
    """Return the problem that `solve` would pose on a market, without solving it.

    Args:
        market: The prices, from `load_market`.
        end: The decision day, as ``"2015-06-30"``. The default is the last day of the prices.
            No later price is read.
        model: How the matrix is estimated. The default is ``Model()``.

    Returns:
        The matrix `q`, the `tickers` of its rows, and the `benchmark`'s weights in them.

    Example:
        >>> from indextrack import load_market, make_problem
        >>> make_problem(load_market("simulated:stocks=20"), end="2015-06-30").q.shape
        (20, 20)
    """
    row = market.row(end)
    model = or_default(model, Model).on(market, row)
    return build_problem(market.members_window(row, model.periods(market, row)), model)


def load_instance(name: str) -> Problem:
    """Return one of the real problems that ship with the package. It needs no prices.

    Args:
        name: One of the names that `instances` lists, such as ``"sp500-2015-shares"``.

    Returns:
        The matrix `q`, the `tickers` of its rows, and the `benchmark`'s weights in them. The
        OR-Library's sets have no such weights, so their `benchmark` is None.

    Example:
        >>> from indextrack import load_instance
        >>> problem = load_instance("sp500-2015-shares")
        >>> problem.q.shape, problem.tickers[:3]
        ((433, 433), ('A', 'AAL', 'AAP'))
    """
    instance = read_instance(name)
    if instance.matrix_file is None:
        return _from_prices(instance)
    q = instance.covariance()
    if instance.benchmark is not None:
        q = relative_to(q, instance.benchmark)
    return Problem(per_year(q, instance.periods_per_year), instance.tickers, instance.benchmark)


def _from_prices(instance: Instance) -> Problem:
    """Build an instance, and check that it is still the problem that its records are about."""
    model = Model(
        benchmark=instance.reading,
        covariance=instance.estimator,
        objective=instance.objective,
        lookback=instance.lookback,
        half_life=instance.half_life,
    )
    market = load_market(shipped_market(instance.market))  # and not a file of the same name
    problem = make_problem(market, end=instance.end, model=model)
    for best in instance.best.values():
        w = pd.Series(best.weights).reindex(problem.tickers, fill_value=0.0).to_numpy()
        if not math.isclose(w @ problem.q @ w, best.model_te**2, rel_tol=1e-7):
            raise DataError(
                f"the shipped prices no longer give the instance {instance.name}. "
                "Install indextrack again."
            )
    return problem


def instances() -> pd.DataFrame:
    """Return a table of the shipped instances.

    Returns:
        A row for each instance, under its name. The columns are its `market`, its decision day
        (`end`), the reading of its `benchmark` and its number of `stocks`. Then `best_te_10`
        and the like give the best known model tracking error for each k, in % a year.
        `hard` lists the k at which runs of the fast search are known to disagree.

    Example:
        >>> from indextrack import instances
        >>> int(instances().loc["orlib-1", "stocks"])
        31
    """
    stored = [read_instance(name) for name in instance_names()]
    sizes = sorted({k for instance in stored for k in instance.best})
    rows = [
        {
            "name": instance.name,
            "market": instance.market,
            "end": instance.end,
            "benchmark": instance.reading,
            "stocks": len(instance.tickers),
        }
        | {f"best_te_{k}": instance.best[k].model_te if k in instance.best else None for k in sizes}
        | {"hard": instance.hard}
        for instance in stored
    ]
    return pd.DataFrame(rows).set_index("name")
