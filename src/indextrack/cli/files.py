"""The commands `check` and `fetch`, which describe a user's files and download prices."""

import json
import re
import shlex
import sys
import textwrap
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from indextrack import data
from indextrack.cli import output
from indextrack.cli.options import call, given
from indextrack.data.currencies import mixed_currencies
from indextrack.data.downloads import MARKETS, SP500
from indextrack.data.readers.lists import plain_list, read_symbols
from indextrack.data.readers.options import Options
from indextrack.data.readers.sources import SUFFIXES
from indextrack.support.errors import InputError
from indextrack.support.findings import counted, listing

_IN_WORDS = {365: "daily", 252: "daily", 52: "weekly", 12: "monthly", 4: "quarterly", 1: "yearly"}


def check(args: Namespace) -> int:
    """Describe each file. The status is 2 if any of them cannot be used."""
    reports = []
    for file in args.files:
        try:
            report = data.check_file(file, index=args.index, **given(args, Options))
        except (InputError, OSError) as error:
            text = str(error)
            report = {"error": text}
            brief = text if len(text) < 1000 else f"{text[:700]} ... {text[-200:]}"
            print(f"error: {brief}", file=sys.stderr)
        reports.append({"file": file, **report})
        if not args.json and "error" not in report:
            print(_describe(file, report), flush=True)
    if args.json:
        print(json.dumps({"files": reports}, indent=2))
    return 2 if any("error" in report for report in reports) else 0


def _describe(file: str, report: dict[str, Any]) -> str:
    lines = [
        ("layout", f"{report['kind']}: {report['layout']}"),
        ("tickers", f"{len(report['tickers']):,}: {listing(report['tickers'])}"),
    ]
    if periods := report.get("periods_per_year"):
        lines += [
            ("dates", f"{report['dates']:,}, {report['first']} to {report['last']}"),
            ("frequency", f"{_IN_WORDS.get(periods, 'other')} ({periods} periods a year)"),
        ]
    lines += [("finding", text) for text in report["warnings"]] or [("findings", "none")]
    wrapper = textwrap.TextWrapper(100, subsequent_indent=" " * 13, break_on_hyphens=False)
    return "\n".join([file, *(wrapper.fill(f"  {key:<11}{text}") for key, text in lines)])


def fetch(args: Namespace) -> None:
    """Download, and print what was saved and what is missing."""
    tickers: dict[str, str] = {}
    for item in args.tickers or [SP500.name]:
        tickers |= _tickers(item)
    name = " ".join(tickers).lower()
    folder = args.folder or f"data/cache/{name if name in MARKETS else 'market'}"
    result = call(data.fetch, args, folder=folder, tickers=tickers, currencies=tickers)
    if args.json:
        print(json.dumps(asdict(result), indent=2, default=str))
        return

    stocks = len(result.tickers)
    print(f"Saved {counted(stocks, 'stock')} and {result.index}, {result.first} to {result.last}.")
    if result.renamed:
        pairs = ", ".join(f"{old} as {new}" for old, new in result.renamed.items())
        print(f"Fetched under a new symbol, and saved under the old one: {pairs}.")
    if result.gone:
        print(f"Known to be gone from Yahoo: {', '.join(result.gone)}.")
    if unexpected := [ticker for ticker in result.failed if ticker not in result.gone]:
        print(f"{len(unexpected)} failed unexpectedly; the same command tries them again:")
        for ticker in unexpected:
            print(f"  {ticker:<8} {result.failed[ticker]}")
    output.print_warnings(mixed_currencies(result.currencies))
    print(f"Use them with --data {shlex.quote(str(result.folder))}")


def _tickers(item: str) -> dict[str, str]:
    """Return the symbols in an argument or in the file that it names, with any stated currency."""
    if Path(item).is_file() or SUFFIXES.search(item):
        if (symbols := plain_list(item)) is None:
            report = data.check_file(item)
            if report["kind"] in ("holdings", "sectors"):
                return read_symbols(item, report["tickers"])
            return dict.fromkeys(report["tickers"], "")
        item = " ".join(symbols)
    return dict.fromkeys(re.findall(r"[^\s,;\"]+", item), "")
