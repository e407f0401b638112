"""Mandates as files, with the files that they name."""

from dataclasses import fields

import pytest

from indextrack import Mandate, load_market, read_mandate, solve
from indextrack.support.errors import InputError

EVERY_KEY = """
version = 1
max_swaps = 2
include = ["A"]
sectors = "sectors.csv"
sector_band = 0.03
universe = "liquid.csv"
keep = ["B"]
sell = false
ucits = true
cash_buffer = 0.01
min_trade = 500
fee = 2.5
lot = 100
turnover_counts_cash = false
[stocks]
A = { min_weight = 0.03, max_weight = 0.07, cost_bps = 2, lot = 1 }
[sector_bands]
Energy = 0.10
[[constraints]]
file = "carbon.csv"
upper = 60
"""


@pytest.fixture
def read(tmp_path):
    def mandate(text, **files):
        usual = {"sectors": "ticker,sector\nA,Energy\nB,Banks\n", "liquid": "ticker\nA\nNA\n"}
        for name, rows in (usual | {"carbon": "ticker,value\nA,410\nB,12.5\n"} | files).items():
            (tmp_path / f"{name}.csv").write_text(rows)
        (tmp_path / "m.toml").write_text(text, encoding="utf-8-sig")
        return read_mandate(tmp_path / "m.toml")

    return mandate


def test_every_key_is_read_and_files_are_found_beside_the_mandate(read):
    mandate = read(EVERY_KEY)
    assert (mandate.max_swaps, mandate.include, mandate.sector_band) == (2, ("A",), 0.03)
    assert mandate.sectors.to_dict() == {"A": "Energy", "B": "Banks"}
    assert (mandate.universe, mandate.overrides("lot")) == (("A", "NA"), {"A": 1})
    (carbon,) = mandate.constraints
    assert (carbon.name, carbon.upper, dict(carbon.coefficients)) == (
        "carbon",
        60,
        {"A": 410, "B": 12.5},
    )
    assert len(mandate.files) == 3 and not mandate.warnings


@pytest.mark.parametrize(
    "rows", ["A\nB\n", "Name;Symbol\nAlpha, Inc;A\nBeta;B\n", "ticker\r\nA\r\n\r\nB"]
)
def test_a_universe_needs_only_its_tickers(read, rows):
    assert read('universe = "liquid.csv"', liquid=rows).universe == ("A", "B")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("ticker,value\nA,1\nB,\n", "blank or not numbers: B"),
        ("ticker,value\nA,1\nA,2\n", "twice: A"),
        ("ticker,value\nA,1,200\nB,3\n", "do not fit"),
        ("ticker,scope1,scope2\nA,1,2\n", "'ticker' and 'value'"),
        ("A,1\nB,2\n", "no heading 'ticker'"),
    ],
)
def test_doubtful_coefficients_are_refused(read, rows, words):
    with pytest.raises(InputError, match=rf"carbon\.csv.*{words}"):
        read(EVERY_KEY, carbon=rows)


@pytest.mark.parametrize("text", ["", "# max_weight = 0.08\n", "version = 1"])
def test_an_empty_mandate_gets_a_warning(read, text):
    assert [warning.kind for warning in read(text).warnings] == ["empty-mandate"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("max_wieght = 0.08", "unknown key 'max_wieght'. Did you mean 'max_weight'"),
        ("[zzz]\nmax_weight = 0.08", "unknown key 'zzz'. The keys are min_weight"),
        ("max_weight = 8", "Did you mean 0.08"),
        ("min_weight = 1", "Did you mean 0.01"),
        ("max_turnover = 10", "Did you mean 0.1"),
        ('max_weight = "8%"', "write 8% as 0.08"),
        ("max_weight = 8%", "not a TOML file"),
        ("max_weight = 0", "above 0"),
        ("max_weight = nan", "must be a number"),
        ("max_swaps = true", "must be a number"),
        ("max_swaps = 1.5", "whole number"),
        ("cost_bps = -5", "0 or more"),
        ("cost_bps = 0.0005", "basis points"),
        ("min_weight = 0.2\nmax_weight = 0.1", "min_weight = 0.2 clashes with max_weight = 0.1"),
        ('include = "AAPL"', "list of tickers"),
        ("exclude = [7203]", "list of tickers"),
        ("sector_band = 0.03", "needs sectors"),
        ("sectors = 3", "must name a file"),
        ("version = 2", "version 1, not 2"),
        ('sell = "no"', "true or false"),
        ("cash_buffer = 1", "Did you mean 0.01"),
        ("lot = 0.5", "whole number of shares"),
        ("[stocks]\nA = 0.07", "stocks.A must be a table"),
        ("[stocks]\nA = { max_wieght = 0.07 }", "stocks.A: unknown key"),
        ("[stocks]\nA = { max_weight = 7 }", "stocks.A.*Did you mean 0.07"),
        ("[stocks]\nBRK.B = { max_weight = 0.07 }", 'in quotes: "BRK.B"'),
        ("min_weight = 0.1\n[stocks]\nA = { max_weight = 0.07 }", "stocks.A.*clashes"),
        ("[stocks]\nA = { lot = 1 }\nfee = 2", r"move fee above the heading \[stocks\]"),
        ("[sector_bands]\nEnergy = 0.1", "needs sectors"),
        ('sectors = "sectors.csv"\n[sector_bands]\nOil = 0.1', "'Oil'.*Banks, Energy"),
        ('[constraints]\nfile = "carbon.csv"', "double brackets"),
        ("[[constraints]]\nupper = 60", "must name a file"),
        ('[[constraints]]\nfile = "carbon.csv"', "needs a finite bound"),
    ],
)
def test_a_bad_mandate_names_its_fault(read, text, words):
    with pytest.raises(InputError, match=rf"m\.toml.*{words}"):
        read(text)


@pytest.mark.parametrize("key", ["include", "exclude", "keep", "universe"])
def test_any_list_of_tickers_may_be_a_file(read, key):
    mandate = read(f'{key} = "liquid.csv"')
    assert getattr(mandate, key) == ("A", "NA") and mandate.files[0].endswith("liquid.csv")
    with pytest.raises(InputError, match=f"{key} must be a list of tickers.* or a file"):
        read(f'{key} = "XOM"')


def test_a_dictionary_is_no_mandate():
    with pytest.raises(InputError, match="a Mandate or a TOML file, not dict"):
        solve(load_market("simulated:stocks=20"), 3, mandate={"max_weight": 0.5})


@pytest.mark.parametrize("key", sorted({x.name for x in fields(Mandate)} - {"files", "warnings"}))
def test_every_key_has_a_type_that_is_checked(key):
    with pytest.raises(InputError):
        Mandate(**{key: object()})
