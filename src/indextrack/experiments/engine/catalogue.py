"""Finding experiments, settling their parameters and computing them."""

import importlib
import inspect
import json
import os
import pkgutil
import platform
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, get_origin

import pandas as pd

from indextrack.experiments.engine.results import Results, published_folder, to_csv
from indextrack.experiments.engine.runner import Session
from indextrack.experiments.engine.source import describe, span_within, years_within
from indextrack.experiments.engine.store import Record, to_json
from indextrack.support.errors import InputError, suggestion
from indextrack.support.functions import name_of

PROFILES = ("paper", "quick", "tiny")
TINY_MARKET = "simulated:stocks=40,seed=1"
"""What the ``tiny`` profile is meant for, in tests."""


@dataclass(frozen=True)
class Experiment:
    """A function ``run(session, **parameters)`` that returns tables by name, with its profiles.

    The signature of `run` declares the parameters. Their defaults are the ``paper`` profile. One
    whose type is ``Annotated[type, "what it means"]`` is offered in the experiment's notebook. A
    whole number that is positive by default must stay positive.

    Args:
        run: The function.
        quick: The values that differ in the ``quick`` profile.
        tiny: Those that differ in the ``tiny`` one.
        follows_dates: Whether the defaults of ``years``, or of ``start`` and ``end``, move to
            years that the market covers. By default they do.
        inherits: The declarations of what `run` takes as ``**settings``.
    """

    run: Callable[..., dict[str, pd.DataFrame]]
    quick: dict[str, Any] = field(default_factory=dict)
    tiny: dict[str, Any] = field(default_factory=dict)
    follows_dates: bool = True
    inherits: Mapping[str, inspect.Parameter] = field(default_factory=dict)

    @property
    def _declared(self) -> dict[str, inspect.Parameter]:
        own = inspect.signature(self.run).parameters
        inherited = {name: each for name, each in self.inherits.items() if name not in own}
        declared = {**own, **inherited}
        return {name: each for name, each in declared.items() if each.default is not each.empty}

    @property
    def paper(self) -> dict[str, Any]:
        """Every parameter, with its value in the ``paper`` profile."""
        return {name: declared.default for name, declared in self._declared.items()}

    @property
    def offered(self) -> dict[str, str]:
        """The parameters that a notebook offers, each with its meaning."""
        kinds = {name: declared.annotation for name, declared in self._declared.items()}
        return {
            name: kind.__metadata__[0]
            for name, kind in kinds.items()
            if get_origin(kind) is Annotated
        }

    def parameters(self, profile: str, **changes: Any) -> dict[str, Any]:
        """Return the profile's parameters with `changes`; a change of None is no change."""
        if profile not in PROFILES:
            raise InputError(f"profile must be one of {', '.join(PROFILES)}, got {profile!r}")
        chosen = json.loads(to_json(self.paper | getattr(self, profile)))
        for name, value in changes.items():
            if name not in chosen:
                raise InputError(f"unknown parameter {name!r}.{suggestion(name, chosen)}")
            if value is not None:
                default = self.paper[name]
                chosen[name] = _like(chosen[name], value, name)
                if _counts(default) and not _counts(chosen[name]):
                    raise InputError(f"{name} must be at least 1, got {chosen[name]!r}")
                # A list that may repeat itself is one of a pair, and its length matters.
                if _is_set(default):
                    chosen[name] = list(dict.fromkeys(chosen[name]))
        return chosen


def _counts(value: Any) -> bool:
    """Tell whether `value` is a positive whole number, or a list of them."""
    items = value if isinstance(value, list) and value else [value]
    return all(type(item) is int and item > 0 for item in items)


def _is_set(example: Any) -> bool:
    """Tell whether `example` is a list of single values, no two of them the same."""
    if not isinstance(example, list) or not example or isinstance(example[0], list | dict):
        return False
    return len(set(example)) == len(example)


def _like(example: Any, value: Any, name: str) -> Any:
    """Return `value` in the type of `example`; 20, "10,20" and "[10, 20]" all make lists."""
    if isinstance(example, list):
        if isinstance(value, str):
            value = [item.strip(" '\"") for item in value.strip("[]() ").split(",") if item.strip()]
        items = list(value) if pd.api.types.is_list_like(value) else [value]
        if not items:
            raise InputError(f"{name} needs at least one value")
        if not example or isinstance(example[0], list | dict):
            return items
        widest = next((item for item in example if isinstance(item, float)), example[0])
        return [_like(widest, item, name) for item in items]
    if type(example) not in (int, float):
        return str(value) if isinstance(example, str) and not callable(value) else value
    whole = isinstance(example, int)
    try:
        number = float(value)
        if isinstance(value, bool) or not number >= 0 or (whole and not number.is_integer()):
            raise ValueError
    except (TypeError, ValueError):
        kind = "whole number" if whole else "number"
        raise InputError(f"{name} must be a {kind}, zero or more, got {value!r}") from None
    return value if type(value) is type(example) else type(example)(number)


