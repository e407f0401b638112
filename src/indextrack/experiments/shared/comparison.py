"""Two runs of the same experiments, row against row."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indextrack.experiments.engine.catalogue import published
from indextrack.experiments.engine.results import PUBLISHED, Results, published_folder
from indextrack.experiments.shared.intervals import Estimate, by_years, mean_interval
from indextrack.support.errors import DataError, InputError
from indextrack_core.shipped import OPEN_SP500

Side = str | os.PathLike[str] | Results

# Numeric columns that say which case a row is about. So do columns of text, and parameters.
_LABELS = ("k", "steps", "year", "half_life", "stocks", "set", "first", "final", "value", "seed")
_DATES = ("date", "start", "decision", "year")
_COUNTS = {"last": "copies", "best": "copies", "fast_hits": "searches"}  # and what each is out of
_IN_WORDS = {  # the measures of the paper's chapters
    "model_te": "model tracking error",
    "in_te": "tracking error in sample",
    "out_te": "tracking error out of sample",
    "te": "tracking error",
    "mse": "mean squared error",
    "excess": "excess return",
    "mean_te": "mean model tracking error",
    "accepted": "swaps accepted",
}
_COLUMNS = ["experiment", "table", "measure", "k", "pairs", "a", "b"]
_COLUMNS += ["difference", "low", "high", "outcome"]


def compare(a: Side, b: Side) -> pd.DataFrame:
    """Return the paired differences between two sets of results.

    Rows are paired by what they are about: the same date, k, chain length and so on. A row that
    only one side has is left out. The 95% interval counts each year as one observation, since
    neighbouring dates share most of their data. In a table without dates it counts each row.

    Args:
        a: ``"published"``, a folder that `indextrack reproduce` or `indextrack run` wrote, one
            experiment's folder inside it, or what `indextrack.experiments.compute` returned.
            Against a run on ``"open-sp500"``, ``"published"`` is the replication on those prices.
        b: The same, for the other side.

    Returns:
        A row for each `experiment`, `table`, `measure` and `k`. It has the number of `pairs`,
        their means `a` and `b`, and the mean `difference` b - a with its interval from `low` to
        `high`. The `outcome` is "identical", "differs" where the interval leaves out zero,
        "no clear difference" where it holds zero, "too few to tell", "no rows in common", or
        "timing" for a measure that depends on the machine.

    Example:
        >>> from indextrack import compare
        >>> from indextrack.experiments import published
        >>> set(compare(published("readings"), "published").outcome)
        {'identical'}
    """
    first, second = both_sides(a, b)
    common = [name for name in first if name in second]
    if not common:
        raise InputError(
            f"the two have no experiment in common: one has {', '.join(first)}, "
            f"and the other has {', '.join(second)}"
        )
    rows = [
        {"experiment": name, "table": table} | row
        for name in common
        for table in first[name].texts
        if table in second[name]
        for row in _compare_tables(first[name][table], second[name][table], first[name].parameters)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"k": "Int64"})


def both_sides(a: Side, b: Side) -> tuple[dict[str, Results], dict[str, Results]]:
    """Return each side's results by experiment.

    Against a run on ``"open-sp500"``, ``"published"`` means the replication on those prices.
    """
    first, second = experiments_in(a), experiments_in(b)
    for side, own, others in ((a, first, second), (b, second, first)):
        for name, other in others.items():
            if side == PUBLISHED and published_folder(name, OPEN_SP500).is_dir():
                again = published(name, OPEN_SP500)
                prices = {each.manifest["data"][0]["fingerprint"] for each in (again, other)}
                if len(prices) == 1:
                    own[name] = again
    return first, second


def experiments_in(source: Side) -> dict[str, Results]:
    """Return the results that `source` holds, by the name of their experiment."""
    if isinstance(source, Results):
        return {source.manifest["experiment"]: source}
    folder = published_folder("") if source == PUBLISHED else Path(source)
    manifests = [*folder.glob("manifest.json"), *sorted(folder.glob("*/manifest.json"))]
    if not manifests:
        raise DataError(
            f"{source} holds no results. Give a folder that `indextrack reproduce` or "
            f"`indextrack run` wrote, or the word {PUBLISHED}"
        )
    if source == PUBLISHED:  # with the parameters that are newer than the stored results
        return {manifest.parent.name: published(manifest.parent.name) for manifest in manifests}
    found = [Results.read(manifest.parent) for manifest in manifests]
    return {results.manifest["experiment"]: results for results in found}


def readable(comparison: pd.DataFrame) -> pd.DataFrame:
    """Return a comparison as text, with the outcome early, so that a narrow screen shows it.

    A table whose measures are all identical takes one line. An empty column is left out.
    """
    lines: list[dict[str, str | None]] = []
    for (experiment, table), rows in comparison.groupby(["experiment", "table"], sort=False):
        place: dict[str, str | None] = {"table": f"{experiment}/{table}"}
        steady = rows[rows.outcome != "timing"]
        if set(steady.outcome) == {"identical"}:
            pairs = steady.groupby("measure").pairs.sum().max()
            lines.append(place | {"measure": "all", "pairs": str(pairs), "outcome": "identical"})
            continue
        for row in steady.itertuples():
            line = place | {"pairs": str(row.pairs), "outcome": row.outcome}
            if row.pairs:
                line["measure"] = _IN_WORDS.get(row.measure, row.measure)
                line["k"] = None if pd.isna(row.k) else str(row.k)
                line["A"] = f"{row.a:.4g}"
                line["B"] = f"{row.b:.4g}"
                line["B - A"] = f"{Estimate(row.difference, row.low, row.high):+.2g}"
            lines.append(line)
    columns = ["table", "measure", "k", "outcome", "B - A", "A", "B", "pairs"]
    text = pd.DataFrame(lines, columns=columns, dtype=object)
    return text.drop(columns=[name for name in columns[1:] if text[name].isna().all()]).fillna("")


def _compare_tables(
    a: pd.DataFrame, b: pd.DataFrame, parameters: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    shared = [column for column in a if column in b]
    text = [column for column in shared if a[column].dtype.kind not in "biuf"]
    candidates = dict.fromkeys([*_DATES, *text, *_LABELS, *parameters, *_COUNTS.values()])
    labels = [column for column in candidates if column in shared]
    keys = _identifying(labels, a, b)
    pairs = _keyed(a, keys).merge(_keyed(b, keys), on=[*keys, "_repeat"], suffixes=("", "_b"))
    if pairs.empty:
        yield {"pairs": 0, "outcome": "no rows in common"}
        return
    for measure in (column for column in shared if column not in labels):
        for k, rows in pairs.groupby("k") if "k" in keys else [(None, pairs)]:
            rows = rows.dropna(subset=[measure, f"{measure}_b"])
            if len(rows):
                yield {"measure": measure, "k": k} | _difference(rows, measure)


def _identifying(labels: list[str], a: pd.DataFrame, b: pd.DataFrame) -> list[str]:
    """Return those of `labels` that tell rows apart, and any date.

    A setting that is the same throughout each table, such as the seed, is what the two runs may
    differ in. It does not keep their rows from being paired.
    """
    keys = [label for label in labels if label in _DATES]

    def distinct(columns: list[str]) -> list[int]:
        return [len(table[columns].drop_duplicates()) if columns else 1 for table in (a, b)]

    for label in labels:
        if label not in keys and distinct([*keys, label]) != distinct(keys):
            keys.append(label)
    return keys


def _keyed(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Number the rows that share their keys, and turn counts of successes into rates."""
    rates = {
        count: table[count] / table[total]
        for count, total in _COUNTS.items()
        if count in table and total in table and table[count].dtype.kind == "i"
    }
    repeat = table.groupby(keys, dropna=False).cumcount() if keys else np.arange(len(table))
    return table.assign(_repeat=repeat, **rates)


def _difference(rows: pd.DataFrame, measure: str) -> dict[str, Any]:
    a, b = rows[measure].astype(float), rows[f"{measure}_b"].astype(float)
    date = next((column for column in _DATES if column in rows), None)
    estimate = mean_interval(b - a) if date is None else by_years((b - a).set_axis(rows[date]))
    if "seconds" in measure:
        outcome = "timing"
    elif np.allclose(a, b, rtol=1e-6, atol=0):  # tables are stored to eight digits
        outcome = "identical"
    elif not np.isfinite(estimate.low):
        outcome = "too few to tell"
    else:
        outcome = "no clear difference" if estimate.low <= 0 <= estimate.high else "differs"
    return {
        "pairs": len(rows),
        "a": a.mean(),
        "b": b.mean(),
        "difference": estimate.mean,
        "low": estimate.low,
        "high": estimate.high,
        "outcome": outcome,
    }
