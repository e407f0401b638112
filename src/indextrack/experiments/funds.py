"""How long a real fund's problem takes, under each kind of mandate."""

import json
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import Market
from indextrack.experiments import Experiment, Results, Rows, Session, task
from indextrack.experiments.growth import run_python
from indextrack.experiments.shared.protocol import RUSSELL, sector_numbers
from indextrack.risk.posing import make_problem
from indextrack.solvers import Search
from indextrack.solvers.limits import Concentration, Limits
from indextrack.solvers.runner import Runner
from indextrack.support.errors import InputError, SolverError, suggestion
from indextrack_core.arrays import Floats
from indextrack_core.estimation import Problem

MANDATES = ("none", "never binds", "fund", "equal weights", "by stock", "UCITS", "fees")
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

# This script runs in a new process, and prints one row.
_FIRST_RUNS = """
import dataclasses, json, time
import numpy as np
from indextrack.solvers import Limits, Search
search, q = Search(threads=1), np.diag([1.0, 2.0, 3.0, 4.0])
start = time.process_time()
search.run(q, 2)
row = {"plain_seconds": time.process_time() - start}
search.run(q, 2, dataclasses.replace(Limits.none(4), caps=0.55))
print(json.dumps(row | {"mandate_seconds": time.process_time() - start}))
"""


def fund_limits(
    mandate: str, market: Market, problem: Problem, k: int, sectors: list[int] | None
) -> Limits:
    """Return one of `MANDATES` for a basket of k stocks. The benchmarks chapter describes them."""
    benchmark = problem.benchmark
    assert benchmark is not None  # the default model has one
    floor = 0.3 / k
    bands = {}
    if sectors is not None:
        rows = pd.get_dummies(sectors, dtype=float).to_numpy().T
        band = max(0.01, 1 / k)
        bands = {"rows": rows, "lower": rows @ benchmark - band, "upper": rows @ benchmark + band}
    rules: dict[str, Any] = {
        "none": {},
        "never binds": {"caps": 0.99},
        "fund": {"floors": floor, "caps": min(max(0.05, 2.4 / k), 1.0)} | bands,
        "equal weights": {"floors": 1 / k, "caps": 1 / k} | bands,
        "by stock": {"floors": np.maximum(floor, benchmark), "caps": benchmark + 1.2 / k},
        "UCITS": {"floors": floor, "caps": 0.1, "concentration": Concentration(0.05, 0.4)},
        # For a portfolio of a million: 5 an order, 5 basis points, and no order under 1,000.
        # The objective charges ten times each cost in %, as a mandate does by default.
        "fees": {"fee": 0.005, "prices": 0.5, "min_trade": 0.001},
    }
    if mandate == "fees":
        rules["fees"]["held"] = _bought_earlier(market, problem, k)
    return replace(Limits.none(len(benchmark)), **rules[mandate])


