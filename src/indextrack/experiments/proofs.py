"""How far the exact search gets on the shipped instances, beside SCIP. It needs no prices.

The instances' records take their bounds from these runs: see scripts/build_instances.py.
"""

import numpy as np
import pandas as pd

from indextrack.data.instances import matching_instances
from indextrack.experiments import Experiment, Session, task
from indextrack.experiments.engine.source import Source
from indextrack.experiments.engine.workers import Task
from indextrack.experiments.literature import installed
from indextrack.risk.posing import load_instance
from indextrack.solvers import fast_search
from indextrack.solvers.clock import CpuSeconds
from indextrack.solvers.exact.search import Proof, compile_kernels
from indextrack.solvers.rivals.scip import scip_attempt


@task
def prove(_: Source, *, instance: str, k: int, limit: float, seed: int) -> pd.DataFrame:
    """Return a row for each rise of the bound within `limit` CPU seconds, and one for the end.

    The clock starts once the fast search has found its basket.
    """
    q = load_instance(instance).q
    compile_kernels()
    start = fast_search(q, k, seed=seed, threads=1)
    proof = Proof(q, start, CpuSeconds(limit), threads=1)
    found = proof.run()
    seconds, bounds = np.array([*proof.history, (proof.clock() - proof.began, found.lower_bound)]).T
    course = pd.DataFrame({"seconds": seconds, "lower_bound": bounds**0.5})
    return course.assign(stocks=len(q), te=found.cost**0.5, proven=found.proven)


@task
def scip_bound(_: Source, *, instance: str, k: int, limit: float, seed: int) -> pd.DataFrame:
    """Return SCIP's bound after `limit` CPU seconds, when it too starts from the fast search."""
    q = load_instance(instance).q
    start = fast_search(q, k, seed=seed, threads=1)
    weights = np.zeros(len(q))
    weights[start.basket] = start.weights
    attempt = scip_attempt(q, k, limit, start=weights)
    row = {"seconds": attempt.seconds, "lower_bound": attempt.lower_bound**0.5}
    return pd.DataFrame([row]).assign(stocks=len(q), te=start.cost**0.5, proven=attempt.proven)


def gap(runs: pd.DataFrame) -> pd.Series:
    """Return how far each bound lies below the best tracking error, in % of the latter."""
    return (100 * (1 - runs.lower_bound / runs.te)).clip(lower=0)


def ends(courses: pd.DataFrame) -> pd.DataFrame:
    """Return the last row of each run of `prove`."""
    return courses.drop_duplicates(["instance", "k"], keep="last")


def run(
    session: Session,
    *,
    instances: list[str] = ["sp500-*", "orlib-5", "orlib-6"],
    limit: float = 30.0,
    large_limit: float = 5.0,
    example: str = "sp500-2015-value",
    example_k: list[int] = [4, 7, 10, 11, 12, 15, 20, 30],
    scip_k: list[int] = [4, 10, 20, 30],
    small: list[str] = ["orlib-2", "orlib-4"],
    race_limit: float = 15.0,
    climbers: list[str] = ["sp500-2013-shares", "sp500-2017-shares"],
    climb_k: list[int] = [12, 13, 14, 15, 16, 17, 18],
    climb_limit: float = 150.0,
    seed: int = 0,
) -> dict[str, pd.DataFrame]:
    """Return the tables `records`, `race`, `scip` and `climb`. All limits are in CPU seconds.

    `records` has every recorded size of the `instances`. Those above 10 get `large_limit`.
    `race` and `scip` have the `example` at several sizes, and the `small` instances at 10.
    `climb` raises k on each of the `climbers`, until a proof fails.
    """

    def attempt(work: Task, cases: list[tuple[str, int]], seconds: float) -> pd.DataFrame:
        jobs = [{"instance": name, "k": k, "limit": seconds, "seed": seed} for name, k in cases]
        return session.map(work, jobs, serial=True)

    recorded = [(each.name, k) for each in matching_instances(instances) for k in each.best]
    usual = attempt(prove, [(name, k) for name, k in recorded if k <= 10], limit)
    large = attempt(prove, [(name, k) for name, k in recorded if k > 10], large_limit)
    tables = {"records": ends(pd.concat([usual, large]))}

    others = [(name, 10) for name in small]
    tables["race"] = attempt(prove, [(example, k) for k in example_k] + others, race_limit)
    if installed(session, ["scip"]):
        tables["scip"] = attempt(scip_bound, [(example, k) for k in scip_k] + others, race_limit)

    climbed = []
    for name in climbers:
        for k in climb_k:
            climbed.append(ends(attempt(prove, [(name, k)], climb_limit)))
            if not climbed[-1].proven.all():
                break
    return tables | {"climb": pd.concat(climbed)}


EXPERIMENT = Experiment(
    run,
    quick={
        "instances": ["sp500-2015-value"],
        "example_k": [4, 10, 20],
        "scip_k": [10],
        "race_limit": 5.0,
        "climbers": ["sp500-2015-value"],
        "climb_k": [11],
        "climb_limit": 30.0,
    },
    tiny={
        "instances": ["orlib-1"],
        "example": "orlib-1",
        "example_k": [3, 5],
        "scip_k": [3],
        "small": [],
        "race_limit": 0.2,
        "climbers": ["orlib-1"],
        "climb_k": [6],
    },
)
