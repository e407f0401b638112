"""A manager's rules, as the manager states them: in Python or a file, and in any spelling."""

import math
import numbers
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from indextrack.data import match_tickers
from indextrack.data.readers.lists import read_labels, read_tickers, read_values
from indextrack.data.tickers import lookalikes
from indextrack.support.errors import DataError, InfeasibleError, InputError, suggestion
from indextrack.support.findings import Finding, Severity, listing

VERSION = 1  # of the file format

# A key is read and checked according to its type: one of these, or float, int or bool.
Proportion = Annotated[float, "of the portfolio"]
Labels = Annotated[Any, "by ticker, or a file"]
Tickers = Annotated[Sequence[str], "or a file"]  # they may cover more than one index
KnownTickers = Annotated[Sequence[str], "with prices, or a file"]  # an unknown one is refused

_BY_STOCK = ("min_weight", "max_weight", "cost_bps", "lot")  # the keys that a stock may override
_MOST_NAMED = 200  # unknown names in a warning; an error lists them all
_SUGGESTED = 10  # names for which a near spelling is sought, which is slow


@dataclass(frozen=True, eq=False)
class Constraint:
    """A linear rule: lower <= the sum of coefficient * weight <= upper.

    Args:
        coefficients: A number for each ticker, such as its carbon intensity. A stock that is not
            listed counts as 0, and so does cash.
        lower: The least sum, in the coefficients' unit. By default there is none.
        upper: The greatest sum. By default there is none, but one of the two is needed.
        name: What messages call it. The default is its place among the constraints.

    Example:
        >>> from indextrack import Constraint
        >>> Constraint({"XOM": 410, "MSFT": 12}, upper=60, name="carbon").coefficients.sum().item()
        422.0
    """

    coefficients: Mapping[str, float] | pd.Series
    lower: float = -math.inf
    upper: float = math.inf
    name: str = ""

    def __post_init__(self) -> None:
        what = f"constraint {self.name}".strip()
        try:
            values = pd.Series(self.coefficients, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{what}: the coefficients must be numbers, by ticker") from None
        if values.empty or not np.isfinite(values).all():
            raise InputError(
                f"{what}: every coefficient must be a finite number, and one is needed"
            )
        bounds = (self.lower, self.upper)
        ordered = all(map(_is_number, bounds)) and self.lower <= self.upper
        if not (ordered and np.isfinite(bounds).any()):
            raise InputError(f"{what}: needs a finite bound and lower <= upper, got {bounds}")
        object.__setattr__(self, "coefficients", values.rename(str))


@dataclass(frozen=True, eq=False)
class Mandate:
    """The rules that a portfolio and its trades must meet. By default there are none.

    Weights, bands and turnover are fractions of the portfolio's whole value, cash included. The
    search minimises

        (tracking error in % a year)^2 + cost_aversion * (the trades' cost in % of the portfolio).

    Args:
        min_weight: The least weight of a stock that is held.
        max_weight: The most weight of any stock.
        include: Tickers that must be held, as a list or a file.
        exclude: Tickers that must not be held, as a list or a file.
        max_swaps: The most new stocks in one rebalance.
        max_turnover: The most one-way turnover in one rebalance: half the sum of the purchases
            and the sales.
        cost_bps: The cost of a purchase or a sale, in basis points of its value.
        cost_aversion: How much costs count in the objective. The default is 10.
        sectors: Each ticker's sector, as a file or a mapping.
        sector_band: How far each sector's weight may lie from the benchmark's.
        constraints: Further linear rules, each a `Constraint`.
        universe: The only tickers that may be bought, as a list or a file.
        keep: Tickers that are never sold, as a list or a file.
        sell: Whether anything may be sold. The default is True.
        ucits: Whether the 5/10/40 rule applies: no stock is above 10%, and those above 5% add up
            to at most 40%.
        cash_buffer: The least fraction to leave in cash.
        min_trade: The least value of an order, in money. A stock may always be sold out.
        fee: The fixed cost of each order, in money.
        lot: Orders are multiples of this many shares. The default is 1, and 0 allows fractions.
        stocks: By ticker, its own ``min_weight``, ``max_weight``, ``cost_bps`` or ``lot``.
        sector_bands: By sector, its own band in place of `sector_band`.
        turnover_counts_cash: Whether investing a deposit and raising a withdrawal count as
            turnover. The default is True. If not, turnover is the lesser of the purchases and the
            sales.
        benchmark_only: Whether only stocks with a weight in that day's benchmark may be held. It
            needs known weights. The default is False.
        freeze: Tickers that are neither bought nor sold, as a list or a file.
        issuers: Each ticker's issuer, as a file or a mapping. `ucits` and `max_weight` then apply
            to the sum of an issuer's stocks. A stock that is not named is its own issuer.
        active_band: How far the weight of a stock that is held may lie from the benchmark's.
        files: The files that the mandate was read from, which no output may overwrite.
        warnings: What reading them found.

    Example:
        >>> from indextrack import Mandate
        >>> mandate = Mandate(max_weight=0.08, lot=100, stocks={"AAPL": {"lot": 1}})
        >>> mandate.overrides("lot")
        {'AAPL': 1}
    """

    min_weight: Proportion = 0.0
    max_weight: Proportion = 1.0
    include: KnownTickers = ()
    exclude: Tickers = ()
    max_swaps: int | None = None
    max_turnover: Proportion | None = None
    cost_bps: float = 0.0
    cost_aversion: float = 10.0
    sectors: Labels = None
    sector_band: Proportion | None = None
    constraints: Sequence[Constraint] = ()
    _: KW_ONLY
    universe: Tickers | None = None
    keep: KnownTickers = ()
    sell: bool = True
    ucits: bool = False
    cash_buffer: Proportion = 0.0
    min_trade: float = 0.0
    fee: float = 0.0
    lot: int = 1
    stocks: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    sector_bands: Mapping[str, float] = field(default_factory=dict)
    turnover_counts_cash: bool = True
    benchmark_only: bool = False
    freeze: KnownTickers = ()
    issuers: Labels = None
    active_band: Proportion | None = None
    files: tuple[str, ...] = ()
    warnings: tuple[Finding, ...] = ()

    def __post_init__(self) -> None:
        for key in fields(self):
            if (value := getattr(self, key.name)) is not None or key.default is not None:
                self._set(key.name, self._read(key.name, value))
        _require_bounds(self.min_weight, self.max_weight)
        self._check_stocks()
        self._read_sector_bands()

    def overrides(self, key: str) -> dict[str, float]:
        """Return, by ticker, the values that `stocks` gives to `key`, such as ``"max_weight"``."""
        return {ticker: own[key] for ticker, own in self.stocks.items() if key in own}

    def named_constraints(self) -> dict[str, Constraint]:
        """Return the constraints by what messages call them. No two rules read the same."""
        named: dict[str, Constraint] = {}
        for number, given in enumerate(self.constraints, 1):
            name = given.name or str(number)
            named[f"{name}, number {number}" if name in named else name] = given
        return named

    def _set(self, key: str, value: object) -> None:
        object.__setattr__(self, key, value)

    def _read(self, key: str, value: Any) -> Any:
        """Return a key's value after checking it, or what is in the file that it names."""
        is_file = isinstance(value, str | os.PathLike)
        if is_file and key in _keys(Labels, Tickers, KnownTickers):
            self._set("files", (*self.files, os.fspath(value)))
        if key in _keys(Labels):
            return read_labels(value, key.removesuffix("s"))
        if key in _keys(Tickers, KnownTickers):
            tickers = read_tickers(value) if is_file and os.path.isfile(value) else value
            return _as_tuple(key, tickers, str, 'tickers, such as ["AAPL"], or a file that exists')
        if key == "constraints":
            return _as_tuple(key, value, Constraint, "Constraint objects")
        if key in _keys(Proportion, float, int):
            _require_number(key, value)
        if key in _keys(bool) and not isinstance(value, bool | np.bool_):
            raise InputError(f"{key} must be true or false, got {value!r}")
        return value

    def _check_stocks(self) -> None:
        _require_table("stocks", self.stocks, "AAPL = { max_weight = 0.07 }")
        for ticker, own in self.stocks.items():
            _require_table(f"stocks.{ticker}", own, "{ max_weight = 0.07 }")
            try:
                for key, value in own.items():
                    if isinstance(value, Mapping):  # TOML reads BRK.B as a table within a table
                        raise InputError(f'put a ticker with a dot in quotes: "{ticker}.{key}"')
                    _require_keys([key], _BY_STOCK)
                    _require_number(key, value)
                floor = own.get("min_weight", self.min_weight)
                _require_bounds(floor, own.get("max_weight", self.max_weight))
            except InputError as error:
                raise InputError(f"stocks.{ticker}: {error}") from None

    def _read_sector_bands(self) -> None:
        _require_table("sector_bands", self.sector_bands, "Energy = 0.10")
        if self.sectors is None:
            if self.sector_band is not None or self.sector_bands:
                key = "sector_bands" if self.sector_bands else "sector_band"
                raise InputError(f'{key} needs sectors, such as sectors = "sectors.csv"')
            return
        spelling = {sector.lower(): sector for sector in self.sectors}
        if unknown := [name for name in self.sector_bands if name.lower() not in spelling]:
            raise InputError(
                f"sector_bands: unknown sectors {', '.join(map(repr, unknown))}. "
                f"The sectors are {', '.join(sorted(spelling.values()))}."
            )
        for name, band in self.sector_bands.items():
            try:
                _require_number("sector_band", band)
            except InputError as error:
                raise InputError(f"sector_bands.{name}: {error}") from None
        bands = {spelling[name.lower()]: band for name, band in self.sector_bands.items()}
        self._set("sector_bands", bands)


@cache
def _keys(*types: Any) -> list[str]:
    """Return the keys of a mandate that have one of `types`, whether or not they may be None."""
    return [key.name for key in fields(Mandate) if key.type in (*types, *(x | None for x in types))]


def _require_keys(given: Iterable[str], known: Sequence[str]) -> None:
    """Refuse a key that is not among those `known`."""
    for key in given:
        if key not in known:
            hint = suggestion(key, known) or f" The keys are {', '.join(known)}."
            raise InputError(f"unknown key {key!r}.{hint}")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


def _require_number(key: str, value: Any) -> None:
    if not (_is_number(value) and 0 <= value < math.inf):
        hint = ": write 8% as 0.08" if key in _keys(Proportion) else ""
        raise InputError(f"{key} must be a number, 0 or more, got {value!r}{hint}")
    # A floor, band or buffer of 100% makes no sense, so there 1 too is a slip for 1%.
    if key in _keys(Proportion) and (value > 1 or (value == 1 and not key.startswith("max"))):
        raise InputError(
            f"{key} = {value:g} must be a fraction of the portfolio, not a percentage. "
            f"Did you mean {value / 100:g}?"
        )
    if key == "max_swaps" and value % 1:
        raise InputError(f"max_swaps must be a whole number of stocks, got {value}")
    if key == "lot" and value % 1:
        raise InputError(f"lot must be a whole number of shares, or 0 for fractions, got {value}")
    if key == "cost_bps" and (0 < value < 0.01 or value > 1000):
        raise InputError(
            f"cost_bps = {value:g} must be in basis points, from 0.01 to 1000: write 0.05% as 5"
        )


def _require_bounds(floor: float, cap: float) -> None:
    if not cap:
        raise InputError("max_weight must be above 0")
    if floor > cap:
        raise InputError(f"min_weight = {floor:g} clashes with max_weight = {cap:g}")


def _require_table(key: str, value: object, example: str) -> None:
    if not (isinstance(value, Mapping) and all(isinstance(name, str) for name in value)):
        raise InputError(f"{key} must be a table, such as {example}, got {value!r}")


def _as_tuple(key: str, value: Any, kind: type, example: str) -> tuple[Any, ...]:
    """Return `value` as a tuple, after refusing what is no list of `kind`."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping):
        items = tuple(value)
        if all(isinstance(item, kind) for item in items):
            return items
    raise InputError(f"{key} must be a list of {example}, got {value!r}")


def read_mandate(path: str | os.PathLike[str], *, sectors: Any = None) -> Mandate:
    """Return the mandate in a TOML file.

    Args:
        path: The file. Its keys are the arguments of `Mandate`, and the files that it names are
            relative to its own folder.
        sectors: The sectors, as `Mandate` takes them, if the file names none. The default is none.

    Returns:
        The mandate, with the files that it names already read.

    Example:
        >>> import pathlib, tempfile
        >>> from indextrack import read_mandate
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "mandate.toml")
        ...     _ = path.write_text("max_weight = 0.08")
        ...     read_mandate(path).max_weight
        0.08
    """
    try:
        given = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise DataError(
            f"{path} is not a TOML file in UTF-8: {error}. "
            'Lines look like max_weight = 0.08 and include = ["AAPL"]'
        ) from None
    try:
        return _from_toml(given, Path(path), sectors)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def as_mandate(given: Mandate | str | os.PathLike[str] | None, sectors: Any = None) -> Mandate:
    """Return `given`, the mandate in the file that it names, or one with no rules.

    `sectors` serve a mandate that has none.
    """
    if isinstance(given, str | os.PathLike):
        return read_mandate(given, sectors=sectors)
    if given is not None and not isinstance(given, Mandate):
        raise InputError(f"mandate must be a Mandate or a TOML file, not {type(given).__name__}.")
    mandate = given or Mandate()
    has_sectors = sectors is None or mandate.sectors is not None
    return mandate if has_sectors else replace(mandate, sectors=sectors)


def _from_toml(given: dict[str, Any], path: Path, sectors: Any) -> Mandate:
    if (version := given.pop("version", VERSION)) != VERSION:
        raise InputError(f"this release reads mandates of version {VERSION}, not {version!r}")
    if not given:
        text = f"The mandate {path.name} is empty, so no rule applies."
        empty = Finding(text, kind="empty-mandate", severity=Severity.SERIOUS)
        return Mandate(sectors=sectors, warnings=(empty,))
    keys = [key.name for key in fields(Mandate) if key.name not in ("files", "warnings")]
    _require_keys(given, keys)
    for heading in ("stocks", "sector_bands"):  # in TOML, what is below a heading belongs to it
        table = given.get(heading)
        if isinstance(table, dict) and (stray := [key for key in table if key in keys]):
            raise InputError(f"move {', '.join(stray)} above the heading [{heading}]")
    for key, value in given.items():
        if key in _keys(Labels) or (key in _keys(Tickers, KnownTickers) and isinstance(value, str)):
            given[key] = _beside(path, key, value)
    given.setdefault("sectors", sectors)
    tables = given.pop("constraints", [])
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise InputError("each constraint needs the heading [[constraints]], in double brackets")
    constraints = []
    files = []
    for table in tables:
        _require_keys(table, ("name", "file", "lower", "upper"))
        file = _beside(path, "a constraint's file", table.pop("file", None))
        constraints.append(Constraint(read_values(file), **({"name": file.stem} | table)))
        files.append(str(file))
    return Mandate(**given, constraints=constraints, files=tuple(files))


def _beside(path: Path, what: str, name: object) -> Path:
    if not isinstance(name, str):
        raise InputError(f'{what} must name a file, such as "table.csv"')
    return path.parent / Path(name).expanduser()


def respelled_mandate(
    mandate: Mandate, priced: Sequence[str], held: Iterable[str]
) -> tuple[Mandate, list[Finding]]:
    """Return the mandate with its tickers spelled as in `priced`, and warnings of unknown ones.

    In `stocks` and in `KnownTickers` an unknown ticker is an error, which names them all. A stock
    that is `held` is known, even without prices.
    """
    lists = [key for key in _keys(Tickers, KnownTickers) if getattr(mandate, key)]
    named = {key: list(getattr(mandate, key)) for key in (*lists, "stocks")}
    if mandate.issuers is not None:  # only an issuer of several stocks changes anything
        shared = mandate.issuers.duplicated(keep=False) | mandate.issuers.isin(priced)
        named["issuers"] = list(mandate.issuers.index[shared])
    constraints = {f"constraint ({name})": x for name, x in mandate.named_constraints().items()}
    named |= {key: list(given.coefficients.keys()) for key, given in constraints.items()}
    everyone = [name for names in named.values() for name in names]
    if not everyone:
        return mandate, []
    known = list(dict.fromkeys([*priced, *held]))
    spelling = match_tickers(everyone, known)
    warnings = _unknown_names(named, spelling, known)

    changes: dict[str, Any] = {
        key: [spelling[name] for name in named[key] if name in spelling] for key in lists
    }
    if both := sorted({*changes.get("include", ())} & {*changes.get("exclude", ())}):
        raise InfeasibleError(f"include clashes with exclude: both name {listing(both)}.")
    changes["stocks"] = _by_known_ticker("stocks", mandate.stocks, spelling)
    if mandate.issuers is not None:
        changes["issuers"] = mandate.issuers.rename(spelling)
    changes["constraints"] = []
    for key, given in constraints.items():
        if not (values := _by_known_ticker(key, given.coefficients, spelling)):
            raise InputError(f"{key}: none of its tickers has prices: {listing(named[key])}.")
        changes["constraints"].append(replace(given, coefficients=values))
    return replace(mandate, **changes), warnings


def _unknown_names(
    named: dict[str, list[str]], spelling: dict[str, str], known: list[str]
) -> list[Finding]:
    """Raise one error for all the names that may not be unknown, or warn of the others."""
    errors = []
    warnings = []
    for key, names in named.items():
        unknown = [name for name in dict.fromkeys(names) if name not in spelling]
        if not unknown:
            continue
        if key in (*_keys(KnownTickers), "stocks"):
            errors.append(f"{key}: {_describe(unknown, known, len(unknown))}")
        elif doubtful := _in_doubt(unknown, {spelling.get(name) for name in names}, known):
            errors.append(
                f"{key}: {doubtful}. Spell each as the prices do, or remove it if it is another "
                "company."
            )
        else:
            text = (
                f"{key}: {_describe(unknown, known, _MOST_NAMED)} A name without prices is ignored."
            )
            warnings.append(Finding(text, kind="unknown-ticker", tickers=unknown))
    if errors:
        raise InputError("\n".join(errors))
    return warnings


def _in_doubt(unknown: list[str], named: set[str | None], known: list[str]) -> str:
    """Word the unknown names that may be spellings of known stocks which are not `named`."""
    return "; ".join(
        f"{name!r} may mean {' or '.join(map(repr, alike))}"
        for name, alike in lookalikes(unknown, known).items()
        if not named.issuperset(alike)
    )


def _describe(unknown: list[str], known: list[str], most: int) -> str:
    if len(unknown) == 1:
        return f"unknown ticker {unknown[0]!r}.{suggestion(unknown[0], known)}"
    names = []
    for name in unknown[:most]:
        hint = suggestion(name, known).strip() if len(unknown) <= _SUGGESTED else ""
        names.append(f"{name!r} ({hint})" if hint else repr(name))
    more = f" and {len(unknown) - most:,} more" if len(unknown) > most else ""
    return f"unknown tickers {', '.join(names)}{more}."


def _by_known_ticker(key: str, table: Any, spelling: dict[str, str]) -> dict[str, Any]:
    """Return the entries of a mapping or a Series under their known spellings."""
    entries: dict[str, Any] = {}
    for name, entry in table.items():
        if name in spelling and entries.setdefault(spelling[name], entry) != entry:
            raise InputError(f"{key} lists {spelling[name]} twice, with different values.")
    return entries
