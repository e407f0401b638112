"""Files that could be taken for something else: each gets its right value, or a clear refusal."""

import numpy as np
import pandas as pd
import pytest

from indextrack import DataError, Model, load_market, read_holdings, read_prices, solve
from indextrack.cli import main
from indextrack.data import check_file, read_sectors, simulated_market


def test_a_position_is_a_quantity_unless_it_numbers_the_rows(write):
    ranked = read_holdings(write("Position,Ticker,Weight | 1,A,50% | 2,B,30% | 3,C,20%"))
    assert ranked.to_dict("list") == {"weight": [0.5, 0.3, 0.2]}
    assert read_holdings(write("Position,Ticker | 10,A | 2,B"))["shares"].tolist() == [10, 2]


def test_a_cost_is_not_a_price(write):
    path = write("Ticker,Shares,Price (cost),Price (current) | A,5,11.5,10.25")
    assert read_holdings(path)["price"].tolist() == [10.25]


def test_a_short_side_is_negative(write):
    path = write("Ticker,Shares,Side | A,5,Long | B,7,Short | C,-2,Short")
    assert read_holdings(path)["shares"].tolist() == [5, -7, -2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Ticker,Shares,Price (USD),Price (EUR) | A,5,11.5,10.25", "could be the price"),
        ("Ticker,Shares (000s) | A,5", "thousands"),
        ("Position,Ticker | 1,A | 2,B", "numbers the rows"),
    ],
)
def test_holdings_with_two_readings_are_refused(write, text, cause):
    with pytest.raises(DataError, match=cause):
        read_holdings(write(text))


def test_weights_that_make_a_whole_keep_their_unit(write):
    path = write("ticker,weight | A,0.5 | B,0.5")
    assert read_holdings(path, weight_unit="percent")["weight"].tolist() == [0.5, 0.5]


def test_cash_with_a_sector_is_a_company(write):
    assert read_sectors(write("ticker,sector | CASH,Financials | A,Energy"))["CASH"] == "Financials"


@pytest.mark.parametrize("heading", ["{field}_{ticker}", "{ticker} {field}"])
@pytest.mark.parametrize("price", ["Close", "Price"])
def test_other_fields_never_become_stocks(panel, heading, price):
    prices, index = panel
    fields = {price: 1, "Open": 1.01, "Volume": 1000, "Turnover": 7}
    columns = {
        heading.format(field=field, ticker=ticker): factor * prices[ticker]
        for ticker in prices
        for field, factor in fields.items()
    }
    market = load_market(pd.DataFrame(columns).assign(SPX=index), index="SPX")
    assert market.fingerprint == load_market(prices, index=index).fingerprint


def test_tickers_that_spell_fields_stay_tickers(panel):
    prices = panel[0].iloc[:, :5].rename(columns={"A": "LOW", "B": "OPEN", "C": "NAV"})
    assert list(read_prices(prices)) == list(prices)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Ticker,Close,Date,Ticker,Close | 2024-01-30,A,1,2024-01-31,B,50",
        "date,ticker,close,date.1 | 2024-01-30,A,1,2024-01-31",
    ],
)
def test_a_long_table_has_one_column_of_dates(write, text):
    with pytest.raises(DataError, match="only one column of dates"):
        read_prices(write(text))


def test_two_columns_of_closes_in_a_long_table_must_agree(write):
    text = "date,ticker,close,close | 2024-01-30,A,1.5,1.5 | 2024-01-31,A,2.5,{}"
    assert read_prices(write(text.format(2.5)))["A"].tolist() == [1.5, 2.5]
    with pytest.raises(DataError, match="columns headed 'close' differ"):
        read_prices(write(text.format(50)))


def test_an_unknown_index_column_is_refused(panel):
    prices, index = panel
    levels = pd.DataFrame({"Close": index, "Net TR": 2 * index})
    market = load_market(prices, index=levels, index_column="NetTR")
    np.testing.assert_array_equal(market.index, 2 * index)
    with pytest.raises(DataError, match="no column 'GrossTR'"):
        load_market(prices, index=levels, index_column="GrossTR")


def test_a_weekly_stretch_is_not_annualised_as_daily():
    daily = simulated_market(stocks=5, start="2018-01-02", end="2019-12-31")
    dates = daily.prices.index
    kept = dates[(dates.year == 2019) | (dates.day_of_week == 1)]
    prices, index = daily.prices.loc[kept], daily.index[kept]
    assert any("Uneven" in line for line in check_file(prices)["warnings"])
    with pytest.raises(DataError, match="--periods-per-year 52"):
        load_market(prices, index=index).window(40, 30)
    told = load_market(prices, index=index, periods_per_year=52)
    assert told.window(40, 30).periods_per_year == 52


def test_an_index_shifted_in_the_look_back_alone_is_flagged():
    clean = simulated_market(stocks=20, start="2012-01-03", end="2019-12-31")
    index = clean.index.mask(clean.index.index.year == 2019, clean.index.shift(1))
    market = load_market(clean.prices, index=index)
    assert any("shifted" in line for line in market.window(market.row(), 200).warnings)
    assert not any("shifted" in line for line in market.window(500, 200).warnings)


def test_sheets_are_read_and_their_workbook_is_never_overwritten(panel, tmp_path, capsys):
    book, prices = tmp_path / "book.xlsx", tmp_path / "prices.csv"
    panel[0].assign(SPX=panel[1]).to_csv(prices)
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"ticker": ["A", "B"], "shares": 100}).to_excel(writer, sheet_name="H")
        pd.DataFrame({"ticker": ["C", "D"], "weight": 0.5}).to_excel(writer, sheet_name="W")
    before = book.read_bytes()
    solve = ["solve", "--prices", str(prices), "--index", "SPX", "--k", "2", "--lookback", "100"]
    assert main([*solve, "--benchmark", f"{book}#W"]) == 0
    assert capsys.readouterr().out.count("50.00%") == 4  # each stock, here and in the index
    assert main([*solve, "--holdings", f"{book}#H", "--trades", str(book)]) == 2
    assert book.read_bytes() == before


def test_shares_that_contradict_their_weights_are_flagged(panel):
    market, last = load_market(panel[0], index=panel[1]), panel[0].iloc[-1]

    def flagged(weights):
        held = pd.DataFrame({"shares": 1e4 // last[["A", "B"]], "weight": weights})
        found = solve(market, 2, model=Model(lookback=100), holdings=held)
        return any("disagree" in line for line in found.warnings)

    assert flagged([0.9, 0.1])
    assert not flagged([0.5, 0.5])
