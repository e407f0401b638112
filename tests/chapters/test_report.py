"""The report for a committee, from files to its page."""

import html
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from indextrack import Finding, InputError, load_market
from indextrack.chapters import execute, output
from indextrack.chapters.page import Run, render
from indextrack.cli import main

ODD = ["_X_", "[L](x)", "A&AMP;B", "$A^$", "<B>"]  # matplotlib would fail on "$A^$" as a formula
TICKERS = [*ODD, *(f"T{i}" for i in range(7))]
SECTORS = ["_Oil_", "$R^&D^$"]
HOLDINGS = """\
ticker,shares,value
_X_,1000,
[L](x),2000,
A&AMP;B,1500,
$A^$,800,
<B>,900,
CASH,,1234.5
"""
MANDATE = """\
max_weight = 0.3
cost_bps = 10
fee = 2
cash_buffer = 0.01
exclude = ["_X_"]
sectors = "sectors.csv"
sector_band = 0.2
"""
MARKET = "simulated:stocks=12,seed=4,start=2018-01-02,end=2020-12-30"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market = load_market(MARKET)
    market.prices.set_axis(TICKERS, axis=1).round(2).to_csv("prices.csv")
    market.index.rename("Close").to_csv("levels.csv")
    pd.Series(SECTORS * 6, pd.Index(TICKERS, name="ticker"), name="sector").to_csv("sectors.csv")
    Path("held.csv").write_text(HOLDINGS)
    Path("mandate.toml").write_text(MANDATE)


class Page:
    """The report's page, made in this process, and what the notebook computed for it."""

    def __init__(self, **parameters):
        notebook = execute.source("track_your_own_index")
        settings = {"prices": "prices.csv", "index": "levels.csv", "k": 5, "years": 0.25}
        shown = []
        names = {}
        self.figures = []

        def display(data, metadata=None, raw=True):
            shown.append({"data": data, "metadata": metadata})

        def png(figure, simulated):
            figure.draw_without_rendering()
            self.figures.append(figure)
            return b""

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(output, "display", display)
            patch.setattr(output, "png", png)
            for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
                exec(cell.source, names)
                if "parameters" in cell.metadata["tags"]:
                    names |= settings | parameters
                cell.outputs = list(shown)
                shown.clear()
        self.contents = names["contents"]
        self.html = render([Run("", notebook, Path())], "").partition("</style>")[2]
        self.text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", self.html)).split())

    def table(self, heading):
        """Return the rows of the first table that starts with `heading`."""
        for table in re.findall(r"(?s)<table>.*?</table>", self.html):
            rows = [re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row) for row in table.split("<tr>")]
            if rows[1][0] == heading:
                return [list(map(html.unescape, row)) for row in rows[2:]]
        raise AssertionError(f"no table starts with {heading}")


def number(text):
    return float(text.replace(",", "").rstrip("%"))


