"""How many stocks a target for the next year's tracking error takes (Figure 2d)."""

from typing import Annotated, Any

import numpy as np
import pandas as pd

from indextrack.experiments import Experiment, Session
from indextrack.experiments import in_and_out_of_sample as weekly
from indextrack.experiments.shared.intervals import by_years
from indextrack.experiments.shared.protocol import YEARS, week_ends
from indextrack.experiments.shared.setup import SETUP, Setup


def size_needed(trackers: pd.DataFrame, target: float) -> pd.DataFrame:
    """Return the smallest k that meets `target`, by date and steps; NaN where no size does.

    The size is interpolated between the first one that meets the target and the one before.
    """
    te = trackers.pivot(index=["date", "steps"], columns="k", values="out_te")
    sizes = te.columns.to_numpy(float)
    values = te.to_numpy()
    rows = np.arange(len(te))
    met = values <= target
    first = met.argmax(axis=1)
    before = np.maximum(first - 1, 0)
    fall = np.where(first > 0, values[rows, before] - values[rows, first], 1.0)
    k = sizes[before] + (sizes[first] - sizes[before]) * (values[rows, before] - target) / fall
    return pd.Series(np.where(met.any(axis=1), k, np.nan), te.index).unstack("steps")


def targets(trackers: pd.DataFrame) -> np.ndarray:
    """Return round targets between the medians of the largest and the smallest baskets."""
    medians = trackers[trackers.steps == trackers.steps.max()].groupby("k").out_te.median()
    quarters = np.ceil(4 * medians)  # of a percentage point
    return np.arange(quarters.min(), quarters.max() + 1) / 4


def savings(trackers: pd.DataFrame, short: int, long: int) -> pd.Series:
    """Return by date the stocks that `long` chains save over `short` ones.

    That is the mean over those of the `targets` which both meet in that week.
    """
    needed = (size_needed(trackers, target) for target in targets(trackers))
    return pd.concat([k[short] - k[long] for k in needed], axis=1).mean(axis=1)


def stocks_saved(trackers: pd.DataFrame) -> pd.Series:
    """Return by chain length an `Estimate` of the stocks that the longest chains save over it."""
    lengths = sorted(trackers.steps.unique())
    return pd.Series({short: by_years(savings(trackers, short, lengths[-1])) for short in lengths})


def run(
    session: Session,
    *,
    years: Annotated[list[int], "the years in which portfolios are bought"] = YEARS,
    every: Annotated[int, "buy in one week out of this many"] = 1,
    k: Annotated[list[int], "the sizes of basket"] = [10, 15, 20, 25, 30],
    steps: Annotated[list[int], "the lengths of chain to compare"] = weekly.LENGTHS,
    copies: Annotated[int, "the chains behind each portfolio"] = weekly.COPIES,
    seed: Annotated[int, "of the random numbers"] = 0,
    **settings: Any,
) -> dict[str, pd.DataFrame]:
    """Hold a tracker of each size for a year, from one week in `every`.

    `settings` make the `Setup`.
    """
    setup = Setup(**settings)
    dates = week_ends(session, years, setup.lookback)[::every]
    search = {"lengths": setup.lengths(session, steps), "copies": copies, "seed": seed}
    setup.rehearse(session.source, dates[0], k, steps)
    # The multiples of ten go together, as the tasks that the weekly experiment has already stored.
    groups = [size for size in k if size % 10 == 0], [size for size in k if size % 10]
    runs = pd.concat(
        weekly.weeks(session, dates, setup, sizes=sizes, **search) for sizes in groups if sizes
    )
    return {"trackers": runs[["date", "k", "steps", "out_te"]].sort_values(["date", "k", "steps"])}


EXPERIMENT = Experiment(
    run,
    inherits=SETUP,
    quick={"every": 13, "copies": 15},
    tiny={"every": 60, "k": [10, 15, 20], "steps": [10, 1_000], "copies": 2},
)
