"""Every command and its options. An option is named after the library's argument that it sets."""

import argparse
import inspect
from argparse import ArgumentParser
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")


def parser() -> ArgumentParser:
    """Return the parser. The `command` that it finds is the `module:function` to run.

    The docstring of the function that declares a command is that command's help.
    """
    declarations = {
        "portfolios:solve": _solve,
        "portfolios:review": _review,
        "portfolios:backtest": _backtest,
        "research:score": _score,
        "files:check": _check,
        "files:fetch": _fetch,
        "run:run": _run,
        "research:reproduce": _reproduce,
        "research:compare": _compare,
    }
    top = ArgumentParser(prog="indextrack", description="Track a stock index with k of its stocks.")
    commands = top.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for function, declare in declarations.items():
        name = function.partition(":")[2]
        summary = declare.__doc__
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(command=function)
        declare(command)
    return top


def given(args: argparse.Namespace, function: Callable[..., Any]) -> dict[str, Any]:
    """Return the options that were given and that `function` takes. The rest keep its defaults."""
    takes = inspect.signature(function).parameters
    return {name: vars(args)[name] for name in takes if vars(args).get(name) is not None}


def call(function: Callable[..., Result], args: argparse.Namespace, **keywords: Any) -> Result:
    """Call `function` with the options that it takes. The `keywords` add to them, or prevail."""
    return function(**given(args, function) | keywords)


def _solve(parser: ArgumentParser) -> None:
    """Choose k stocks and their weights, and the trades that lead there."""
    _add_market(parser)
    add = parser.add_argument
    add(
        "--instance",
        metavar="NAME",
        help="a real problem that ships with the package, such as sp500-2015-value",
    )
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--k", type=int, help="the most stocks to hold")
    size.add_argument(
        "--target-te",
        type=float,
        metavar="PERCENT",
        help="in place of --k: the fewest stocks whose forecast tracking error is at most this",
    )
    add("--end", metavar="DATE", help="the decision day (the last in the data)")
    add(
        "--rule-costs",
        action="store_true",
        help="show what each rule of the mandate costs in tracking error",
    )
    add("--details", action="store_true", help="also show the account before and after the orders")
    _add_strategy(parser)
    _add_confirmations(parser).add_argument(
        "--real-move",
        action="append",
        metavar="TICKER",
        help="a step in this stock's closes is no fault; may be repeated",
    )


def _review(parser: ArgumentParser) -> None:
    """Show what a portfolio holds against its index, its forecast risk, and the rules it meets."""
    _add_market(parser)
    parser.add_argument("--end", metavar="DATE", help="the day reviewed (the last in the data)")
    _add_model(parser)
    _add_account(parser)
    _add_confirmations(parser)


def _backtest(parser: ArgumentParser) -> None:
    """Replay a strategy through history, deciding from past prices alone."""
    _add_market(parser)
    add = parser.add_argument
    add("--k", type=int, required=True, help="the most stocks to hold")
    add("--start", metavar="DATE", help="the first day held (the first after the look-back)")
    add("--end", metavar="DATE", help="the last day held (the last in the data)")
    periods = ["monthly", "weekly", "quarterly", "never"]
    add("--every", choices=periods, default="monthly", help="when to rebalance (monthly)")
    add("--plot", type=Path, metavar="FILE", help="save a figure as .png, .svg or .pdf")
    _add_strategy(parser)


def _score(parser: ArgumentParser) -> None:
    """Score your own solver on real problems, beside ours and the literature's."""
    add = parser.add_argument
    # Not "solvers": `score` takes those by position, and `given` would pass them by name.
    add("names", nargs="*", metavar="SOLVER", help="file.py:name, module:name or a method's name")
    add("--instances", nargs="+", metavar="NAME", help="names, patterns, all or own.npy (three)")
    add("--k", nargs="+", type=int, metavar="K", help="sizes of basket (those with a best known)")
    add("--data", metavar="FOLDER", help="prices, to hold each basket for the next year")
    add("--against", nargs="*", metavar="NAME", help="methods to compare with (ours and five more)")
    add("--time-limit", type=float, metavar="S", help="CPU seconds for each row (20)")
    add("--seed", type=int, metavar="N", help="the first seed (0)")
    add("--seeds", type=int, metavar="N", help="runs of each solver on each problem (1)")
    add("--target", type=float, metavar="GAP", help="the gap in %% to time each solver to (1)")
    add("--out", type=Path, metavar="FILE", help="save a table as .csv or .tex")
    add("--table", metavar="NAME", help="which: league, paired, breakdown or rows (league)")
    add("--plot", type=Path, metavar="FILE", help="save a figure as .png, .svg or .pdf")
    add("--json", action="store_true", help="print one JSON object")


