"""One stock, many spellings: BRK.B, BRK-B, brkb, NYSE:BRK.B and "BRK/B US Equity".

A ticker has a root, which names the company and its share class, and perhaps a code for the
exchange. Codes are reduced to their country, as vendors agree on little else.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

# Each country's exchange codes, cities and names. The first is the suffix that Yahoo uses.
_COUNTRIES = (
    "US O OQ N UN UW UQ UF UR UA UP UV NYSE NASDAQ NAS NSQ NYQ AMEX ARCA NYSEARCA NYSEAMERICAN "
    "BATS CBOE XNAS XNYS XASE ARCX YORK STATES STAATEN USA",
    "L LN UK GB LON LSE XLON LONDON KINGDOM KONIGREICH",
    "DE GY GR ETR FRA XETR XETRA IBIS XFRA FRANKFURT GERMANY DEUTSCHLAND",
    "PA FP FR EPA XPAR PARIS FRANCE FRANKREICH",
    "AS NA NL AMS XAMS AMSTERDAM NETHERLANDS NIEDERLANDE",
    "BR BB EBR XBRU BRUSSELS BELGIUM BELGIEN",
    "MC SM SQ ES BME XMAD MADRID SPAIN SPANIEN",
    "MI IM IT BIT XMIL ITALIANA ITALY ITALIEN",
    "SW SE CH VX SWX XSWX SWISS SWITZERLAND SCHWEIZ",
    "HE FH FI HEL XHEL HELSINKI FINLAND",
    "ST STO XSTO STOCKHOLM NORDIC SWEDEN",
    "CO DC DK CPH XCSE COPENHAGEN DENMARK",
    "OL NO XOSL OSLO NORWAY",
    "LS XLIS LISBON PORTUGAL",
    "IR ID IE XDUB IRISH IRELAND",
    "VI AV XWBO WIENER VIENNA AUSTRIA",
    "WA PW XWAR WARSAW POLAND",
    "TO CT CA TSX TSXV NEO XTSE TORONTO CANADA",
    "AX AU ASX XASX AUSTRALIA",
    "T JP JT TYO XTKS TOKYO JAPAN",
    "HK HKG XHKG HONG",
    "NS IS NSE XNSE INDIA",
)
_COUNTRY = {code: codes.split()[0] for codes in _COUNTRIES for code in codes.split()}
_ASSET_CLASS = re.compile(r"^\^|\s+(EQUITY|INDEX)$|(?<=_US)_EQ$")
# One letter names an exchange only after a dot: BAC.N is in New York, and BAC-N is preferred.
_SUFFIXED = re.compile(r"(.+)(?:\.|[\s_:@-](?=\w\w))([A-Z]+)")
_PREFIXED = re.compile(r"([A-Z]+)\s*:\s*(.+)")


def spelling_key(name: str) -> str:
    """Return a ticker without its letter case and choice of separator."""
    return re.sub(r"[\s./_-]+", ".", name.strip().upper()).rstrip(".")


def country_of(place: str) -> str | None:
    """Return the Yahoo suffix of an exchange or a country given by name, "US", or None."""
    words = re.findall(r"[A-Z]+", place.upper().replace("Ö", "O"))
    if len(words) > 1:  # "NO MARKET" is not in Norway
        words = [word for word in words if len(word) > 2]
    # The last word decides, as in "Nyse Euronext - Euronext Paris".
    return next((_COUNTRY[word] for word in reversed(words) if word in _COUNTRY), None)


def _split(name: str) -> tuple[str, str | None]:
    """Return a ticker's root, and its country if it states one."""
    root = _ASSET_CLASS.sub("", name.strip().upper())
    country = None
    match = _PREFIXED.fullmatch(root)
    is_venue = match and len(match[2]) > 3 and match[2] in _COUNTRY  # O:XNYS, unlike NYSE:O
    if match and match[1] in _COUNTRY and not is_venue:
        root, country = match[2], _COUNTRY[match[1]]
    elif (match := _SUFFIXED.fullmatch(root)) and match[2] in _COUNTRY:
        root, country = match[1], _COUNTRY[match[2]]
    return spelling_key(root), country


