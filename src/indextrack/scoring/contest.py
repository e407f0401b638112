"""`score`: every solver on every problem, each answer checked and priced by us."""

import math
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from importlib.metadata import version
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from indextrack.data import Market, load_market
from indextrack.data.instances import SET_VERSION
from indextrack.experiments.engine.catalogue import machine
from indextrack.experiments.literature import te_over_next_year
from indextrack.scoring.problems import Source, sources
from indextrack.scoring.scores import Scores
from indextrack.solvers import Search, fast_search
from indextrack.solvers.clock import allowance
from indextrack.solvers.interface import Solver
from indextrack.solvers.rivals import ANNEALER, OUTSIDE, RIVALS
from indextrack.solvers.runner import Runner, percent_above
from indextrack.support.errors import InputError
from indextrack.support.findings import Finding, Severity, listing
from indextrack.support.functions import is_reference, load_function, name_of
from indextrack_core.solution import require_count, require_seconds
from indextrack_core.threads import progress

INSTANCES = ("eurostoxx50-2021-value", "orlib-5", "sp500-2015-value")
AGAINST = ("fast", "anneal", *RIVALS)

Problems = list[tuple[Source, int]]  # each with its k


def score(
    *solvers: str | Solver,
    instances: Any = None,
    k: int | Iterable[int] | None = None,
    data: Any = None,
    against: str | Iterable[str] | None = None,
    time_limit: float = 20.0,
    seed: int = 0,
    seeds: int = 1,
    target: float = 1.0,
) -> Scores:
    """Run solvers on shipped instances or your own, and rank them beside ours and the rivals.

    Each of your functions runs in a process of its own. If it raises, crashes, overruns its time
    or returns an invalid portfolio, it loses that row, and the rest goes on.

    Args:
        *solvers: Functions ``solver(q, k, *, seed)``, their names as ``"file.py:name"``, or the
            names of methods that `Search` takes. A list of them will do too.
        instances: Names from `instances`, patterns such as ``"sp500-*"``, or ``"all"``. Your own
            is a square array Q, a ``.npy`` file of one, or a `Problem`; a dict names them. The
            default is three: eurostoxx50-2021-value, orlib-5 and sp500-2015-value.
        k: The sizes of basket. The default is those for which an instance has a best known
            basket. For any other, the fast search's basket stands in for it.
        data: Prices, as `load_market` takes them. With these, each basket of an instance from that
            market is bought and held for the next year. The default is none.
        against: The methods to compare with. The default is ``"fast"``, ``"anneal"`` and every
            rival but the outside programs ``"scip"``, ``"skfolio"`` and ``"gurobi"``.
        time_limit: The CPU seconds that every solver has for each row. The default is 20. A
            solver that takes a `time_limit` is told it.
        seed: The first seed. The default is 0.
        seeds: The number of runs of each solver on each problem. Their seeds count up from
            `seed`. The default is 1.
        target: The gap, in %, to which the league gives each solver's time. The default is 1.

    Returns:
        The `Scores`, with their `rows`, their `league` table and a `plot`.

    Example:
        >>> from indextrack import score
        >>> scores = score("genetic", against=["fast"], instances=["orlib-1"], k=[5, 10], seeds=2)
        >>> scores.league.at_best.to_dict()
        {'genetic': 4, 'fast': 4}
    """
    require_seconds(time_limit)
    require_count("seeds", seeds)
    Search(seed=seed)  # refuses a bad seed
    if not (isinstance(target, Real) and 0 <= float(target) < math.inf):
        raise InputError(f"target must be a gap in %, 0 or more, got {target!r}")
    problems = _problems(sources(_several(instances, INSTANCES)), _several(k, ()))
    entrants = _named([solver for given in solvers for solver in _several(given, ())])
    field = entrants | _named(_several(against, AGAINST))
    if not field:
        raise InputError("there is no solver to score")
    market = None if data is None else load_market(data)
    if market and not any(_is_of(market, source) for source, _ in problems):
        raise InputError(f"the prices {market.name} are not those of any of the chosen instances")

    seed_list = list(range(seed, seed + seeds))
    record = _provenance(field, problems, seed_list, time_limit) | {"target": float(target)}
    rows: list[dict[str, Any]] = []
    total = len(problems) * len(field) * seeds
    with ExitStack() as stack, progress("Scoring", lambda: f"{len(rows)} of {total} rows"):
        runners = {name: stack.enter_context(Runner(solver)) for name, solver in field.items()}
        for source, size in problems:
            rows.extend(_contest(runners, source, size, seed_list, time_limit))
    table = pd.DataFrame(rows)
    findings = [*_without_records(problems), *_new_bests(table, problems)]
    findings += _caveats(table, time_limit)
    if market:
        table, unpriced = _with_next_year(table, market, problems)
        findings += unpriced
    return Scores(table, tuple(entrants), tuple(findings), record)