def _check(parser: ArgumentParser) -> None:
    """Show how files are understood, and what is suspect in them."""
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="prices, index levels, holdings, weights, sectors, membership or a folder",
    )
    add("--index", help="also check the prices against this file or column")
    add("--json", action="store_true", help="print one JSON object")
    _add_reading(parser)


def _fetch(parser: ArgumentParser) -> None:
    """Download daily prices from Yahoo Finance to a market folder."""
    add = parser.add_argument
    add("folder", nargs="?", help="default: data/cache/ and the market's name, or else 'market'")
    add(
        "--tickers",
        nargs="+",
        metavar="TICKER",
        help="symbols; a file that lists them or holds them; or a market of the book: "
        "sp500 (the default), eurostoxx50 or russell3000",
    )
    add("--index", help="its symbol (default: the named market's, or else ^GSPC)")
    add("--start", help="first day (default: the named market's, or else 2008-01-02)")
    add("--end", help="last day (default: the named market's, or else yesterday)")
    add("--refresh", action="store_true", help="download cached tickers again")
    add("--json", action="store_true", help="print one JSON object")


def _run(parser: ArgumentParser) -> None:
    """Run a notebook with new parameters, or over several values of one."""
    add = parser.add_argument
    add("name", nargs="?", help="the notebook; without it, list all with defaults")
    add(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a parameter, as in -p k 20 -p data FOLDER; write a list as 10,20",
    )
    add(
        "--sweep",
        nargs=2,
        metavar=("KEY", "A,B,C"),
        help="run once for each value of a parameter, and write one page that compares the runs",
    )
    add(
        "--out",
        type=Path,
        metavar="FILE.html",
        help="the page, with the notebook beside it (default: a new name under runs/)",
    )


def _reproduce(parser: ArgumentParser) -> None:
    """Recompute the book's experiments from prices."""
    add = parser.add_argument
    add("names", nargs="*", metavar="EXPERIMENT", help="default: all")
    add("--data", required=True, help="open-sp500, a market folder, or instances")
    add("--profile", default="quick", choices=["quick", "paper", "tiny"], help="default: quick")
    add("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add("--fresh", action="store_true", help="recompute tasks that the store already holds")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--out", type=Path, metavar="FOLDER", help="default: runs/PROFILE")
    where.add_argument("--publish", action="store_true", help="replace the shipped results")


def _compare(parser: ArgumentParser) -> None:
    """Set two folders of results side by side, with paired differences and intervals."""
    parser.add_argument("a", metavar="A", help="a folder of results, or the word published")
    parser.add_argument("b", metavar="B", help="another")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _add_market(parser: ArgumentParser) -> None:
    """Add the options that name a market, and those for reading files."""
    group = parser.add_argument_group("market")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--data",
        metavar="SOURCE",
        help="a market folder, an OR-Library file or 'simulated' (the default)",
    )
    source.add_argument("--prices", metavar="FILE", help="stock prices: a file or a folder of them")
    add = group.add_argument
    add("--index", help="a file of index levels, or a column of the prices")
    add("--closes", metavar="FILE", help="real closes for orders, if the prices include dividends")
    add("--membership", metavar="FILE", help="ticker,start,end: hold only members of the day")
    add("--periods-per-year", type=int, metavar="N", help="default: from the spacing of the dates")
    _add_reading(parser)