def test_a_month_adds_up_keeps_names_as_text_and_shows_nothing_of_the_machine(tmp_path, capsys):
    given = {"prices": "prices.csv", "index": "levels.csv", "holdings": "held.csv"}
    given |= {"mandate": "mandate.toml", "trades": "trades.csv"}
    page = Page(cash=20_000, **{key: str(tmp_path / name) for key, name in given.items()})
    closes = pd.read_csv("prices.csv", index_col=0).iloc[-1]
    before = pd.Series([1000, 2000, 1500, 800, 900], ODD)
    value = (before * closes).sum() + 20_000
    assert page.text.startswith(
        f"Index tracking report Index: levels.csv Date: 30 December 2020 Account's value: "
        f"{value:,.2f}, with the cash added Cash added: 20,000.00 Decision. Sell "
    )
    assert f"with {20_000 / value:.0%} still in cash" in page.text
    assert re.findall("<h2>(.*?)</h2>", page.html)[:4] == ["Orders", "Risk", "Rules", "Backtest"]

    rows = page.table("Order")
    signs = {"Sell": -1, "Buy": 1}
    orders = pd.Series({row[1]: signs[row[0]] * number(row[2]) for row in rows if row[0]})
    amounts = orders * closes
    totals = {row[1]: number(row[-1]) for row in rows if not row[0]}
    sums = {"Total sold": -amounts[amounts < 0].sum(), "Total bought": amounts[amounts > 0].sum()}
    assert totals == pytest.approx(sums, abs=0.006)
    left = 20_000 - amounts.sum() - 0.001 * amounts.abs().sum() - 2 * len(orders)
    *flows, last = (number(amount) for _, amount in page.table("Cash"))
    assert [sum(flows), last] == pytest.approx([left, left], abs=0.03)

    after = before.add(orders, fill_value=0) * closes
    weights = 100 * after[after > 0] / (after.sum() + left)
    *held, _ = page.table("Stock")
    assert {row[0]: number(row[3]) for row in held} == pytest.approx(dict(weights), abs=0.006)
    assert page.table("Set aside") == [["CASH", "cash", "1,234.50"]]
    assert f"Total – – {value:,.2f}" in page.text

    verdicts = {rule: verdict for rule, *verdict in page.table("Rule")}
    excluded = 100 * 1000 * closes["_X_"] / value
    assert verdicts["None of these is held: _X_"] == [f"FAIL (_X_ by {excluded:.2g}%)", "Pass"]
    assert set(SECTORS) <= {rule.split()[0] for rule in verdicts}
    assert all(f" {ticker} " in page.text for ticker in ODD)
    tags = set(re.findall(r"<(\w+)", page.html.lower()))
    assert not tags & {"a", "b", "pre", "code", "details", "script", "span"}
    labels = {tick.get_text() for f in page.figures for tick in f.axes[0].get_yticklabels()}
    assert {*SECTORS, "_X_", "$A^$"} <= labels

    assert "--cash" in " ".join(page.contents.found.warnings)
    assert "Left out as cash" in page.text
    assert not re.search(rf"--\w|indextrack|{re.escape(str(tmp_path))}", page.text)

    flags = [word for key, name in given.items() for word in (f"--{key}", name)]
    written = Path("trades.csv").read_text()
    assert main(["solve", "--k", "5", "--cash", "20000", "--json", *flags]) == 0
    assert Path("trades.csv").read_text() == written
    found = json.loads(capsys.readouterr().out)
    assert f"{found['before']['forecast_te']:.2f}% to {found['forecast_te']:.2f}%" in page.text


def test_a_dated_target_needs_no_index_and_its_drawdown_is_the_worst_loss_between_two_days():
    dates = pd.Index(["2020-01-31", "2020-06-30"], name="date")
    pd.DataFrame([[25, 25, 25, 25], [40, 30, 20, 10]], dates, TICKERS[-4:]).to_csv("esg.csv")
    page = Page(index="", benchmark="esg.csv", target_te=9, years=5, every="quarterly")
    assert "Target: esg.csv" in page.text
    assert "from cash on 31 January 2020, and rebalanced quarterly" in page.text
    assert page.contents.found.forecast_te <= 9
    assert page.table("Order")[-1] == ["", "Total bought", "100.00%"]
    returns = page.contents.past.returns
    lead = np.cumprod([1, *((1 + returns["portfolio"]) / (1 + returns["index"]))])
    worst = max(1 - lead[day:].min() / lead[day] for day in range(len(lead)))
    assert f"At worst it lost {worst:.1%} against the target" in page.text
    assert f"The target returned {(1 + returns['index']).prod() - 1:.1%}" in page.text


def test_the_next_month_starts_from_the_trade_list_and_may_need_no_order():
    Path("rules.toml").write_text("min_trade = 20000\n")
    settings = {"mandate": "rules.toml", "years": 0.02}
    first = Page(cash=1e5, k=3, end="2020-12-29", trades="first.csv", **settings)
    second = Page(holdings="first.csv", k=3, **settings)
    assert "Cash added: none Decision. Do not trade, and keep the 3 stocks held." in second.text
    assert f"Cash held – – {first.table('Cash')[-1][1]}" in second.text


