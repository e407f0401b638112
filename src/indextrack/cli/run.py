"""The command `run`. It writes an executed notebook and its page, and leaves the book's alone."""

import itertools
import os
import shlex
import shutil
import sys
import tempfile
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from indextrack.portfolio.mandate import as_mandate
from indextrack.portfolio.request import require_output
from indextrack.support.errors import InputError
from indextrack.support.files import atomic, require_writable

try:
    from indextrack.chapters import execute
    from indextrack.chapters.page import Run, render
except ModuleNotFoundError as error:
    raise InputError(
        f"running notebooks needs {error.name}, which comes with the notebooks extra. "
        "In a clone of the project: pip install '.[notebooks]'"
    ) from error


def run(args: Namespace) -> None:
    """Run the notebook, and print the paths of the page and of the executed notebooks."""
    if args.name is None:
        for name in execute.names():
            values = execute.defaults(execute.source(name))
            print(f"{name}: {', '.join(f'{key}={value!r}' for key, value in values.items())}")
        return
    name = Path(args.name).stem.replace("-", "_")
    if args.out and args.out.suffix != ".html":
        raise InputError(f"--out must name an .html file, got {args.out}")
    settings = _settings(args)
    _require_outputs(args.out, list(settings.values()))

    with tempfile.TemporaryDirectory() as scratch:
        runs = []
        for number, (label, texts) in enumerate(settings.items()):
            if args.sweep:
                print(f"Running {name} with {label}", file=sys.stderr)
            results = Path(scratch, str(number))
            runs.append(Run(label, execute.execute(name, texts, keep=results), results))
            execute.stamp(runs[-1].notebook, _command(name, args))
        text = render(runs, title=name.replace("_", " "))
        page = args.out or _new_page(f"{name}-sweep" if args.sweep else name)
        with atomic(page) as written:
            written.write_text(text, encoding="utf-8")
        print(page)
        for finished, path in zip(runs, _notebooks(page, len(runs)), strict=True):
            execute.write(finished.notebook, path)
            print(path)
            if finished.results.is_dir():  # for `indextrack compare`
                tables = path.with_suffix(".results")
                shutil.copytree(finished.results, tables, dirs_exist_ok=True)
                print(f"Its tables are in {tables}", file=sys.stderr)


def _command(name: str, args: Namespace) -> str:
    """Return the command that repeats this run."""
    words = [word for pair in args.parameters for word in ("-p", *pair)]
    sweep = ["--sweep", *args.sweep] if args.sweep else []
    return shlex.join(["indextrack", "run", name, *words, *sweep])


def _settings(args: Namespace) -> dict[str, dict[str, str]]:
    """Return the parameters of each run, as text, under the run's label."""
    fixed = dict(args.parameters)
    if len(fixed) < len(args.parameters) or (args.sweep and args.sweep[0] in fixed):
        raise InputError("a parameter is set twice; write a list as -p k 10,20")
    if not args.sweep:
        return {"": fixed}
    key, text = args.sweep
    values = list(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))
    if len(values) < 2:
        raise InputError(f"--sweep needs two or more values of {key}, written as A,B,C")
    return {f"{key} = {value}": fixed | {key: value} for value in values}


def _require_outputs(page: Path | None, runs: list[dict[str, str]]) -> None:
    """Refuse a page or a notebook that cannot be written, or is a file that a parameter names."""
    if len(runs) > 1 and any(texts.get("trades") for texts in runs):
        raise InputError("a sweep writes no trade list: choose one of its runs, and repeat that")
    if page is None:
        require_writable("runs", folder=True)
        return
    for texts, notebook in zip(runs, _notebooks(page, len(runs)), strict=True):
        named = [text for text in texts.values() if os.path.exists(os.path.expanduser(text))]
        trades = texts.get("trades")
        mandate = as_mandate(texts.get("mandate") or None, texts.get("sectors") or None)
        for output in (page, notebook):
            require_output(output, named, mandate)
            if trades and output.resolve() == Path(trades).expanduser().resolve():
                raise InputError(f"{output} is named both for the report and for the trade list.")


def _notebooks(page: Path, runs: int) -> list[Path]:
    """Return where the notebook of each run is saved, beside the page."""
    numbers = [f".{number + 1}" for number in range(runs)] if runs > 1 else [""]
    return [page.with_suffix(f"{number}.ipynb") for number in numbers]


def _new_page(name: str) -> Path:
    """Claim the first free name of runs/NAME.html, runs/NAME-2.html and so on."""
    Path("runs").mkdir(exist_ok=True)
    for number in itertools.count(1):
        page = Path("runs", f"{name}-{number}.html" if number > 1 else f"{name}.html")
        if not page.with_suffix(".ipynb").exists():
            with suppress(FileExistsError):
                page.touch(exist_ok=False)
                break
    return page
