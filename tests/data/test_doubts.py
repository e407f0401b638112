"""Files that were once misread or refused, the doubts that remain, and the advice on each."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from indextrack import DataError, load_market, read_holdings, read_positions, read_weights
from indextrack.cli import main
from indextrack.data import check_file, read_prices, read_sectors
from indextrack.data.readers.lists import read_labels, read_tickers

FAULTS = Path(__file__).parent / "faults"
PRICED = ["AAPL", "XOM", "MSFT", "BRK-B", "JPM", "CASH", "NOK", "BP.L", "BBB.L"]
BOTH = {"AAPL": 100, "XOM": 200}


def read(source, **options):
    return read_positions(source, priced=PRICED, **options)


def shares(source, **options):
    """Return the shares in a file that raises no doubt."""
    found = read(source, **options)
    assert found.doubts == ()
    return found.table["shares"].to_dict()


def advised(text):
    """Return what each run of --column flags in some advice gives as `columns`."""
    runs = re.findall(r"(?:--column (?:'[^']*'|\w+=[\w+]*) ?)+", text)
    return [shlex.split(run)[1::2] for run in runs]


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("trades_cash_ticker", {"CASH": 145, "AAPL": 103, "MSFT": 103, "BRK-B": 126}),
        ("company_named_future", {"AAPL": 20, "XOM": 200}),
        ("covered_call", {"AAPL": 300, "XOM": 200}),
        ("hargreaves_lansdown", {"BP.": 1000, "BBB": 2000}),
        ("commsec_section_label", BOTH),
        ("avanza", {"VOLV B": 100, "SKF B": 200}),
        ("negative_dust", BOTH | {"JPM": 0}),
        ("trades_with_total_row", BOTH),
    ],
)
def test_accounts(name, right):
    assert shares(FAULTS / f"{name}.csv") == right


def test_what_an_account_says_beyond_its_shares():
    assert read(FAULTS / "covered_call.csv").written_calls == {"AAPL": 300}
    assert set(read(FAULTS / "trades_with_total_row.csv").table["cash_left"]) == {22}
    assert read(FAULTS / "fidelity_positions.csv").cash == 4750
    assert read(FAULTS / "avanza.csv").cash is None
    british = read(FAULTS / "hargreaves_lansdown.csv")
    assert british.table["shares"] @ british.table["price"] == pytest.approx(2997.80)
    assert (british.cash, british.in_pence) == (250, {"BP.", "BBB"})


@pytest.mark.parametrize(
    ("rows", "cash"),
    [("USD,,,50 | Cash,,,20", 70), ("EUR,,,50 | USD,,,20", None), ("EUR,,,50", None)],
)
def test_cash_is_reported_only_in_the_currency_of_the_stocks(write, rows, cash):
    text = f"Symbol,Quantity,Price,Value | AAPL,100,$178.20,17820 | {rows}"
    assert read(write(text)).cash == cash


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("weights_cash_ticker", {"AAPL": 0.6, "CASH": 0.4}),
        ("ark_dated_with_cash_line", {"AAPL": 0.5944, "XOM": 0.4056}),
        ("schwab_fund_percent_of_assets", {"AAPL": 0.5944, "XOM": 0.4056}),
        ("b3_index_portfolio", {"AAPL": 0.605, "XOM": 0.395}),
    ],
)
def test_benchmarks(name, right):
    weights = read_weights(FAULTS / f"{name}.csv", priced=PRICED, least_dates=2)
    assert (weights / weights.sum()).to_dict() == pytest.approx(right, abs=1e-4)


def test_isins_against_tickers_are_named_as_the_cause(write):
    path = FAULTS / "xtrackers_isin_only.csv"
    with pytest.raises(
        DataError, match=r"ISINs.*prices, which have tickers. Add a column 'ticker'"
    ):
        read_weights(path, priced=PRICED)
    lines = zip(["ticker", "AAPL", "XOM", ""], path.read_text().splitlines(), strict=True)
    weights = read_weights(write(" | ".join(map(";".join, lines))), priced=PRICED)
    assert weights.to_dict() == {"AAPL": 0.599, "XOM": 0.4}


def test_a_company_without_a_ticker_is_no_cash():
    found = read_positions(FAULTS / "vanguard_company_as_cash.csv")
    assert list(found.table.index) == ["AAPL", "EUR"] and found.cash is None
    assert list(map(str, found.set_aside)) == ["Example de France SA (40,000.00, no ticker)"]


def test_check_honours_a_named_column(capsys):
    words = ["check", str(FAULTS / "nse_list_industry.csv"), "--json"]
    assert main(words) == 2 and "sector=HEADING" in capsys.readouterr().err
    assert main([*words, "--column", "sector=Industry"]) == 0
    assert json.loads(capsys.readouterr().out)["files"][0]["layout"] == "2 sectors"


@pytest.mark.parametrize("kind", ["shares", "weight", "sector"])
def test_headings_in_any_language_can_be_named(write, kind):
    cells = ("Ενέργεια", "Τράπεζες") if kind == "sector" else (60, 40)
    path = write("Κατάσταση | Σύμβολο;Ποσό | AAPL;{} | XOM;{} | Τέλος".format(*cells))
    reader = {"shares": read_holdings, "weight": read_weights, "sector": read_sectors}[kind]
    with pytest.raises(DataError, match=r"Σύμβολο, Ποσό.*--column KIND=HEADING"):
        reader(path)
    columns = {"ticker": "Σύμβολο", kind: "ποσό"}
    found = reader(path, columns=columns).squeeze()
    assert tuple(found) == ((0.6, 0.4) if kind == "weight" else cells)
    assert check_file(path, columns=columns)["tickers"] == ["AAPL", "XOM"]


@pytest.mark.parametrize(
    ("source", "kind", "outcomes"),
    [
        ("pledged_shares", "unread-quantity", [BOTH, {"AAPL": 100, "XOM": 50}]),
        ("one_ticker_two_currencies", "two-currencies", [{"AAPL": 150, "XOM": 200}]),
        ("one_ticker_two_currencies_priced", "two-currencies", [{"AAPL": 150, "XOM": 200}]),
        (
            "Symbol,Qty,T+1 Qty,Price,Value | AAPL,100,0,178.2,17820 | XOM,50,150,60,3000 | "
            "Total,,,,20820",
            "unread-quantity",
            [BOTH, {"AAPL": 100, "XOM": 50}],
        ),
        ("Symbol,Qty,Pledged | XOM,100,100", "unread-quantity", [{"XOM": 200}, {"XOM": 100}]),
        ("Symbol,Name,Qty | AAPL,Call 24,100 | XOM,Exxon,200", "stock-or-not", [BOTH]),
    ],
)
def test_each_flag_that_a_doubt_advises_settles_it(write, source, kind, outcomes):
    path = write(source) if "," in source else FAULTS / f"{source}.csv"
    (doubt,) = read(path).doubts
    assert (doubt.kind, doubt.affects) == (kind, "value")
    assert read(path, insist=True).doubts == (doubt,)
    assert [shares(path, columns=columns) for columns in advised(doubt.advice)] == outcomes


@pytest.mark.parametrize(
    ("row", "kind", "mended", "right"),
    [
        ("CASH,50,,,", "cash-or-stock", "CASH,50,60,,", {"CASH": 50}),
        ("NOK,50,,,", "cash-or-stock", "", {}),
        ("JPM**,10,158,1580,USD", "cash-or-stock", "JPM,10,158,1580,USD", {"JPM": 10}),
        ("**JPM**,10,,,", "cash-or-stock", "JPM,10,,,", {"JPM": 10}),
        ("AAPL,50,,,CAD", "two-currencies", "", {}),
        ("JPM,10,158,15.80,USD", "unreconciled", "JPM,10,158,1580,USD", {"JPM": 10}),
        ("JPM,,,,", "stock-or-not", "JPM,10,,,", {"JPM": 10}),
        ("JPM,ten,158,1580,USD", "unreadable", "JPM,10,158,1580,USD", {"JPM": 10}),
    ],
)
def test_each_edit_that_a_doubt_advises_settles_it(write, row, kind, mended, right):
    text = "Symbol,Qty,Price,Value,Currency | AAPL,100,178,17800,USD | XOM,200,60,12000,USD | "
    (doubt,) = read(write(text + row), skip_bad=True).doubts
    assert (doubt.kind, doubt.ticker) == (kind, row.split(",")[0].strip("*"))
    assert shares(write(text + mended)) == BOTH | right


def test_a_guess_made_without_prices_is_a_doubt_once_they_are_known(write, tmp_path):
    path = write("ticker,shares,price | AAPL,100,178.2 | CASH,50,60")
    alone = read_positions(path)
    assert alone.doubts == alone.against(["AAPL"]).doubts == ()
    (doubt,) = alone.against(PRICED).against(PRICED).doubts
    assert doubt.ticker == "CASH" and "the file itself" in doubt.advice
    table = read_holdings(path)
    json.dumps(table.attrs)  # as Parquet stores them
    assert read(table.copy()).doubts == (doubt,)
    assert shares(path) == {"AAPL": 100, "CASH": 50}


@pytest.mark.parametrize(
    ("encoding", "headings", "name"),
    [
        ("cp1252", "Symbol;Name;Stück", "Nestlé £ €"),
        ("cp1252", "Symbol;Name;Quantité", "Société Générale, Ørsted, España"),
        ("cp1251", "Тикер;Name;Quantity", "Газпром"),
        ("cp932", "Symbol;Name;保有数量", "トヨタ自動車"),
        ("gb18030", "股票代码;Name;Quantity", "贵州茅台"),
        ("utf-16", "Symbol;Name;Stück", "Nestlé"),
        ("utf-16-le", "Symbol;Name;Quantity", "Exxon"),
        ("utf-16-be", "Symbol;Name;Quantity", "Exxon"),
        ("utf-32", "Symbol;Name;Stück", "Nestlé"),
    ],
)
def test_encodings(write, encoding, headings, name):
    found = read(write(f"{headings}\r\nAAPL;Apple;100\r\n;{name};5\r\n".encode(encoding)))
    assert found.table["shares"].to_dict() == {"AAPL": 100} and found.set_aside[0].name == name


def test_closes_in_shift_jis_and_in_polish(write):
    closes = read_prices(FAULTS / "nikkei_shift_jis.csv").squeeze()
    assert closes.tolist() == [20100.50, 20200.10, 20150.80]
    text = "Data,Otwarcie,Zamknięcie\n2021-12-29,1.5,2.5\n"
    assert read_prices(write(text.encode("cp1250"))).squeeze() == 2.5


@pytest.mark.parametrize(
    ("zone", "hour"),
    [
        ("Europe/Berlin", 0),
        ("Europe/London", 0),
        ("Asia/Kolkata", 0),
        ("Asia/Tokyo", 0),
        ("Asia/Tokyo", 15),
        ("Australia/Sydney", 10),
        ("Pacific/Auckland", 0),
        ("America/New_York", 0),
        ("America/New_York", 16),
    ],
)
def test_every_spelling_of_a_time_stamp_gives_its_trading_day(panel, write, zone, hour):
    prices = panel[0].iloc[:, :2]
    local = (prices.index + pd.Timedelta(hours=hour)).tz_localize(zone)
    utc = local.tz_convert("UTC").as_unit("s")
    for stamps in (local, utc, utc.tz_localize(None), utc.strftime("%FT%TZ"), utc.asi8):
        stamped = prices.set_axis(pd.Index(stamps, name="Date"))
        for source in (stamped, write(stamped.to_csv())):
            assert list(read_prices(source).index) == list(prices.index), stamps[0]


def test_weekly_midnights_keep_their_day_and_the_end_sees_no_later_close(panel):
    prices, index = (part[part.index.day_of_week == 4] for part in panel)
    utc = prices.index.tz_localize("Europe/Berlin").tz_convert("UTC")
    market = load_market(prices.set_axis(utc), index=index)
    assert list(market.prices.index) == list(prices.index)
    assert market.prices.index[market.row("2020-06-25")] == pd.Timestamp("2020-06-19")


def test_lists_share_the_reader_of_tables(write):
    path = write('Our issuers |  | Ticker;Issuer | GOOG;Alphabet | GOOGL;alphabet | "Small print."')
    assert read_labels(path, "issuer").to_dict() == {"GOOG": "Alphabet", "GOOGL": "Alphabet"}
    assert read_tickers(path) == ["GOOG", "GOOGL"]


@pytest.mark.parametrize("ticker", ["XOM", "RELIANCE", "0700.HK", "BP/ LN Equity"])
def test_a_ticker_alone_on_its_row_is_never_lost(write, ticker):
    path = write(f"ticker,name,shares,sector | AAPL,Apple,5,Computers | {ticker},,,")
    assert read_tickers(path) == ["AAPL", ticker]
    assert [doubt.ticker for doubt in read_positions(path, priced=[ticker]).doubts] == [ticker]


def test_a_large_file_whose_first_accent_comes_late(write):
    rows = "".join(f"T{number},Plain\n" for number in range(7000))
    path = write(f"ticker,sector\n{rows}XOM,Énergie\n".encode("cp1252"))
    assert read_sectors(path)["XOM"] == "Énergie"


@pytest.mark.parametrize(
    ("line", "cash"),
    [("Cash,USD,250,0", 250), ("Cash,EUR,250", None), ("Cash,1.4%,250", None)],
)
def test_cash_above_the_table_is_reported_only_if_it_has_one_reading(write, line, cash):
    assert read(write(f"{line} | Symbol,Quantity,Currency | AAPL,100,USD")).cash == cash


@pytest.mark.parametrize("row", ["JPM**,,,500", "JPM**,500,1,500", "CORE**,500,,"])
def test_stars_mark_a_deposit_if_its_amounts_or_its_ticker_rule_out_a_stock(write, row):
    text = f"Symbol,Qty,Price,Value | AAPL,100,178,17800 | XOM,200,60,12000 | {row}"
    assert shares(write(text)) == BOTH
    assert read(write(text)).cash == 500


@pytest.mark.parametrize("negative", ["-{}", "({})", "{}-"])
def test_a_written_call_is_seen_however_its_minus_is_spelt(write, negative):
    call = f"AAPL 240119C00200000,{negative.format(3)},2.5,{negative.format(750)}"
    found = read(write(f"Symbol,Qty,Price,Value | AAPL,300,178,53400 | {call}"))
    assert found.written_calls == {"AAPL": 300}
