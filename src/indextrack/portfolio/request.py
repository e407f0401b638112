"""From the names of files and settings to the arguments of `solve`, `backtest` and `review`.

The command line and the report's notebook both build their requests here.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypedDict

from indextrack.data import Market, load_market, read_positions, read_sectors, read_weights
from indextrack.data.load import has_index
from indextrack.data.readers.holdings import Positions
from indextrack.data.readers.sources import file_and_sheet
from indextrack.portfolio.mandate import Mandate, as_mandate
from indextrack.risk.model import BENCHMARKS, Model
from indextrack.support.errors import InputError, suggestion
from indextrack.support.files import AnyPath, require_writable
from indextrack_core import market as core


class Request(TypedDict):
    """The keywords that `solve`, `backtest` and `review` have in common."""

    market: Market
    model: Model
    mandate: Mandate
    holdings: Any
    cash: float | None


def read_request(
    source: AnyPath,
    *,
    index: AnyPath | None = None,
    closes: AnyPath | None = None,
    membership: AnyPath | None = None,
    periods_per_year: int | None = None,
    benchmark: AnyPath | None = None,
    against: str | None = None,
    model: Mapping[str, Any] | None = None,
    mandate: AnyPath | None = None,
    sectors: AnyPath | None = None,
    holdings: AnyPath | None = None,
    cash: float | None = None,
    reading: Mapping[str, Any] | None = None,
    outputs: Iterable[AnyPath] = (),
) -> Request:
    """Read a user's files, after checking that the results can be written.

    Args:
        source: The prices, as `load_market` takes them.
        index: The index's levels, as in `load_market`. By default they come with the prices.
        closes: The real closes, for prices that are adjusted for dividends. The default is none.
        membership: A file of spells in the index. By default every stock is a member.
        periods_per_year: The rows in a year. The default follows from the dates.
        benchmark: A file of the index's weights, or the name of a fit. The default is ``"ridge"``.
        against: What figures refer to if `benchmark` is a file: ``"index"``, or ``"target"`` for
            the weights themselves. The default is the index, if there is one.
        model: Further arguments of `Model`. The default is none.
        mandate: A mandate's TOML file. By default there are no rules.
        sectors: A file of sectors, for a mandate that names none. The default is none.
        holdings: A file of what is held. The default is nothing.
        cash: Money, as in `solve`. The default is none.
        reading: Options for files that are ambiguous, such as ``{"decimal": ","}``.
        outputs: Files that will be written. None may be an input, or impossible to write.

    Returns:
        A dictionary with the keys ``market``, ``model``, ``mandate``, ``holdings`` and ``cash``.

    Example:
        >>> from indextrack import read_request, solve
        >>> request = read_request("orlib-1", benchmark="value")
        >>> len(solve(k=3, **request).weights)
        3
    """
    reading = reading or {}
    rules = as_mandate(mandate, read_sectors(sectors, **reading) if sectors else None)
    inputs = (source, index, closes, membership, benchmark, mandate, sectors, holdings)
    for output in outputs:
        require_output(output, inputs, rules)
    weights = None if benchmark in BENCHMARKS else benchmark  # a file, and not the name of a fit
    if weights is not None and not file_and_sheet(weights)[0].is_file():
        raise InputError(
            f"--benchmark {str(weights)!r} is neither a file nor one of "
            f"{', '.join(BENCHMARKS)}.{suggestion(str(weights), BENCHMARKS)}"
        )
    if against not in (None, "index", "target"):
        raise InputError(f"against must be 'index' or 'target', got {against!r}")
    if against == "target" and weights is None:
        raise InputError("--against target needs the target's weights: give --benchmark FILE.")
    against = against or ("index" if has_index(source, index) else "target")
    market = load_market(
        source,
        index=index,
        closes=closes,
        membership=membership,
        periods_per_year=periods_per_year,
        target=weights if against == "target" else None,
        **reading,
    )
    reading = {"priced": market.prices.columns, **reading}
    settings = dict(model or {})
    if weights:
        least_dates = 2 if market.target is None else 1  # an index's weights may mention their date
        settings["benchmark"] = read_weights(weights, least_dates=least_dates, **reading)
    elif benchmark is not None:
        settings["benchmark"] = benchmark
    return Request(
        market=market,
        model=Model(**settings),
        mandate=rules,
        holdings=None if holdings is None else read_positions(holdings, **reading),
        cash=cash,
    )


def as_market(given: object) -> Market:
    """Return `given` as a `Market`, or say how to make one."""
    if not isinstance(given, core.Market):
        raise InputError(
            f"market must be a Market, not {type(given).__name__}: write "
            "load_market(prices, index=levels)."
        )
    return load_market(given)


def require_size(request: Request) -> None:
    """Refuse a request for a trade list if the portfolio's size is not known."""
    holdings = request["holdings"]
    is_weights = isinstance(holdings, Positions) and "shares" not in holdings.table
    if request["cash"] is None and (holdings is None or is_weights):
        raise InputError(
            "--trades needs the portfolio's size: give --holdings with shares, or --cash"
        )


def require_output(
    path: AnyPath, inputs: Iterable[AnyPath | None], mandate: Mandate | None
) -> None:
    """Refuse an output that cannot be written, or is one of the inputs or the mandate's files."""
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".parquet"):
        raise InputError(
            f"Cannot write {path}: tables are written as CSV, so end the name in .csv."
        )
    named = (*inputs, *(mandate.files if mandate else ()))
    files = [file_and_sheet(given)[0] for given in named if given]
    for folder in list(filter(Path.is_dir, files)):  # a market folder, or a file a ticker
        names = ("*close.*", "index.*") if any(folder.glob("close.*")) else ("*",)
        files += [file for name in names for file in folder.glob(name)]
    require_writable(path, inputs=files)