def _add_reading(parser: ArgumentParser) -> None:
    """Add the options that settle what a file leaves open."""
    add = parser.add_argument_group("reading files (needed only where a message asks)").add_argument
    add("--price-column", metavar="NAME", help="the heading of the prices (default: the close)")
    add("--index-column", metavar="NAME", help="the heading of the levels in the index file")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="how to read 01/02/03")
    add("--weight-unit", choices=["percent", "fraction"], help="the unit of a file's weights")
    add("--skip-bad", action="store_true", help="read faulty cells as blank, with a warning")
    add(
        "--column",
        dest="columns",
        action="append",
        metavar="KIND=HEADING",
        help="name a column of the holdings, as in ticker=Symbol; may be repeated",
    )
    add(
        "--insist",
        action="store_true",
        help="accept holdings that are refused as a likely misreading; the message says when",
    )


def _add_strategy(parser: ArgumentParser) -> None:
    """Add the options of a command that chooses stocks, but for their number."""
    _add_model(parser)
    add = parser.add_argument_group("search").add_argument
    add("--method", metavar="fast|anneal|exact|FILE.py:NAME", help="anneal is the paper's (fast)")
    add("--steps", type=int, metavar="N", help="of each annealing chain (100000)")
    add("--copies", type=int, metavar="N", help="independent annealing chains (100)")
    add("--time-limit", type=float, metavar="S", help="seconds of search, for fast and exact")
    add("--effort", type=float, metavar="X", help="scales how long fast searches (1)")
    add("--seed", type=int, metavar="N", help="the same seed gives the same result (0)")
    add("--threads", type=int, metavar="N", help="cores to use (all)")
    _add_account(parser)
    parser.add_argument("--trades", type=Path, metavar="OUT.csv", help="write the trades")


def _add_model(parser: ArgumentParser) -> None:
    """Add the options of `Model`. Those left out take its defaults."""
    add = parser.add_argument_group("model").add_argument
    add("--lookback", type=int, metavar="N", help="returns to estimate from")
    add("--half-life", type=float, metavar="DAYS|inf", help="of their weights, in rows of prices")
    add("--benchmark", metavar="ridge|value|shares|direct|FILE", help="the index's weights (ridge)")
    add(
        "--against",
        choices=["index", "target"],
        help="what figures refer to, if --benchmark is a file (the index, if there is one)",
    )
    add(
        "--covariance",
        metavar="robust|factor|ledoit-wolf|ewma",
        help="ewma is the paper's (robust)",
    )
    add("--objective", choices=["variance", "mse"], help="of the return difference (variance)")


def _add_account(parser: ArgumentParser) -> None:
    """Add the mandate, the holdings and the cash, and `--json`."""
    add = parser.add_argument_group("the account and its rules").add_argument
    add("--mandate", type=Path, metavar="FILE.toml", help="floors, caps, sectors, turnover, costs")
    add("--sectors", type=Path, metavar="FILE", help="ticker,sector, if the mandate names none")
    add(
        "--holdings",
        type=Path,
        metavar="FILE",
        help="what is held now: ticker and shares or weight, or the last trade list",
    )
    add("--cash", type=float, metavar="X", help="money to invest; with weights, their whole value")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _add_confirmations(parser: ArgumentParser) -> Any:
    """Add the options that say more about the holdings, and return their group."""
    group = parser.add_argument_group("settling a doubt about the holdings")
    add = group.add_argument
    add(
        "--split",
        action=_Split,
        metavar="TICKER=RATIO",
        help="the holdings predate this split, as in NVDA=10 or GE=1/8; may be repeated",
    )
    add("--use-cash", action="store_true", help="count the cash that the holdings file reports")
    return group


class _Split(argparse.Action):
    """Gathers each ``TICKER=RATIO`` in a dictionary. Two splits of one stock multiply."""

    def __call__(self, parser: ArgumentParser, args: Any, text: Any, flag: Any = None) -> None:
        ticker, _, written = text.rpartition("=")
        try:
            ratio = float(Fraction(written.replace(":", "/")))
        except (ValueError, ZeroDivisionError):
            advice = "write a ticker and its new shares for each old one, as NVDA=10"
            raise argparse.ArgumentError(self, f"{advice}, not {text!r}") from None
        args.split = args.split or {}
        args.split[ticker] = args.split.get(ticker, 1.0) * ratio