def test_todays_weights_stay_out_of_the_backtest_and_a_serious_warning_leads():
    Path("weights.csv").write_text("ticker,weight\nT0,0.5\nT1,0.5\n")
    page = Page(benchmark="weights.csv", k=2, years=0.1)
    assert "Check first: The benchmark's weights do not track" in page.text.partition("Orders")[0]
    assert not re.search(r"LOOK-AHEAD|--\w", page.text)


def test_a_rule_that_whole_lots_break_is_named_in_the_decision():
    Path("rules.toml").write_text('lot = 100\nsectors = "sectors.csv"\nsector_band = 1e-5\n')
    page = Page(mandate="rules.toml", cash=1e5, years=0.02)
    failed = [rule for rule, verdict in page.table("Rule") if verdict.startswith("FAIL (by ")]
    assert len(failed) == len(page.contents.found.trades.breaches) > 0
    assert f"It fails {len(failed)} rule" in page.text.partition("Orders")[0]


def test_a_refusal_gives_its_advice_as_a_parameter(capsys):
    line = "run track_your_own_index --out r.html -p prices prices.csv -p index levels.csv"
    line += " -p k 3 -p years 0.02 -p holdings list.csv"
    close = pd.read_csv("prices.csv", index_col=0).loc["2020-12-01", "T1"]
    Path("list.csv").write_text(f"ticker,shares_after,price,date\nT1,700,{2 * close},2020-12-01\n")
    assert main(line.split()) == 2
    advice = re.search(r"-p split '.*?'", capsys.readouterr().err)[0]
    assert main(shlex.split(f"{line} {advice}")) == 0
    assert "700 shares of T1 count as 1,400" in Path("r.html").read_text("utf-8")


def test_a_short_history_has_a_report_without_a_backtest():
    page = Page(end="2018-06-29", lookback=124, cash=1e5)
    assert "There is no backtest. There is too little history" in page.text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"trades": "held.csv", "holdings": "held.csv"}, "overwrite"),
        ({"trades": "sectors.csv", "mandate": "mandate.toml", "cash": 1e5}, "overwrite"),
        ({"trades": "held.csv/t.csv", "prices": "absent.csv"}, "Cannot write held.csv/t.csv"),
        ({"trades": "t.csv"}, "needs the portfolio's size"),
        ({"trades": "t.csv", "cash": 1e5, "every": "daily"}, "every must be"),
        ({"trades": "t.csv", "cash": 1e5, "years": 0}, "years must be"),
        ({"trades": "t.csv", "cash": [1, 0, 0]}, "cash"),
        ({"covariance": "factr"}, "Did you mean 'factor'"),
        ({"method": "fst"}, "Did you mean 'fast'"),
    ],
)
def test_a_bad_request_is_refused_and_changes_no_file(parameters, message, tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        Page(**parameters)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("link", "options", "message"),
    [
        ("r.html", "-p holdings held.csv", "overwrite r.html"),
        ("r.ipynb", "-p holdings held.csv", "overwrite r.ipynb"),
        ("r.2.ipynb", "-p holdings held.csv --sweep k 3,4", "overwrite r.2.ipynb"),
        ("r.html", "-p mandate linked.toml", "overwrite r.html"),
        ("other", "-p trades r.html", "both for the report and for the trade list"),
        ("other", "-p trades t.csv --sweep k 3,4", "a sweep writes no trade list"),
    ],
)
def test_the_page_is_checked_before_the_notebook_runs(link, options, message, monkeypatch, capsys):
    monkeypatch.delattr(execute, "execute")
    Path("held.csv").write_text("ticker,sector\nT0,Oil\n")
    Path("linked.toml").write_text('sectors = "held.csv"')
    Path(link).symlink_to("held.csv")
    assert main(f"run track_your_own_index --out r.html {options}".split()) == 2
    assert message in capsys.readouterr().err


def test_a_finding_keeps_its_advice_apart():
    finding = Finding("Cash is idle.", kind="cash", advice="Give --cash.").prefixed("Holdings. ")
    assert finding == "Holdings. Cash is idle. Give --cash."
    assert finding.fact == "Holdings. Cash is idle."