@lru_cache(maxsize=2**16)
def _parts(name: str) -> tuple[str, str | None]:
    """Return the same to match by. Only a share class may lose its dot: BAC.PK is not BACPK."""
    root, country = _split(name)
    return re.sub(r"\.(?=[ABC]\b)", "", root), country


def yahoo_symbol(name: str, country: str | None) -> str:
    """Return a ticker with Yahoo's suffix for the exchange that it states, or for `country`."""
    root, stated = _split(name)
    if stated is None and (country is None or re.search(r"\.[A-Z]{2}$", name)):
        return name  # any suffix is of an exchange that only Yahoo knows
    if (country := stated or country) == "US":
        return root
    return f"{root.replace('.', '-').zfill(4 if country == 'HK' else 0)}.{country}"


def match_tickers(names: Iterable[str], universe: Iterable[str]) -> dict[str, str]:
    """Map each name to its spelling in `universe`, where there is no doubt about it.

    An exact match wins. Otherwise letter case, punctuation and the way of writing the exchange
    may differ. BA.L in London is not taken for a plain BA, unless most of the names match in
    that way, which shows that `universe` leaves out its suffixes.

    Args:
        names: The tickers to look up.
        universe: The tickers to look among, such as the columns of the prices.

    Returns:
        The spelling of each name that has one. A name that fits two tickers equally is left out.

    Example:
        >>> from indextrack.data.tickers import match_tickers
        >>> match_tickers(["NASDAQ:AAPL", "brk.b", "BA.L"], ["AAPL", "BRK-B", "BA"])
        {'NASDAQ:AAPL': 'AAPL', 'brk.b': 'BRK-B'}
    """
    by_root = defaultdict(list)
    for ticker in universe:
        by_root[_parts(str(ticker))[0]].append(ticker)
    distinct = list(dict.fromkeys(names))
    listings = defaultdict(set)  # the countries in which the names list each root
    for name in distinct:
        root, country = _parts(str(name))
        listings[root].add(country or "US")

    matches = {}
    unsuffixed = {}
    for name in distinct:
        root, country = _parts(str(name))
        found = by_root.get(root, [])
        same = [ticker for ticker in found if (_parts(str(ticker))[1] or "US") == (country or "US")]
        if name in found:
            matches[name] = name
        elif len(same) == 1:
            matches[name] = same[0]
        elif len(found) == 1 and len(listings[root]) == 1:
            if country is None:
                matches[name] = found[0]
            elif _parts(str(found[0]))[1] is None:
                unsuffixed[name] = found[0]
    if len(unsuffixed) > max(2, len(distinct) / 2):
        matches |= unsuffixed
    return matches


def lookalikes(names: Iterable[str], universe: Iterable[str]) -> dict[str, list[str]]:
    """Return, for each name that matches nothing, the tickers that it may be a spelling of.

    Those differ from it only in letter case, punctuation, or something added before or after.
    """
    names = list(names)
    universe = list(universe)
    by_stem = defaultdict(list)
    by_word = defaultdict(list)
    for ticker in universe:
        for stem in _stems(ticker):
            by_stem[stem].append(ticker)
        by_word[_main_word(ticker)].append(ticker)
    matched = match_tickers(names, universe)
    alike = {}
    for name in names:
        words = [_main_word(name), *re.findall(r"[A-Z]{3,}", str(name))]
        found = [ticker for word in words for ticker in by_stem.get(word, [])]
        for stem in _stems(name):
            found += by_stem.get(stem, []) + by_word.get(stem, [])
        if found and name not in matched:
            alike[name] = list(dict.fromkeys(found))
    return alike


def _stems(name: str) -> list[str]:
    """Return a ticker and its root, without punctuation."""
    return [re.sub(r"[\W_]", "", text) for text in (str(name).upper(), _parts(str(name))[0])]


def _main_word(name: str) -> str:
    """Return the AAPL of "Apple (AAPL)", XYZ:AAPL and AAPL.XYZ."""
    root = re.sub(r"^.*\((?=[A-Z]{1,5}\)$)|^\w+:", "", str(name).upper())
    return next(iter(re.findall(r"[^\W_]+", root)), root)
