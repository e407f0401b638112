"""The book's headline figures again, without the stocks that a download now lacks."""

import inspect
from dataclasses import replace
from typing import Any

import pandas as pd

from indextrack.data.downloads import GONE
from indextrack.experiments import Experiment, Session, UnavailableError, rebalancing
from indextrack.experiments.shared.protocol import starts
from indextrack_core.calendar import LOOKBACK

_GONE = sorted(GONE)
_SHARED = ("years", "weeks", "k", "steps", "copies", "seed")  # with the rebalancing experiment


def run(session: Session, *, without: list[str] = _GONE, **shared: Any) -> dict[str, pd.DataFrame]:
    """Rebalance monthly under both readings of the benchmark, `without` the given tickers."""
    market = session.market
    kept = market.prices.drop(columns=without, errors="ignore")
    if kept.shape == market.prices.shape:
        raise UnavailableError("these prices hold none of the stocks that a download lacks")
    smaller = replace(market, prices=kept, name=f"{market.name} as downloaded today")
    days = starts(session, shared.pop("years"), shared.pop("weeks"))
    job = {"sizes": shared.pop("k"), "half_lives": [LOOKBACK], **shared}
    tables = [
        rebalancing.years_from(session, days, job | {"benchmark": benchmark}, smaller)
        for benchmark in ("shares", "value")
    ]
    return {"years": pd.concat(tables)[["benchmark", "start", "k", "te", "excess"]]}


def _as_rebalancing(profile: dict[str, object]) -> dict[str, object]:
    """Return what this experiment shares of a profile of the rebalancing experiment."""
    return {name: profile[name] for name in _SHARED if name in profile}


EXPERIMENT = Experiment(
    run,
    quick=_as_rebalancing(rebalancing.EXPERIMENT.quick),
    tiny={"without": ["SIM001", "SIM002"]} | _as_rebalancing(rebalancing.EXPERIMENT.tiny),
    follows_dates=False,
    inherits={name: inspect.signature(rebalancing.run).parameters[name] for name in _SHARED},
)
