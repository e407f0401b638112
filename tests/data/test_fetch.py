"""The real yfinance runs here, with its HTTP client replaced, so no request is ever sent."""

import json
import logging
import shutil
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pandas as pd
import pytest
import yfinance
from curl_cffi import requests as http

from indextrack import Model, solve
from indextrack.cli import main
from indextrack.data import fetch, load_market
from indextrack.data import yahoo as client
from indextrack.data.downloads import GONE, MARKETS, RENAMED
from indextrack.support.errors import DataError, InputError

DAYS = pd.bdate_range("2020-01-06", periods=10)
SPAN = {"start": "2020-01-07", "end": "2020-01-16", "progress": False}
RELEASED = Path(__file__).parents[1] / "released" / "0fefbe4" / "download"
EXCHANGES = {
    "AX": ("Australia/Sydney", "AUD"),
    "PA": ("Europe/Paris", "EUR"),
    "DE": ("Europe/Berlin", "EUR"),
    "CO": ("Europe/Copenhagen", "DKK"),
    "L": ("Europe/London", "GBp"),
    "": ("America/New_York", "USD"),
}


def refusal(code):
    return json.dumps({"chart": {"result": None, "error": {"code": code, "description": "..."}}})


FAULTS = {
    "dropped": http.exceptions.ConnectionError("connection reset"),
    "timeout": http.exceptions.Timeout("timed out"),
    "503": (503, "<html>Service Unavailable</html>"),
    "500 as JSON": (500, refusal("Internal Server Error")),
    "404 from a proxy": (404, "<html>Not Found</html>"),
    "401": (401, json.dumps({"finance": {"error": {"code": "Unauthorized"}}})),
    "cut short": (200, '{"chart": {"result": [{"meta"'),
    "empty": (200, json.dumps({"chart": {"result": None, "error": None}})),
    "rate limit": (429, "Too Many Requests"),
}


def closes(symbol):
    return [100 + (i * ord(symbol[1]) % 7) / 3 for i in range(10)]


class Yahoo:
    """Answers in Yahoo's shape. `fault(kind, symbol)` may return one of FAULTS instead."""

    def __init__(self):
        self.asked = Counter()
        self.waits = []
        self.unknown = {"GONE", *GONE, *RENAMED}
        self.still_open = False
        self.last_close_null = set()
        self.fault = lambda kind, symbol: None

    def request(self, method, url, params=None, **_):
        *_, service, symbol = ["", "", *urlsplit(url).path.split("/")]
        self.query = (params or {}).get("q")
        if service == "chart":
            kind = "zone" if "range" in params else "history" if "events" in params else "probe"
        else:
            kind = {"getcrumb": "crumb", "quote": "quote", "search": "search"}.get(symbol, "cookie")
        self.asked[kind, symbol] += 1
        answer = self.fault(kind, symbol) or self.answer(service, symbol)
        if isinstance(answer, Exception):
            raise answer
        reply = http.Response()
        reply.url = url
        reply.status_code = answer[0]
        reply.ok = answer[0] < 400
        reply.content = answer[1].encode()
        return reply

    def answer(self, service, symbol):
        if symbol == "search":
            quotes = [{"symbol": "AAPL"}] if self.query == "US0378331005" else []
            return 200, json.dumps({"count": len(quotes), "quotes": quotes, "news": []})
        if service != "chart":
            return 200, "crumb" if symbol == "getcrumb" else "{}"
        if symbol in self.unknown:
            return 404, refusal("Not Found")
        zone, currency = EXCHANGES[symbol.partition(".")[2]]
        stamps = [int(t.timestamp()) for t in (DAYS + pd.Timedelta(hours=10)).tz_localize(zone)]
        end = 2**32 if self.still_open else stamps[-1] + 9
        session = {"timezone": "EST", "start": stamps[-1], "end": end, "gmtoffset": -18000}
        meta = {
            "currency": currency,
            "symbol": symbol,
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": zone,
            "regularMarketTime": stamps[-1],
            "priceHint": 2,
            "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), session),
            "validRanges": ["1d", "max"],
        }
        quote = dict.fromkeys(("open", "high", "low", "close"), closes(symbol))
        adjusted = [close / (1 if symbol[0] == "^" else 2) for close in closes(symbol)]
        quote["volume"] = [9] * 10
        if symbol in self.last_close_null:
            quote = {field: [*values[:-1], None] for field, values in quote.items()}
            adjusted[-1] = None
        indicators = {"quote": [quote], "adjclose": [{"adjclose": adjusted}]}
        result = {"meta": meta, "timestamp": stamps, "indicators": indicators}
        if symbol == "LATE":
            result = {"meta": meta, "indicators": {"quote": [{}], "adjclose": [{}]}}
        return 200, json.dumps({"chart": {"result": [result], "error": None}})

    def histories(self):
        return {symbol: n for (kind, symbol), n in self.asked.items() if kind == "history"}