def _experiment(module: str) -> Experiment | None:
    return getattr(importlib.import_module(f"indextrack.experiments.{module}"), "EXPERIMENT", None)


def _modules() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules([str(Path(__file__).parents[1])]))


def names() -> list[str]:
    """Return the name of every experiment."""
    return [module for module in _modules() if _experiment(module)]


def find(name: str) -> Experiment:
    """Return the experiment called `name`."""
    found = _experiment(name) if name in _modules() else None
    if found is None:
        known = names()
        raise InputError(f"no experiment {name!r} in {', '.join(known)}.{suggestion(name, known)}")
    return found


def published(name: str, data: str | None = None) -> Results:
    """Return the shipped results of an experiment.

    A parameter that is newer than the results counts as having its ``paper`` value.

    Args:
        name: The experiment, such as ``"rebalancing"``.
        data: ``"open-sp500"`` for the second replication, which the paper's four experiments have.
            The default is the first, on the paper's 433 stocks.

    Returns:
        The tables by name, with the parameters and the data that made them.

    Example:
        >>> from indextrack.experiments import published
        >>> published("rebalancing").parameters["k"]
        [10, 20, 30]
    """
    stored = Results.read(published_folder(name, data))
    parameters = find(name).parameters("paper") | stored.parameters
    return Results(
        stored.texts, stored.manifest | {"parameters": parameters}, is_published=not data
    )


def compute(name: str, session: Session, profile: str = "paper", **changes: Any) -> Results:
    """Run an experiment, reusing the tasks that the store already holds.

    Args:
        name: The experiment, such as ``"time_to_solution"``.
        session: The data to compute from, and the workers to compute with.
        profile: The scale: ``"paper"`` (the default), ``"quick"`` or ``"tiny"``.
        **changes: Parameters that replace the profile's, such as ``k=[15]``. A `schedule`,
            a `method` and a `covariance` may be functions.

    Returns:
        The tables by name, with the parameters and the data that made them.

    Example:
        >>> from indextrack.experiments import Session, compute
        >>> session = Session("instances", workers=1, progress=False)
        >>> results = compute("time_to_solution", session, "tiny", k=4, years=2015)
        >>> results["rates"].k.unique().tolist()
        [4]
    """
    experiment = find(name)
    parameters = experiment.parameters(profile, **changes)
    if experiment.follows_dates and "start" in parameters:
        usual = experiment.parameters(profile)
        span = span_within(session.source, usual["start"], usual["end"])
        parameters |= {key: date for key, date in span.items() if changes.get(key) is None}
    elif experiment.follows_dates and "years" in parameters and changes.get("years") is None:
        lookback = parameters.get("lookback")
        parameters["years"] = years_within(session.source, parameters["years"], lookback)
    session.records = {}
    session.skipped = []
    session.markets = {session.source.fingerprint: session.source}
    tables = experiment.run(session, **parameters)
    records = [record for _, record in sorted(session.records.items())]
    tasks: dict[str, dict[str, Any]] = {}
    for record in records:
        blank = {"code": record["key"]["code"], "count": 0, "cpu_seconds": 0.0}
        entry = tasks.setdefault(record["key"]["task"], blank)
        entry["count"] += 1
        entry["cpu_seconds"] = round(entry["cpu_seconds"] + record["seconds"], 3)
    functions = {key: value for key, value in parameters.items() if callable(value)}
    manifest = {
        "experiment": name,
        "profile": profile,
        "parameters": parameters | {key: name_of(each) for key, each in functions.items()},
        "data": [describe(market) for market in session.markets.values()],
        "skipped": session.skipped,
        "package": version("indextrack"),
        "machine": machine(),
        "cpu_seconds": round(sum(record["seconds"] for record in records), 1),
        "tasks": tasks,
        "samples": _samples(session, records),
    }
    texts = {name: to_csv(table) for name, table in tables.items()}
    return Results(texts, manifest, functions=functions)


def machine() -> str:
    """Return the processor's name and the number of cores."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{models[0] if models else platform.machine()}, {os.cpu_count()} cores"


def _samples(session: Session, records: list[Record]) -> list[dict[str, Any]]:
    """Draw two short, repeatable tasks, for anyone with the prices to check the results by."""
    fit = [
        {"load": session.sources[r["key"]["data"]], "key": r["key"], "table": to_json(r["table"])}
        for r in records
        if r["seconds"] < 5
        and r["key"]["task"] not in session.timed
        and not r["key"]["functions"]
        and r["key"]["data"] in session.sources
        and len(to_json(r["key"])) < 600  # a longer one may carry a vendor's data, such as sectors
        and len(to_json(r["table"])) < 50_000
    ]
    return random.Random(0).sample(fit, min(2, len(fit)))