def _several(value: Any, default: Iterable[Any]) -> list[Any]:
    """Return one value, several or None as a list. A matrix is one value, and so is a dict."""
    if value is None:
        return list(default)
    is_one = isinstance(value, Mapping) or getattr(value, "ndim", 1) == 2
    return list(value) if pd.api.types.is_list_like(value) and not is_one else [value]


def _problems(chosen: list[Source], sizes: list[int]) -> Problems:
    problems = []
    for source in chosen:
        if not (sizes or source.best):
            raise InputError(f"give k, since the instance {source.name!r} has no sizes of its own")
        for k in dict.fromkeys(sizes or source.best):
            require_count("k", k)
            if k > (stocks := len(source.tickers)):
                raise InputError(f"k = {k} is more than the {stocks} stocks of {source.name}")
            problems.append((source, int(k)))
    return problems


def _named(solvers: list[Any]) -> dict[str, Any]:
    """Return the solvers by name. Functions that share a name, or take a method's, are numbered."""
    named: dict[str, Any] = {}
    for solver in solvers:
        if not (isinstance(solver, str) or callable(solver)):
            raise InputError(f"a solver is a function or its name, got {solver!r}")
        name = name_of(getattr(solver, "func", solver))  # a partial goes by its function's name
        label = name
        count = 1
        while callable(solver) and (label in named or label in (*AGAINST, *OUTSIDE, "exact")):
            count += 1
            label = f"{name} ({count})"
        named[label] = solver
    return named


def _provenance(
    field: dict[str, Any], problems: Problems, seeds: list[int], time_limit: float
) -> dict[str, Any]:
    """Return what a reader needs in order to repeat the contest."""
    packages = ["indextrack", "numba", "numpy", "pandas", "scipy"]
    packages += [each.package for name, each in OUTSIDE.items() if name in field and each.installed]
    solvers = {name: rival.settings for name, rival in (RIVALS | {"anneal": ANNEALER}).items()}
    for name, solver in field.items():
        if is_reference(solver):
            solvers[name] = f"code digest {load_function(solver).digest}"
        elif callable(solver):
            solvers[name] = "a function given in Python"
    return {
        "date": f"{pd.Timestamp.now('UTC'):%Y-%m-%dT%H:%M:%SZ}",
        "versions": {"python": platform.python_version()} | {p: version(p) for p in packages},
        "machine": f"{machine()}, {platform.platform()}",
        "solvers": {name: solvers.get(name, "defaults") for name in field},
        "seeds": seeds,
        "time_limit": float(time_limit),
        "cut_off": allowance(time_limit),
        "threads": 1,
        "instance_set": SET_VERSION,
        "instances": {source.name: source.checksums for source, _ in problems},
    }


def _contest(
    runners: dict[str, Runner], source: Source, k: int, seeds: list[int], time_limit: float
) -> Iterator[dict[str, Any]]:
    """Yield the rows of one problem. Solvers take turns, so a machine's drift meets all alike."""
    q = source.load().q
    known = source.best.get(k)
    best_te = known.model_te if known else fast_search(q, k, time_limit=time_limit).cost ** 0.5
    bound = known.lower_bound if known and known.lower_bound > 0 else np.nan
    for seed in seeds:
        for name, runner in runners.items():
            run = runner.run(q, k, seed=seed, budget=time_limit)
            model_te = run.cost**0.5
            weights = None
            if run.solution:
                held = zip(run.solution.basket, run.solution.weights.tolist(), strict=True)
                weights = {source.tickers[row]: weight for row, weight in held if weight > 0}
            yield {
                "solver": name,
                "instance": source.name,
                "market": source.market,
                "k": k,
                "seed": seed,
                "model_te": model_te,
                "best_te": best_te,
                "gap": float(percent_above(model_te, best_te)),
                "lower_bound": bound,
                "bound_gap": 0.0 - float(percent_above(bound, model_te)),
                "seconds": max(run.elapsed, run.cpu_seconds) if weights else np.nan,
                "cpu_seconds": run.cpu_seconds,
                "weights": weights,
                "reason": run.reason,
            }