@pytest.fixture(autouse=True)
def yahoo(monkeypatch):
    """A yfinance that remembers nothing from earlier tests, and a clock that never sleeps."""
    server = Yahoo()
    session = type(yfinance.Ticker("ANY").session)  # whichever client yfinance has chosen
    monkeypatch.setattr(session, "request", lambda _, *a, **k: server.request(*a, **k))
    forgetful = SimpleNamespace(lookup=lambda _: None, store=lambda *_: None)
    monkeypatch.setattr(yfinance.cache, "get_tz_cache", lambda: forgetful)
    monkeypatch.setattr(yfinance.cache, "get_cookie_cache", lambda: forgetful)
    monkeypatch.setattr(yfinance.base, "_tz_info_fetch_ctr", 0)
    monkeypatch.setattr(yfinance.data.SingletonMeta, "_instances", {})
    monkeypatch.setattr(client, "time", SimpleNamespace(sleep=server.waits.append))
    return server


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_download_makes_a_market_folder_and_tells_gone_from_failed(tmp_path):
    result = fetch(tmp_path, ["brk.b", "BFB", "GONE", "NA", "ATVI", "LATE", "ABNB"], **SPAN)
    assert result.tickers == ("BRK-B", "BF-B", "NA", "ABNB")
    assert (list(result.failed), result.gone) == (["GONE", "ATVI", "LATE"], ("ATVI",))
    market = load_market(tmp_path)
    assert list(market.prices.index) == list(DAYS[1:9])
    assert market.prices["NA"].tolist() == closes("NA")[1:9]
    assert market.warnings[0] == "Missing, because their download failed: GONE, LATE."
    assert (market.warnings[1].kind, market.warnings[1].tickers) == ("gone-symbol", ("ATVI",))
    adjusted = load_market(tmp_path, price_column="adj close")
    assert adjusted.prices.equals(market.prices / 2) and adjusted.quotes(3).equals(market.quotes(3))
    assert yfinance.config.debug.hide_exceptions and not logging.getLogger("yfinance").level


def test_a_renamed_stock_is_fetched_under_its_new_symbol(tmp_path):
    found = fetch(tmp_path / "three", ["BK", "MMC", "EQR"], **SPAN)
    assert found.renamed == {"BK": "BNY", "MMC": "MRSH", "EQR": "VMRK"} and not found.failed
    assert fetch(tmp_path, ["ANTM"], **SPAN).renamed == {"ANTM": "ELV"}
    market = load_market(tmp_path)
    assert market.prices["ANTM"].tolist() == closes("ELV")[1:9]
    assert "ANTM as ELV" in market.warnings[0]


def test_pence_become_pounds_and_a_mix_of_currencies_is_never_traded(tmp_path):
    result = fetch(tmp_path, ["BP.L", "AZN.L", "CBA.AX"], **SPAN)
    assert result.currencies == {"BP.L": "GBP", "AZN.L": "GBP", "CBA.AX": "AUD"}
    market = load_market(tmp_path)
    assert list(market.prices.index) == list(DAYS[1:9])
    assert market.quotes(0)["BP.L"] == closes("BP.L")[1] / 100
    assert {"mixed-currencies", "index-currency"} <= {found.kind for found in market.warnings}
    market.require_quotes(0, ["BP.L", "AZN.L"])
    with pytest.raises(DataError, match=r"mix of currencies: .*AUD for CBA\.AX"):
        solve(market, 1, model=Model(lookback=5), cash=1e4)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", ["zone", "history"])
