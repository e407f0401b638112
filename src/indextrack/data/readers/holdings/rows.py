"""What each row of a table of positions is: a stock, cash, something else, or a total.

A column that states the row's class decides. Failing that, a row whose ticker has prices is that
stock, unless its own amounts or an expiry date show otherwise. Only the rest are judged by name.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from enum import Enum
from functools import partial

from indextrack.data.readers.cells import is_blank, is_number
from indextrack.data.readers.holdings.columns import agrees
from indextrack.data.readers.sections import TICKER, Line, Section
from indextrack.data.readers.words import CURRENCIES, LABELS
from indextrack.data.tickers import match_tickers

DUST = 1e-9  # shares that are left by a spreadsheet's rounding


class Role(Enum):
    """What a row is. The value is the reason given when such a row is set aside."""

    STOCK = "a stock"
    TOTAL = "a total"
    CASH = "cash"
    BOND = "a bond"
    DERIVATIVE = "an option or other derivative"
    OTHER = "no stock"
    CLOSED = "a closed position"
    NAMELESS = "no ticker"
    FOREIGN = "another listing"
    UNRECONCILED = "shares times price is not its value"
    UNREADABLE = "unreadable"


_pattern = partial(re.compile, flags=re.IGNORECASE)
TOTAL = _pattern(
    r"\b((sub)?tota(ls?|le|al|lt)|(?-i:Sum)|summe|zwischensumme|gesamt\w*|depotwert|"
    r"(account|portfolio) value|net liquidation)\b"
)
SECURITY_NUMBER = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d|\d{3}[A-Z0-9]{5}\d")  # an ISIN or a CUSIP
_SIGN = re.compile(rf"{CURRENCIES}|[A-Z]{{0,2}}\$|[€£¥₹]")
_PENCE = re.compile(r"GB[Xxp]|[Pp]ence|\(p\)|\dp\b")
_COMPANY = _pattern(r"\b(inc|corp\w*|co|ltd|plc|ag|se|sa|nv)\W*(com\w*|new|cl\w* \w|ord.*)?$")
_STOCK_CLASS = _pattern(r"(common )?(stock|stk|equit|share|aktie)(?!.*(option|future))")
_CASH_WORD = _pattern(rf"\W*(cash([ _&:].*)?|_?(cash|currency)?({CURRENCIES})([ _.]?cash)?)\W*")
_MONEY = _pattern(
    rf"cash|currency|money|\b((dollar|euro|pound|franc|yen|kron[ae])s?|{CURRENCIES})\b"
)
_DEPOSIT = _pattern(
    r"(?-i:^[A-Z]{3}XX\b)|\w\*\*|money (market|mkt|fund)|geldmarkt|\bsweep\b|\bpending\b|"
    r"unsettled|^margin (debit|bal|loan)|(bank|insured) deposit|liquidity f|"
    r"\bcash( (&|and|bal|res|fund|equiv|acc|coll)|$)"
)
_FUND = _pattern(r"\b(etfs?|funds?|fonds|ucits|ishares|spdr|bitcoin|warrants?|wts|rights)\b")
# What a class, or a title above the row, says. A class such as "Stocks / Options" says nothing.
_BY_CLASS = {
    Role.DERIVATIVE: _pattern(
        r"futur|deriv|forward|swap|(?<![/&] )option|warrant|cfd|^(opt|fut|fop|war|call|put)$"
    ),
    Role.BOND: _pattern(r"bond|fixed.?in|treasur|^bills?$|anleihe|obligat|^cds?\b"),
    Role.OTHER: _pattern(r"crypto|krypto"),
}
_CASH_CLASS = _pattern(r"cash|money|geldm|^(fx|forex|currency)$")
_BY_COLUMN = {"strike": Role.DERIVATIVE, "maturity": Role.BOND, "sold": Role.CLOSED}
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_EXPIRY = _pattern(rf"\d\d?/\d\d?/\d\d|\d{{4}}-\d\d|\d{{6}}[CP]\d|(\b|\d){_MONTH}\W*\d\d|%.*20\d\d")
_BY_NAME = {
    Role.DERIVATIVE: _pattern(
        r"\d{6}[CP]\d|\d [CP]$|\d\d[CP]\d+(\.\d+)?(:|$)|^(call|put)\b.*\d|\d.*\b(call|put)\b|"
        rf"\b(call|put) \$?\d|\b(fut|futures?|e-?mini)\b.*{_MONTH}\W*\d"
    ),
    Role.BOND: _pattern(
        r"^912\d{3}\w\w\d$|\b\d\d?([.,]\d+)?\s?%.*\d\d|\b(due|cpn)\W+\d| \d\d?/\d\d?/\d\d|"
        r"\b(treas\w*|t)[ -](bills?|notes?|nts|bonds?|bds)\b"
    ),
}


class Row:
    """A line that holds amounts. An amount that it lacks is NaN, and a text that it lacks is ""."""

    def __init__(self, section: Section, line: Line) -> None:
        self.section = section
        self.line = line
        self.block = 0  # shared by adjacent rows, up to a total or a row without shares
        self.role = Role.STOCK
        self.is_guess = False  # whether nothing but a word in the row gave it its role

        self.ticker = section.tickers[line]
        labels = [j for j in section.columns("name", *LABELS) if j != section.column("ticker")]
        names = (line[j] for j in labels if " " in line[j] or section.kinds[j] == "name")
        self.name = next((name for name in names if not is_blank(name)), "")
        self.sector = self.text("sector")
        self.account = self.text("account")
        self.asset_class = " ".join(self.cells("class", "type"))

        # The part of the shares that the user added from further columns.
        self.more_shares = sum(map(section.number, self.cells("more_shares")))
        shares = section.number(self.text("shares")) + self.more_shares
        self.shares = 0.0 if abs(shares) < DUST else shares
        self.price = section.number(self.text("price").removesuffix("p"))
        self.value = section.number(self.text("value"))
        self.weight = section.number(self.text("weight"))
        sides = {cell.lower() for cell in self.cells("side")}
        is_short = sides & {"short", "s"} or "short" in map(str.lower, self.cells("type"))
        if is_short or self.value < 0:
            self.shares = -abs(self.shares)
            self.weight = -abs(self.weight)
            self.value = -abs(self.value)

        about_price = f"{self.text('price')} {section.heading_of('price')}"
        self.currency = self._currency(about_price)
        self.in_pence = bool(_PENCE.search(f"{about_price} {self.currency}"))
        if self.in_pence:
            if agrees(self.shares, self.price, self.value):
                self.value /= 100
            self.price /= 100
            self.currency = "GBP"

    def _currency(self, about_price: str) -> str:
        """A code at the price says more than a column does, and a column more than a sign."""
        if code := re.search(CURRENCIES, about_price):
            return code[0]
        if self.section.column("currency") is not None:
            return self.text("currency")
        sign = _SIGN.search(f"{about_price} {self.text('value')}")
        return sign[0] if sign else ""

    def text(self, kind: str) -> str:
        """Return the row's cell in the column chosen for a kind, or "" if that is blank."""
        return self.section.text(self.line, kind)

    def cells(self, *kinds: str) -> list[str]:
        """Return the row's cells of the given kinds, without those that are blank."""
        return [self.line[j] for j in self.section.columns(*kinds) if not is_blank(self.line[j])]

    @property
    def label(self) -> str:
        """What to call the row in a message."""
        if self.role is Role.CASH and re.fullmatch(CURRENCIES, self.ticker):
            return self.name or self.ticker
        return self.ticker or self.name or f"row {self.line.number}"

    @property
    def worth(self) -> float:
        """The row's value as stated, or else as its other cells imply; NaN if they do not."""
        if not math.isnan(self.value):
            return self.value
        if self.role is Role.CASH and math.isnan(self.price):
            return self.shares
        is_per_share = self.role in (Role.STOCK, Role.CASH, Role.FOREIGN)
        return self.shares * self.price if is_per_share else math.nan

    @property
    def is_bare(self) -> bool:
        """Whether the row has a value alone, in a table that counts shares."""
        lacks_shares = math.isnan(self.shares) and self.section.column("shares") is not None
        return lacks_shares and math.isnan(self.price) and not math.isnan(self.value)

    @property
    def is_company(self) -> bool:
        """Whether the row's own name or class shows it to be a company's stock."""
        is_called_so = _COMPANY.search(self.name) or _STOCK_CLASS.match(self.asset_class)
        return bool(is_called_so and re.fullmatch(r"([A-Z]+|\d{1,6})(\W\w+)*", self.ticker))


