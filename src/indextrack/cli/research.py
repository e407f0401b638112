"""The commands `score`, `reproduce` and `compare`, which measure solvers and experiments."""

import json
import sys
import time
from argparse import Namespace
from pathlib import Path

from indextrack import experiments
from indextrack.cli import output
from indextrack.cli.options import given
from indextrack.experiments.engine.results import Results, published_folder
from indextrack.experiments.shared import comparison
from indextrack.support.errors import DataError, InputError
from indextrack.support.files import require_writable
from indextrack_core.shipped import OPEN_SP500


@output.compile_notice()
def score(args: Namespace) -> None:
    """Score, and print the tables or one JSON object. A lost row is no error."""
    from indextrack.scoring import contest  # slow to import, and of no use to the other two
    from indextrack.scoring.scores import require_table

    table = args.table or "league"
    output.require_plot_format(args.plot)
    if args.out:
        require_table(args.out, table)
    elif args.table:
        raise InputError("--table says what --out saves, so give --out too")
    for path in filter(None, [args.plot, args.out]):
        require_writable(path, inputs=filter(None, [args.data]))
    scores = contest.score(*args.names, **given(args, contest.score))
    if args.out:  # first, since the reader of our output may leave early
        scores.save(args.out, table)
    if args.json:
        output.print_json(scores.to_dict())
    else:
        print(scores)
    if args.plot:
        output.save_plot(scores.plot(), args.plot)


def reproduce(args: Namespace) -> None:
    """Run experiments. Finished tasks are kept, so a run that is stopped resumes where it was."""
    names = [name.replace("-", "_") for name in args.names] or experiments.names()
    for name in names:
        experiments.find(name)
    session = experiments.Session(args.data, args.workers, args.scheduler, args.fresh)
    if args.publish and args.profile != "paper":
        raise InputError("only the paper profile is published: add --profile paper")
    out = args.out or Path("runs", args.profile)
    require_writable(published_folder("") if args.publish else out, folder=True)
    second = OPEN_SP500 if args.data == OPEN_SP500 else None  # it is published beside the first
    label = session.source.name
    if session.source.simulated:
        label += " (simulated data)"
    kept = f"finished tasks are kept in {session.store.folder}"
    print(f"Profile {args.profile} on {label}; {kept}", file=sys.stderr)

    shares = [_share(name) for name in names]
    start = time.monotonic()
    done = 0
    for number, name in enumerate(names):
        elapsed = time.monotonic() - start
        left = elapsed * sum(shares[number:]) / sum(shares[:number]) if number else 0
        estimate = f", roughly {left / 60:.0f} min to go" if left > 60 else ""
        print(f"[{number + 1}/{len(names)}] {name}{estimate}", file=sys.stderr)
        try:
            results = experiments.compute(name, session, args.profile)
        except experiments.UnavailableError as reason:
            print(f"{name}: skipped, as {reason}", flush=True)
            continue
        folder = published_folder(name, second) if args.publish else out / name
        results.save(folder)
        done += 1
        print(f"{name}: {results.manifest['cpu_seconds']:,.0f} CPU seconds, {folder}", flush=True)
        for missing in results.manifest["skipped"]:
            print(f"  left out: {missing}", flush=True)
    print(f"{done} of {len(names)} experiments in {(time.monotonic() - start) / 60:.1f} min")


def _share(name: str) -> float:
    """Return what the published run cost, as a guide to an experiment's share of the time."""
    try:
        return max(experiments.published(name).manifest["cpu_seconds"], 1.0)
    except DataError:
        return 60.0


def compare(args: Namespace) -> None:
    """Compare, and print a table or one JSON object."""
    table = comparison.compare(args.a, args.b)
    first, second = comparison.both_sides(args.a, args.b)
    settings = {name: _different(first[name], second[name]) for name in table.experiment.unique()}
    simulated = [
        side
        for side, results in (("A", first), ("B", second))
        if any(results[name].simulated for name in settings)
    ]
    if args.json:
        rows = json.loads(table.to_json(orient="records", double_precision=15))
        return output.print_json({"rows": rows, "settings": settings, "simulated": simulated})

    print(f"A is {args.a}, and B is {args.b}.")
    for side in simulated:
        print(f"{side} is from SIMULATED DATA.")
    for name, different in settings.items():
        for setting, (in_a, in_b) in different.items():
            print(f"{name}: {setting} is {in_a} in A and {in_b} in B")
    if not table.pairs.any():
        print("\nThe runs have no rows in common: none share a date, a k and a chain length.")
        return
    for name, rows in comparison.readable(table).groupby("table", sort=False):
        print(f"\n{name}\n{rows.drop(columns='table').to_string(index=False)}")
    counts = table.outcome[table.outcome != "timing"].value_counts()
    print("\nOutcomes:", ", ".join(f"{n} {word}" for word, n in counts.items()))
    print("Brackets hold 95% intervals, so about 1 in 20 differs by chance. Timings are left out.")


def _different(first: Results, second: Results) -> dict[str, tuple[str, str]]:
    """Return both values of each setting in which two runs differ."""
    a, b = _settings(first), _settings(second)
    return {name: (a[name], b[name]) for name in a if name in b and a[name] != b[name]}


def _settings(results: Results) -> dict[str, str]:
    market = results.manifest["data"][0]
    parameters = {name: str(value) for name, value in results.parameters.items()}
    return {"data": f"{market['name']} ({market['fingerprint'][:12]})"} | parameters