def test_a_lasting_fault_stops_the_download_keeps_the_folder_and_resumes(
    tmp_path, yahoo, kind, fault
):
    fetch(tmp_path, ["AA", "BB"], **SPAN)
    before = contents(tmp_path)
    yahoo.fault = lambda *asked: FAULTS[fault] if asked == (kind, "BB") else None
    with pytest.raises(DataError, match="stopped answering at BB"):
        fetch(tmp_path, ["AA", "BB"], **SPAN, refresh=True)
    assert contents(tmp_path) == before
    assert yahoo.asked[kind, "BB"] > len(yahoo.waits) >= 3  # every retry reached the server
    yahoo.fault = lambda *_: None
    assert fetch(tmp_path, ["AA", "BB"], **SPAN, refresh=True).tickers == ("AA", "BB")
    assert yahoo.asked["history", "AA"] == 2


@pytest.mark.parametrize("fault", ["dropped", "500 as JSON", "rate limit"])
@pytest.mark.parametrize("kind", ["cookie", "crumb", "zone", "quote", "history", "probe"])
def test_a_passing_fault_at_any_request_changes_nothing(tmp_path, yahoo, kind, fault):
    left = [FAULTS[fault]] * 2
    yahoo.fault = lambda asked, _: left.pop() if asked == kind and left else None
    result = fetch(tmp_path, ["GONE", "AA"], **SPAN)
    assert (result.tickers, list(result.failed)) == (("AA",), ["GONE"])
    assert len(left) < 2


@pytest.mark.parametrize("fault", FAULTS)
def test_an_outage_is_never_taken_for_delistings(tmp_path, yahoo, fault):
    yahoo.fault = lambda *_: FAULTS[fault] if yahoo.asked["zone", "BB"] else None
    words = ["fetch", str(tmp_path), "--tickers", "AA,BB,CC", "--end", "2020-01-16"]
    assert main(words) == 2 and not contents(tmp_path)


def test_a_folder_survives_a_server_that_denies_its_stocks(tmp_path, yahoo):
    fetch(tmp_path, ["AA", "BB", "CC"], **SPAN)
    yahoo.unknown = {"BB", "CC"}
    with pytest.raises(DataError, match="denies having 2 of the 3"):
        fetch(tmp_path, ["AA", "BB", "CC"], **SPAN, refresh=True)
    assert list(load_market(tmp_path).prices) == ["AA", "BB", "CC"]
    with pytest.raises(DataError, match="Every ticker failed"):
        fetch(tmp_path, ["BB"], **SPAN)
    with pytest.raises(DataError, match="no prices for the index BB"):
        fetch(tmp_path, ["AA"], index="BB", **SPAN)


def test_a_download_resumes_after_midnight_and_the_next_one_moves_on(tmp_path, yahoo, monkeypatch):
    def fetch_on(yesterday):
        monkeypatch.setattr(client, "yesterday", lambda: pd.Timestamp(yesterday))
        return fetch(tmp_path, ["AA", "BB"], start="2020-01-07", progress=False)

    yahoo.fault = lambda _, symbol: FAULTS["dropped"] if symbol == "BB" else None
    with pytest.raises(DataError, match="resume"):
        fetch_on("2020-01-14")
    yahoo.fault = lambda *_: None
    assert fetch_on("2020-01-15").last == "2020-01-14"
    assert yahoo.histories() == {"^GSPC": 1, "AA": 1, "BB": 1}
    assert fetch_on("2020-01-15").last == "2020-01-15"


def test_a_day_that_is_still_trading_is_not_stored(tmp_path, yahoo):
    yahoo.still_open = True
    assert fetch(tmp_path, ["AA"], **SPAN | {"end": "2020-01-17"}).last == "2020-01-16"
    assert client.yesterday() < pd.Timestamp.now("America/Los_Angeles").tz_localize(None)