def read_rows(section: Section) -> list[Row]:
    """Return the rows that hold amounts or should, each with its role. Prose is left out."""
    counts = Counter(section.tickers.values())
    known = match_tickers(counts, section.document.priced)
    has_tickers = bool(known) or any(re.fullmatch(r"[A-Z]{1,5}", ticker) for ticker in counts)
    rows: list[Row] = []
    for line in section.lines:
        row = Row(section, line)
        is_priced = row.ticker in known
        has_amounts = not all(map(math.isnan, (row.shares, row.value, row.weight)))
        if not has_amounts and not (TICKER.fullmatch(row.ticker) or is_priced):
            continue
        if rows:
            above = rows[-1]
            is_next = line.number == above.line.number + 1
            is_parted = above.role is Role.TOTAL or math.isnan(row.shares + above.shares)
            row.block = above.block + (is_parted or not is_next)
            row.account = row.account or above.account  # a lot may leave it to the row above
        if _is_total(row, counts):
            row.role = Role.TOTAL
        elif section.columns("shares_after"):  # our own trade list has nothing but stocks
            row.role = Role.STOCK if row.ticker else Role.NAMELESS
        else:
            row.role = (
                _role_of_money(row, is_priced=is_priced)
                or _stated_role(row)
                or _role_by_name(row, is_priced=is_priced, is_repeated=counts[row.ticker] > 1)
                or _remaining_role(row, is_priced=is_priced, has_tickers=has_tickers)
            )
        if has_amounts or row.role is Role.STOCK:
            rows.append(row)
    return rows


