"""Build the shipped instances from prices.

    python scripts/build_instances.py FOLDER [NAME...] [--seconds S]
    python scripts/build_instances.py

FOLDER holds the market folders `sp500` and `eurostoxx50`, and the OR-Library's files in `orlib`.
A longer search can only improve an instance's record: a better basket or bound is never dropped.
Without FOLDER, the records only take the bounds of the published experiment `proofs`.
"""

import argparse
import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from indextrack import Market, Model, Problem, load_market, make_problem
from indextrack.data import instances
from indextrack.data.instances import BestKnown
from indextrack.experiments import published
from indextrack.solvers import fast_search
from indextrack.solvers.exact import Proof
from indextrack.support.files import atomic
from indextrack_core.calendar import period_ends
from indextrack_core.estimation import decay, ewma
from indextrack_core.solution import reaches
from indextrack_core.threads import one_thread

# The literature reads the OR-Library so: the first half of the weeks, unweighted and not centred.
OR_LIBRARY = Model("direct", "ewma", "mse", lookback=145, half_life=np.inf)
DIGITS = 1e-7  # how far a published number may have been rounded, relatively


@dataclass(frozen=True)
class Recipe:
    """What an instance is made from."""

    name: str
    matrix_file: str
    market: Market
    end: str
    model: Model
    sizes: tuple[int, ...]


def recipes(folder: Path) -> Iterator[Recipe]:
    """Yield the recipe of every instance."""
    for name, years, sizes in (
        ("sp500", range(2011, 2019), (10, 20, 30)),
        ("eurostoxx50", [2021], (5, 10, 20)),
    ):
        market = load_market(folder / name)
        for day in market.prices.index[period_ends(market, "quarterly")]:
            if day.month != 6 or day.year not in years:
                continue
            stem = f"{name}-{day.year}"
            for reading in ("shares", "value"):
                model = Model(reading, "ewma", lookback=504, half_life=504)
                end = f"{day:%Y-%m-%d}"
                yield Recipe(f"{stem}-{reading}", f"{stem}.npy", market, end, model, sizes)
    for number in range(1, 7):
        market = load_market(folder / "orlib" / f"indtrack{number}.txt")
        yield Recipe(f"orlib-{number}", f"orlib-{number}.npy", market, "145", OR_LIBRARY, (5, 10))


@one_thread()
def covariance(recipe: Recipe) -> np.ndarray:
    """Return the matrix to store, per period."""
    model = recipe.model
    window = recipe.market.window(recipe.market.row(recipe.end), model.lookback)
    if model.benchmark == "direct":
        returns = window.returns - window.index_returns[:, None]
    else:
        returns = window.returns - window.returns.mean(axis=0)
    return ewma(returns, decay(model.lookback, model.half_life))


def best_known(problem: Problem, k: int, seconds: float, before: BestKnown | None) -> BestKnown:
    """Search for the best basket, try for `seconds` to prove it, and keep any better record."""
    found = Proof(problem.q, fast_search(problem.q, k), seconds).run()
    weights = dict(zip([problem.tickers[i] for i in found.basket], found.weights, strict=True))
    best = BestKnown(k, found.cost**0.5, found.lower_bound**0.5, found.proven, weights)
    if before is None:
        return best
    better = before if reaches(before.model_te**2, found.cost) else best
    bound = min(max(before.lower_bound, best.lower_bound), better.model_te)
    return replace(better, lower_bound=bound, proven=before.proven or best.proven)


def build(recipe: Recipe, seconds: float) -> None:
    """Write an instance's two files."""
    folder, model = instances.folder(), recipe.model
    problem = make_problem(recipe.market, end=recipe.end, model=model)
    description = folder / f"{recipe.name}.json"
    before = instances.read_instance(recipe.name).best if description.exists() else {}
    stored = {
        "format": instances.FORMAT,
        "name": recipe.name,
        "market": recipe.market.name,
        "end": recipe.end,
        "reading": model.benchmark,
        "objective": model.objective,
        "lookback": model.lookback,
        "half_life": model.half_life if np.isfinite(model.half_life) else None,
        "periods_per_year": recipe.market.periods_per_year,
        "matrix_file": recipe.matrix_file,
        "tickers": problem.tickers,
        "benchmark": None if problem.benchmark is None else problem.benchmark.tolist(),
        "best": [asdict(best_known(problem, k, seconds, before.get(k))) for k in recipe.sizes],
    }
    if not (folder / recipe.matrix_file).exists():
        with atomic(folder / recipe.matrix_file) as scratch:
            np.save(scratch, covariance(recipe)[np.triu_indices(len(problem.q))].astype("<f8"))
    write(description, stored)


def take_published_bounds() -> None:
    """Raise each record's bound to the highest that the experiment `proofs` has published."""
    results = published("proofs")
    runs = pd.concat([results["records"], results["race"]])
    for name, own in runs.groupby("instance"):
        description = instances.folder() / f"{name}.json"
        stored = json.loads(description.read_text())
        for best in stored["best"]:
            for run in own[own.k == best["k"]].itertuples():
                if run.te < best["model_te"] * (1 - DIGITS):
                    raise SystemExit(f"{name} has a better basket at k = {run.k}: build it again")
                best["proven"] |= run.proven
                bound = max(best["lower_bound"], run.lower_bound * (1 - DIGITS))
                best["lower_bound"] = best["model_te"] if best["proven"] else bound
        write(description, stored)


def write(description: Path, stored: dict[str, object]) -> None:
    """Write an instance's description, a key a line, and bring the checksums up to date."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items())
    with atomic(description) as scratch:
        scratch.write_text("{\n" + ",\n".join(lines) + "\n}\n", newline="\n")
    write_checksums(description.parent)


def write_checksums(folder: Path) -> None:
    """List the files' checksums, in the form that `sha256sum --check` reads."""
    files = sorted([*folder.glob("*.json"), *folder.glob("*.npy")])
    lines = (f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}\n" for file in files)
    with atomic(folder / instances.CHECKSUMS) as scratch:
        scratch.write_text("".join(lines), newline="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--seconds", type=float, default=10, help="to spend on each proof")
    args = parser.parse_args()
    if args.folder is None:
        take_published_bounds()
    for recipe in recipes(args.folder) if args.folder else ():
        if recipe.name in args.names or not args.names:
            build(recipe, args.seconds)
            print(recipe.name, flush=True)