def test_only_what_is_missing_or_damaged_is_asked_again(tmp_path, yahoo):
    fetch(tmp_path, ["AA", "BB"], **SPAN)
    first = load_market(tmp_path).fingerprint
    next((tmp_path / client.CACHE).glob("BB*")).write_text("damaged")
    fetch(tmp_path, ["AA", "BB"], **SPAN)
    assert yahoo.histories() == {"^GSPC": 1, "AA": 1, "BB": 2}
    assert load_market(tmp_path).fingerprint == first


def test_the_first_releases_folder_opens_and_resumes(tmp_path, yahoo):
    folder = shutil.copytree(RELEASED, tmp_path / "download")
    old = load_market(folder)
    old.require_quotes(0, old.prices.columns)
    fetch(folder, list(old.prices), index="^SIM", end="2009-03-11", progress=False)
    assert not yahoo.asked and load_market(folder).fingerprint == old.fingerprint


def test_foreign_symbols_without_a_recorded_currency_are_not_traded(write, tmp_path):
    fetch(tmp_path, ["BP.L"], **SPAN)
    write('{"version": 1, "complete": true, "failed": {}}', "download.json")
    with pytest.raises(DataError, match=r"currency of BP\.L is not recorded"):
        load_market(tmp_path).require_quotes(0, ["BP.L"])


def test_other_prices_are_never_overwritten(write, tmp_path, yahoo):
    file = write("mine", "close.csv")
    with pytest.raises(InputError, match="did not write"):
        fetch(tmp_path, ["AA"], **SPAN)
    with pytest.raises(InputError, match=r"close\.csv: it is a file"):
        fetch(file, ["AA"], **SPAN)
    assert not yahoo.asked


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ('{"version": 3}', "newer"),
        ('{"version": 1, "complete": false}', "interrupted"),
        ("{", "damaged"),
    ],
)
def test_the_record_is_checked(write, tmp_path, record, message):
    write(record, "download.json")
    with pytest.raises(DataError, match=message):
        load_market(tmp_path)


@pytest.mark.parametrize(
    ("name", "count", "member"),
    [(None, 433, "BRK-B"), ("eurostoxx50", 46, "VOW3.DE"), ("russell3000", 2135, "MOG-A")],
)
def test_the_books_markets_are_fetched_by_name(tmp_path, monkeypatch, name, count, member):
    market, asked = MARKETS[name or "sp500"], []

    def ask(symbol, first, last):
        asked.append((symbol, str(first.date()), str(last.date())))
        if symbol != market.index:
            raise client.Missing("no prices")
        return client.History(pd.DataFrame({"Close": [1.0]}), "USD")

    monkeypatch.setattr(client, "ask", ask)
    with pytest.raises(DataError, match=f"and {count - 8:,} more"):
        fetch(tmp_path, name, progress=False)
    assert (member, market.start, market.end) in asked


@pytest.mark.parametrize(
    "listed", ["Ticker | AA | GONE", "AA, GONE", "ticker,shares | AA,1 | GONE,2"]
)
def test_command(write, tmp_path, capsys, listed):
    words = ["fetch", str(tmp_path / "m"), "--start", "2020-01-07", "--end", "2020-01-16"]
    words += ["--tickers", str(write(listed)), "BB"]
    assert main([*words, "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["tickers"] == ["AA", "BB"] and "3/3" in err
    assert main(words) == 0
    assert "1 failed unexpectedly" in capsys.readouterr().out


def fetched(folder, file):
    words = ["fetch", str(folder), "--start", "2020-01-07", "--end", "2020-01-16"]
    return main([*words, "--tickers", str(file)])


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        (
            "Ticker,Name,Asset Class,Weight (%),Location,Exchange,Currency,Market Currency | "
            "MC,LVMH,Equity,30,France,Nyse Euronext - Euronext Paris,USD,EUR | "
            "ALV,ALLIANZ,Equity,20,Germany,Xetra,USD,EUR | "
            "AIR,AIRBUS,Equity,20,Netherlands,Nyse Euronext - Euronext Paris,USD,EUR | "
            "DTE,TELEKOM,Equity,10,Germany,Xetra,USD,EUR | "
            "NOVO B,NOVO,Equity,10,Denmark,Omx Nordic Exchange Copenhagen A/S,USD,DKK | "
            "BP.,BP PLC,Equity,9,United Kingdom,London Stock Exchange,USD,GBP | "
            "EUR,EUR CASH,Cash,1,European Union,-,USD,EUR",
            "MC.PA ALV.DE AIR.PA DTE.DE NOVO-B.CO BP.L",
        ),
        ("Ticker,Weight,Country | MC,60,FR | ALV,40,DE", "MC.PA ALV.DE"),
        ("Ticker,Weight | MC FP Equity,60 | AAPL US Equity,40", "MC.PA AAPL"),
        ("Ticker,Weight,Country | AAPL,50,US | BRK.B,30,US | ACN,20,Ireland", "AAPL BRK-B ACN"),
        ("Ticker,Sector,Exchange | MC,Luxury,XPAR | KO,Drinks,XNYS", "MC.PA KO"),
        ("Ticker,Weight,Currency | MC.PA,60,EUR | ALV.DE,40,EUR", "MC.PA ALV.DE"),
    ],
)
def test_a_files_exchanges_choose_its_symbols(write, tmp_path, text, symbols):
    assert fetched(tmp_path / "m", write(text)) == 0
    assert list(load_market(tmp_path / "m").prices) == symbols.split()