def _without_records(problems: Problems) -> Iterator[Finding]:
    names = [f"{source.name} with k = {k}" for source, k in problems if k not in source.best]
    if names:
        yield Finding(
            f"No best basket is on record for {listing(names)}. The fast search's stands in.",
            kind="no-record",
            severity=Severity.NOTE,
        )


def _caveats(rows: pd.DataFrame, time_limit: float) -> Iterator[Finding]:
    """Say what the league's figures would hide."""
    bounded = rows.groupby(["instance", "k"]).bound_gap.count() > 0
    if bounded.any() and not bounded.all():
        text = f"The gap to a bound covers only {bounded.sum()} of the {len(bounded)} problems."
        yield Finding(text, kind="some-bounds", severity=Severity.NOTE)
    if (cut := rows.solver[rows.cpu_seconds >= 0.95 * time_limit].value_counts()).any():
        runs = listing(f"{name} in {count}" for name, count in cut.items())
        text = f"Runs that used up their time, and so may not have done their usual work: {runs}."
        yield Finding(text, kind="time-used-up", severity=Severity.NOTE)
    if len(small := rows.instance[(rows.solver == "anneal") & (rows.best_te < 0.03)].unique()):
        text = f"The costs of {listing(small)} are too small for anneal's temperatures."
        advice = "To be fair to it, give Q in (% a year)²."
        yield Finding(text, kind="small-costs", advice=advice)


def _new_bests(rows: pd.DataFrame, problems: Problems) -> Iterator[Finding]:
    shipped = {(source.name, k) for source, k in problems if k in source.best}
    better = rows[rows.gap < 0].sort_values("gap", kind="stable")
    for row in better.drop_duplicates(["solver", "instance", "k"]).itertuples():
        record = "the best known" if (row.instance, row.k) in shipped else "the fast search's"
        yield Finding(
            f"New best basket: {row.solver} reaches {row.model_te:.6f}% a year on {row.instance} "
            f"with k = {row.k}, which is better than {record}, {row.best_te:.6f}%. "
            f"It holds {', '.join(row.weights)}.",
            kind="new-best",
            severity=Severity.NOTE,
            tickers=row.weights,
        )


def _is_of(market: Market, source: Source) -> bool:
    """Tell whether the instance was made from this market. A later download lacks some stocks."""
    priced = set(market.prices.columns)
    wanted = set(source.tickers)
    if source.end is None:  # the user's own has no decision day
        return False
    if source.end.isdigit():  # the OR-Library's sets number their stocks alike
        return priced == wanted
    return len(priced & wanted) > len(wanted) / 2


def _with_next_year(
    rows: pd.DataFrame, market: Market, problems: Problems
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the rows with `next_year_te`, and a finding for each reason that some have none."""
    by_name = {source.name: source for source, _ in problems}
    errors = pd.Series(np.nan, rows.index)
    lacking: dict[str, list[str]] = {}
    for row in rows.dropna(subset="model_te").itertuples():
        source = by_name[row.instance]
        try:
            if not _is_of(market, source):
                raise InputError(f"the prices {market.name} are of another market")
            errors[row.Index] = te_over_next_year(market, str(source.end), pd.Series(row.weights))
        except InputError as error:
            lacking.setdefault(str(error).rstrip("."), []).append(source.name)
    findings = [
        Finding(
            f"Rows of {listing(dict.fromkeys(names))} have no figure for the next year: {reason}.",
            kind="no-next-year",
        )
        for reason, names in lacking.items()
    ]
    return rows.assign(next_year_te=errors), findings