def by_ticker(rows: Iterable[Row]) -> dict[str, list[Row]]:
    """Return the rows of each stock."""
    groups = defaultdict(list)
    for row in rows:
        if row.role is Role.STOCK:
            groups[row.ticker].append(row)
    return groups


def is_cash(ticker: str, name: str, sector: str) -> bool:
    """Tell whether a row's words say cash. CASH is also a bank, as its name or sector shows."""
    about = name or (sector if ticker == "CASH" else "")
    is_word = _CASH_WORD.fullmatch(ticker) and (not about or _MONEY.search(about))
    return bool(is_word) or sector.startswith("Cash")


def _is_total(row: Row, tickers: Collection[str]) -> bool:
    """Total SE has a price and is a company, but "AAPL Total" is not. SUM is a ticker."""
    if row.ticker:
        rest = TOTAL.sub("", row.ticker).strip(" :-")
        is_no_company = math.isnan(row.price) or not rest or rest in tickers
        return bool(TOTAL.search(row.ticker)) and is_no_company
    words = [cell for cell in row.line.filled if not is_number(cell)]
    is_unnamed = not words and math.isnan(row.shares) and not math.isnan(row.value)
    return math.isnan(row.price) and (is_unnamed or any(map(TOTAL.search, words)))


def _first_role(patterns: dict[Role, re.Pattern[str]], *texts: str) -> Role | None:
    return next((role for role in patterns if any(map(patterns[role].search, texts))), None)