@pytest.mark.parametrize(
    ("text", "cause", "mended"),
    [
        ("Ticker,Weight,Currency | MC,60,EUR | ALV,40,EUR", "MC in USD, not EUR", "MC.PA | ALV.DE"),
        (
            "Ticker,Weight,Exchange | MC,100,Euronext",
            "'Euronext' is not known",
            "Ticker,Weight,Exchange | MC.PA,100,Euronext",
        ),
    ],
)
def test_an_american_namesake_is_never_saved(write, tmp_path, capsys, text, cause, mended):
    assert fetched(tmp_path / "m", write(text)) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "m" / "close.csv.gz").exists()
    assert fetched(tmp_path / "m", write(mended)) == 0
    assert set(load_market(tmp_path / "m").currencies.values()) == {"EUR"}


@pytest.mark.parametrize("null", [{"BB"}, {"^GSPC", "AA", "BB"}])
def test_a_last_close_that_was_null_is_asked_again(tmp_path, yahoo, null):
    span = SPAN | {"end": "2020-01-17"}
    yahoo.last_close_null = null
    fetch(tmp_path, ["AA", "BB"], **span)
    assert load_market(tmp_path).prices["BB"].last_valid_index() == DAYS[-2]
    yahoo.last_close_null = set()
    for _ in range(2):
        fetch(tmp_path, ["AA", "BB"], **span)
    assert load_market(tmp_path).prices.loc[DAYS[-1], "BB"] == closes("BB")[-1]
    assert yahoo.histories() == {name: 1 + (name in null) for name in ("^GSPC", "AA", "BB")}


def test_a_null_close_that_an_earlier_release_kept_is_asked_again(tmp_path, yahoo):
    fetch(tmp_path, ["AA", "BB"], **SPAN)
    kept = next((tmp_path / client.CACHE).glob("BB*"))
    kept.write_text("".join(kept.read_text().splitlines(keepends=True)[:-1]))
    fetch(tmp_path, ["AA", "BB"], **SPAN)
    assert load_market(tmp_path).prices["BB"].tolist() == closes("BB")[1:9]


def test_an_unknown_isin_is_missing_and_no_outage(tmp_path, yahoo):
    found = fetch(tmp_path, ["US0378331005", "US0000000002"], **SPAN)
    assert found.failed == {"US0000000002": "Yahoo does not know this ISIN"} and not yahoo.waits
    assert load_market(tmp_path).prices["US0378331005"].tolist() == closes("AAPL")[1:9]


@pytest.mark.parametrize("fault", FAULTS)
def test_an_outage_is_never_taken_for_an_unknown_isin(tmp_path, yahoo, fault):
    yahoo.fault = lambda kind, _: FAULTS[fault] if kind == "search" else None
    with pytest.raises(DataError, match="stopped answering at US0378331005"):
        fetch(tmp_path, ["AA", "US0378331005"], **SPAN)
