"""The price files in `faults` give their right values, and so do other files of each kind."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from indextrack import DataError, Model, backtest, load_market, read_prices
from indextrack.cli import main
from indextrack.data import check_file, simulated_market

FAULTS = Path(__file__).with_name("faults")


def kinds(findings):
    return {finding.kind: finding.tickers for finding in findings}


def days(prices):
    return list(prices.index.strftime("%Y-%m-%d"))


def test_currencies_and_volatility_are_no_stocks(capsys):
    path = FAULTS / "refinitiv_index_and_fx_columns.csv"
    words = ["--index", ".SPX", "--lookback", "26", "--k", "4", "--json"]
    assert main(["solve", "--prices", str(path), *words]) == 0
    found = json.loads(capsys.readouterr().out)
    assert set(found["weights"]) <= {"AAPL.O", "MSFT.O", "XOM.N"}
    assert any(".VIX, EUR=" in warning for warning in found["warnings"])


def test_series_that_are_no_stocks_are_known_by_name_or_by_behaviour(panel):
    prices, index = panel
    names = ["EURUSD=X", "GC=F", "EUR Curncy", "GBP/USD", "USDJPY", "BTC-USD", "VIX", "DEXUSEU"]
    stocks = ["NOK", "CAD", "VIXM", "USDP", "DEXCOM", "I", "INDEXA.MC", "BRK/B"]
    table = prices.iloc[:, :8].set_axis(stocks, axis=1)
    table[names] = prices.iloc[:, 4:].to_numpy()
    table["Angst"] = 20 * (index / index.iloc[0]) ** -6
    market = load_market(table, index=index)
    assert list(market.prices) == stocks
    assert kinds(market.warnings)["not-a-stock"] == (*names, "Angst")


@pytest.mark.parametrize("skip_bad", [False, True])
def test_a_price_that_ends_at_zero_is_a_total_loss(skip_bad):
    market = load_market(FAULTS / "bankrupt_price_zero.csv", index="INDEX", skip_bad=skip_bad)
    result = backtest(market, 3, model=Model(lookback=20), every="never")
    assert result.returns["portfolio"]["2021-12-07"] == pytest.approx(-1 / 3, abs=0.03)
    assert "total loss: XOM on 2021-12-07" in result.warnings[0]


@pytest.mark.parametrize(
    ("rows", "lost"),
    [
        ("1,2,3 | 1,2,0 | 1,2,", ("C",)),
        ("1,2,3 | 1,2,3 | 1,0,3", ("B",)),
        ("1,2,3 | 1,2,0 | 1,2,3", None),  # it recovers
        ("1,2,0 | 1,2,0 | 1,2,0", None),  # it never had a price
        ("1,2,3 | 1,2,3 | 0,0,0", None),  # a day that is not over
    ],
)
def test_only_zeros_at_the_end_of_a_few_stocks_are_losses(write, rows, lost):
    lines = [f"2024-01-{day},{row}" for day, row in enumerate(rows.split(" | "), 29)]
    path = write(" | ".join(["Date,A,B,C", *lines]))
    if lost:
        assert kinds(read_prices(path).attrs["warnings"])["total-loss"] == lost
    else:
        with pytest.raises(DataError, match="not positive"):
            read_prices(path)
        assert not (read_prices(path, skip_bad=True) == 0).any(axis=None)


def test_a_live_row_is_not_a_period(panel):
    report = check_file(FAULTS / "weekly_with_live_row.csv")
    assert (report["dates"], report["last"]) == (27, "2021-12-20")
    assert list(kinds(report["warnings"])) == ["live-row"]
    months = pd.date_range("2020-01-01", periods=20, freq="MS")
    for last, count in [("2021-08-31", 20), ("2021-09-01", 21)]:
        prices = panel[0].head(21).set_axis([*months, pd.Timestamp(last)])
        assert len(read_prices(prices)) == count


@pytest.mark.parametrize("options", [{}, {"price_column": "收盘"}, {"skip_bad": True}])
@pytest.mark.parametrize("known", [True, False])
def test_a_chinese_stock_is_one_stock(write, options, known):
    path = FAULTS / "akshare_600000.csv"
    if not known:  # the same columns, in words that no dictionary holds
        heading, _, rows = path.read_text(encoding="utf-8").partition("\n")
        path = write(",".join(f"{name}甲" for name in heading.split(",")) + "\n" + rows)
        options = {"price_column": "收盘甲"} if "price_column" in options else options
    assert read_prices(path, **options).to_numpy().tolist() == [[10.10], [10.05], [10.20]]


def candles(rng, rows):
    moves = rng.normal(0, [0.006, 0.012], (rows, 2))
    opens, closes = (50 * np.exp(moves.ravel().cumsum())).reshape(rows, 2).T
    high = np.maximum(opens, closes) * (1 + rng.uniform(0, 0.01, rows))
    low = np.minimum(opens, closes) * (1 - rng.uniform(0, 0.01, rows))
    columns = {"open": opens, "high": high, "low": low, "close": closes}
    columns["volume"] = rng.uniform(1e4, 1e6, rows)
    return pd.DataFrame(columns, pd.bdate_range("2024-01-01", periods=rows)).round(2)


@pytest.mark.parametrize("headings", ["Açılış Yüksek Düşük Kapanış Hacim", "O H L C V"])
def test_one_stocks_fields_are_noticed_by_their_behaviour(headings):
    rng = np.random.default_rng(0)
    for _ in range(10):
        table = candles(rng, rows=rng.integers(30, 200))
        hidden = table.set_axis(headings.split(), axis=1).iloc[::-1, rng.permutation(5)]
        assert read_prices(hidden).squeeze().tolist() == table["close"].tolist()
    both = pd.concat([hidden, 3 * hidden.add_suffix("2")], axis=1)
    with pytest.raises(DataError, match="behave as a stock's open, high, low and close"):
        read_prices(both)


def test_stocks_of_similar_prices_are_not_taken_for_one_stocks_fields():
    prices = simulated_market(stocks=30, end="2009-12-31").prices
    rng = np.random.default_rng(0)
    for _ in range(25):
        start = rng.integers(400)
        part = prices.iloc[start : start + rng.integers(3, 60), : rng.integers(3, 30)]
        assert read_prices(100 * part / part.iloc[0]).shape == part.shape


def test_a_column_of_changes_cannot_be_skipped_into_a_stock(write):
    path = write("Tarih,Fiyat,Fark | 2024-01-29,9,-0.2 | 2024-01-30,8,-1 | 2024-01-31,9,1")
    with pytest.raises(DataError, match="'Fark' looks like returns"):
        read_prices(path, skip_bad=True)


def test_files_in_a_folder_are_named_after_their_stocks(write, tmp_path):
    prices = read_prices(FAULTS / "alphavantage_folder")
    assert prices.iloc[-1].to_dict() == {"AAPL": 178.2, "MSFT": 339.32}
    assert "adjusted-prices" not in kinds(prices.attrs["warnings"])
    for ticker in ("BRK-B", "T"):
        write("Date,Close | 2024-01-30,1", f"own/export_{ticker}_2020_2024.csv")
    assert list(read_prices(tmp_path / "own")) == ["BRK-B", "T"]


@pytest.mark.parametrize("name", ["aapl_us_d.csv", "aapl_us_w (1).csv", "aapl.us.txt"])
def test_stooqs_closes_include_dividends(write, name):
    prices = read_prices(write("Date,Open,High,Low,Close | 2024-01-30,1,3,1,2", name))
    assert list(prices) == ["AAPL"] and "adjusted-prices" in kinds(prices.attrs["warnings"])


def test_a_wide_table_is_not_stooqs_whatever_its_name(write):
    assert not read_prices(write("Date,A,B | 2024-01-30,1,3", "prices_d.csv")).attrs["warnings"]


def test_crsps_members_go_by_permno_and_leave_after_their_last_day(write, panel):
    dates = panel[1].index[:4].strftime("%Y%m%d")
    stocks = ["10001,AAA", "14593,BBB"]
    rows = [f"{stock},{date},{i + 1}" for stock in stocks for i, date in enumerate(dates)]
    prices = write(" | ".join(["PERMNO,TICKER,date,PRC", *rows]))
    spells = f"permno,start,ending | 10001,{dates[0]},{dates[1]} | 14593,{dates[1]},{dates[3]}"
    market = load_market(prices, index=panel[1], membership=write(spells, "members.csv"))
    assert list(map(market.members, range(4))) == [{"AAA"}, {"AAA", "BBB"}, {"BBB"}, {"BBB"}]


def test_a_companys_bonds_are_not_its_shares():
    prices = read_prices(FAULTS / "nse_bhavcopy_series.csv")
    assert prices.iloc[0].to_dict() == {"AAPL": 178.20, "JPM": 158.50}


def test_polygons_time_stamps():
    prices = read_prices(FAULTS / "polygon_day_aggs.csv")
    assert days(prices) == ["2021-12-29", "2021-12-30"]
    assert prices["MSFT"].tolist() == [341.95, 339.32]


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_time_stamps_in_any_unit_keep_their_local_day(write, zone, unit):
    dates = pd.bdate_range("2024-01-01", periods=7)
    stamps = dates.tz_localize(zone).as_unit(unit).asi8
    rows = [f"{1_234_567_891 + i},{i + 1},{stamp}" for i, stamp in enumerate(stamps)]
    assert list(read_prices(write(" | ".join(["Volume,Close,t", *rows]))).index) == list(dates)


def test_a_column_of_currencies_is_kept_through_a_dataframe(write, panel):
    stocks = [("BP", 450, "GBp"), ("AZN", 100, "GBP"), ("SAP", 170, "EUR")]
    rows = [
        f"{date.date()},{ticker},{price + i},{unit}"
        for i, date in enumerate(panel[1].index[:3])
        for ticker, price, unit in stocks
    ]
    path = write(" | ".join(["date,ticker,close,currency", *rows]))
    for source in (path, read_prices(path)):
        market = load_market(source, index=panel[1])
        assert market.quotes(0).to_dict() == {"BP": 4.5, "AZN": 100, "SAP": 170}
        market.require_quotes(0, ["BP", "AZN"])
        with pytest.raises(DataError, match="SAP"):
            market.require_quotes(0, ["BP", "SAP"])