def _role_of_money(row: Row, *, is_priced: bool) -> Role | None:
    """Return the role of a row that looks like cash, a deposit or a money market fund."""
    unit = row.value / row.shares if math.isnan(row.price) and row.shares else row.price
    is_cash_word = _CASH_WORD.fullmatch(row.ticker)
    if is_cash(row.ticker, row.name, row.sector) or (is_cash_word and unit == 1):
        is_cash_class = any(map(_CASH_CLASS.search, row.cells("class")))
        if is_cash_class or unit == 1 or row.is_bare or row.sector.startswith("Cash"):
            return Role.CASH
        # CASH is a bank's ticker too, and NOK is Nokia's.
        if not (_STOCK_CLASS.match(row.asset_class) or (is_priced and unit > 0)):
            row.is_guess = unit > 0 or not row.name
            return Role.STOCK if is_priced and row.is_guess else Role.CASH
    if is_priced:
        return None
    # Under "Type", "Cash" may only mean that a stock was not bought on margin.
    if _CASH_CLASS.search(row.asset_class) and (row.price == 1 or row.is_bare):
        return Role.CASH
    is_money = math.isnan(row.price) and _MONEY.search(row.name) and not _COMPANY.search(row.name)
    if not row.ticker and (row.price == 1 or is_money):
        return Role.CASH
    if _DEPOSIT.search(f"{row.ticker} {row.name}".strip()) and not row.is_company:
        row.is_guess = True
        return Role.CASH
    return None


def _stated_role(row: Row) -> Role | None:
    """Return the role that a row's class gives it, or a column that a stock leaves empty."""
    if role := _first_role(_BY_CLASS, *row.cells("class", "type")):
        return role
    for kind, role in _BY_COLUMN.items():
        if any(re.search(r"[1-9]|^[CP]", cell) for cell in row.cells(kind)):
            return role
    if any(row.section.number(cell) > 1 for cell in row.cells("multiplier")):
        return Role.DERIVATIVE
    if any(map(_CASH_CLASS.search, row.cells("class"))):
        return Role.CASH
    return Role.CLOSED if row.asset_class.lower() == "closed" else None


def _role_by_name(row: Row, *, is_priced: bool, is_repeated: bool) -> Role | None:
    """Return the role of a bond or an option, which may stand under its issuer's ticker.

    It has an expiry date, or a value that is not its quantity times its price.
    """
    words = (row.ticker, "" if _FUND.search(row.name) else row.name)
    if not (role := _first_role(_BY_NAME, *words)):
        return None
    is_dated = any(map(_EXPIRY.search, words))
    if is_per_share := agrees(row.shares, row.price, row.value):
        is_sure = is_dated and is_repeated
    else:
        is_sure = is_dated or not math.isnan(row.shares * row.price * row.value)
    has_no_shares = row.section.column("shares") is None
    is_like_stock = _STOCK_CLASS.match(row.asset_class) or is_per_share or has_no_shares
    if is_priced and is_like_stock and not is_sure:
        return None
    row.is_guess = not is_sure
    return role


def _remaining_role(row: Row, *, is_priced: bool, has_tickers: bool) -> Role:
    """Take a row for a stock. One without prices would then be sold, so any hint sets it aside."""
    if not row.ticker:
        return Role.NAMELESS
    if is_priced:
        return Role.STOCK
    title = row.line.title
    is_class = len(title) < 30 and not re.search(r"(?i)stock|equit|account|portfolio", title)
    if is_class and (role := _first_role(_BY_CLASS, title)):
        row.is_guess = True
        return role
    if has_tickers and SECURITY_NUMBER.fullmatch(row.ticker):
        return Role.NAMELESS
    if row.is_bare and row.ticker[1:3].islower():
        return Role.OTHER  # a label, such as "Accrued interest"
    knows_prices = bool(row.section.document.priced)
    if knows_prices and row.price == 1 and not math.isnan(row.value):
        return Role.CASH  # as brokers list a deposit
    is_fund = knows_prices and _FUND.search(f"{row.name} {row.asset_class}")
    return Role.OTHER if is_fund else Role.STOCK