def _bought_earlier(market: Market, problem: Problem, k: int) -> Floats:
    """Return today's weights of the best basket of half a year ago."""
    then = market.prices.index[-1 - market.periods_per_year // 2]
    earlier = make_problem(market, end=then)
    found = Search(effort=0.05, threads=1).run(earlier.q, k)
    bought = pd.Series(found.weights, np.array(earlier.tickers)[found.basket])
    worth = bought * market.prices.iloc[-1] / market.prices.loc[then]
    held = worth.reindex(problem.tickers).fillna(0.0).to_numpy()
    return held / held.sum()


@task
def side_by_side(
    market: Market, *, k: int, mandates: list[str], sectors: dict[str, int] | None, seeds: list[int]
) -> pd.DataFrame:
    """Time a search on the market's last day under each mandate, for each seed."""
    problem = make_problem(market)
    numbers = None if sectors is None else [sectors[ticker] for ticker in problem.tickers]
    rows = []
    for mandate in mandates:
        limits = fund_limits(mandate, market, problem, k, numbers)
        for seed in seeds:
            run = Runner("fast").run(problem.q, k, seed=seed, limits=limits)
            w = np.zeros(len(problem.q))
            if found := run.solution:
                w[found.basket] = found.weights
            if found is None or not limits.allows(w):
                raise SolverError(f"under the mandate {mandate!r}, {run.reason or 'a rule broke'}")
            row = {"mandate": mandate, "version": "current", "seed": seed}
            row |= {"objective": limits.objective(problem.q, w), "seconds": run.cpu_seconds}
            rows.append(row | {"agreed": found.agreed, "of": found.searches})
    return pd.DataFrame(rows).assign(market=market.name, stocks=len(problem.q))


@task
def first_runs(market: Market) -> Rows:
    """Time the compiling of a first run, without a mandate and then with one."""
    with tempfile.TemporaryDirectory() as empty:
        process = run_python("-c", _FIRST_RUNS, NUMBA_CACHE_DIR=empty, **_ONE_THREAD)
    yield json.loads(process.output) | {"version": "current", "with_release": False}


@task
def command_line(market: Market, *, stocks: int, k: int) -> Rows:
    """Time `indextrack solve` from start to end on a simulated market.

    The simulated index has no giants, so the floor and the cap lie close together, to bind.
    """
    with tempfile.TemporaryDirectory() as folder:
        mandate = Path(folder, "mandate.toml")
        mandate.write_text(f"min_weight = {0.75 / k}\nmax_weight = {min(1.5 / k, 1.0)}\n")
        options = [f"--data=simulated:stocks={stocks}", f"--k={k}", f"--mandate={mandate}"]
        process = run_python("-m", "indextrack", "solve", "--threads=1", *options, **_ONE_THREAD)
    yield {"seconds": process.cpu_seconds, "gigabytes": process.megabytes / 1e3}


def _case(market: str, k: int, mandates: Iterable[str], seeds: int = 1) -> dict[str, Any]:
    return {"market": market, "k": k, "mandates": list(mandates), "seeds": seeds}


CASES = [
    _case(".", 30, MANDATES),
    _case(".", 100, MANDATES),
    _case(RUSSELL, 100, [name for name in MANDATES if name != "equal weights"]),
    _case(RUSSELL, 300, ["none", "fund"], seeds=5),
]


def run(
    session: Session,
    *,
    cases: list[dict[str, Any]] = CASES,
    compiling: bool = True,
    simulated_stocks: int = 10_000,
    simulated_k: int = 300,
    seed: int = 0,
) -> dict[str, pd.DataFrame]:
    """Time each case, the first run's compiling, and one very large fund from the command line."""
    if not session.has_prices("the timing of real funds"):
        return {}
    searches = []
    for case in cases:
        for name in sorted({*case["mandates"]} - {*MANDATES}):
            raise InputError(f"mandates cannot hold {name!r}.{suggestion(name, MANDATES)}")
        market = session.load(case["market"])
        if market is None:
            continue
        if case["k"] >= market.prices.shape[1]:
            session.skip(f"k = {case['k']}, which is too many for {market.name}")
            continue
        job = {
            "k": case["k"],
            "mandates": case["mandates"],
            "sectors": sector_numbers(session) if case["market"] == "." else None,
            "seeds": list(range(seed, seed + case["seeds"])),
        }
        searches.append(session.map(side_by_side, [job], market=market, serial=True))
    large = [{"stocks": simulated_stocks, "k": simulated_k}]
    return {
        "searches": pd.concat(searches, ignore_index=True) if searches else pd.DataFrame(),
        "first_runs": session.map(first_runs, [{}] if compiling else [], serial=True),
        "command_line": session.map(command_line, large, serial=True),
    }


def comparison(searches: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each market, k and mandate, with the seeds' mean time and worst objective.

    `slower` compares the time with that without a mandate, and `slower_a_search` does so at equal
    numbers of searches. `spread` compares the worst seed with the best. `sooner` and `worse` need
    rows of the version "release", which ``benchmarks/funds.py`` adds.
    """
    keys = ["market", "k", "mandate"]
    release = searches[searches.version == "release"].set_index(keys)
    cases = searches[searches.version == "current"].groupby(keys, sort=False)
    rows = cases.agg(
        seeds=("seed", "size"),
        seconds=("seconds", "mean"),
        objective=("objective", "max"),
        agreed=("agreed", "sum"),
        of=("of", "sum"),
    )
    rows["spread"] = rows.objective / cases.objective.min() - 1
    rows["release_seconds"] = release.seconds.reindex(rows.index)
    rows["sooner"] = rows.release_seconds / rows.seconds
    rows["worse"] = rows.objective / release.objective.reindex(rows.index) - 1
    rows = rows.reset_index()
    a_search = rows.seconds * rows.seeds / rows.of
    for name, seconds in {"slower": rows.seconds, "slower_a_search": a_search}.items():
        plain = seconds.where(rows.mandate == "none").groupby([rows.market, rows.k])
        rows[name] = seconds / plain.transform("max")
    return rows


def targets(results: Results) -> pd.DataFrame:
    """Return each target for speed that `results` bear on, its figure, and whether it is met."""
    cases = comparison(results["searches"])
    rows = []
    for case in cases[cases.seeds > 1].itertuples():
        where = f"{case.market}, k = {case.k}, mandate {case.mandate}"
        target = f"{case.seeds} seeds within 0.1% ({where})"
        rows.append((target, f"{case.spread:.3%}", case.spread <= 0.001))
    if len(slower := cases.slower[cases.mandate != "none"].dropna()):
        target = "a mandate takes at most 2 times as long as none"
        count = f"in {(slower <= 2).sum()} of {len(slower)} cases"
        rows.append((target, f"{count}; at worst {slower.max():.2f} times", slower.max() <= 2))
    for large in results["command_line"].query("stocks >= 10_000 and k >= 300").itertuples():
        target = f"{large.k} of {large.stocks:,} simulated stocks in two minutes and 2 GB"
        measured = f"{large.seconds:.0f} s and {large.gigabytes:.2f} GB"
        rows.append((target, measured, large.seconds <= 120 and large.gigabytes <= 2))
    table = pd.DataFrame(rows, columns=["target", "measured", "met"])
    return table.assign(met=table.met.map({True: "yes", False: "no"}))


EXPERIMENT = Experiment(
    run,
    quick={
        "cases": [_case(".", 30, MANDATES)],
        "compiling": False,
        "simulated_stocks": 1_000,
        "simulated_k": 50,
    },
    tiny={
        "cases": [_case(".", 6, ["none", "fund"])],
        "compiling": False,
        "simulated_stocks": 30,
        "simulated_k": 5,
    },
)
