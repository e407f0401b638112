"""`indextrack solve` and `indextrack backtest`, on files."""

import inspect
import json
import re
from pathlib import Path

import pandas as pd
import pytest

from indextrack import Model, Search, backtest, load_market, read_request, review, solve
from indextrack.cli import main
from indextrack.cli.options import parser
from indextrack.data import fetch
from indextrack.data.readers.options import Options
from indextrack.risk.covariance import ESTIMATORS
from indextrack.risk.model import BENCHMARKS
from indextrack.scoring.contest import score

READERS = [read_request, Model, Options]

FILES = {
    "held.csv": "ticker,shares\nX001,1000\nX002,2000\nX003,1500\nX004,800\n",
    "weights.csv": "ticker,weight\nX001,0.5\nX002,0.3\nX005,0.1\nOTHER,0.1\n",
    "sectors.csv": "ticker,sector\n" + "".join(f"X{i:03},s{i % 2}\n" for i in range(1, 16)),
    "m.toml": 'max_swaps = 1\ncost_bps = 5\nsectors = "sectors.csv"\nsector_band = 0.1\n',
    "capped.toml": "max_weight = 0.2\n",
    "typo.toml": "max_weight = 8\n",
}


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    market = load_market("simulated:stocks=15,seed=4,start=2018-01-02,end=2020-12-30")
    market.prices.rename(columns=lambda name: "X" + name[3:]).to_csv("p.csv")
    market.index.rename("Close").to_csv("i.csv")
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(line):
        name, *rest = line.split()
        status = main([name, "--prices", "p.csv", "--index", "i.csv", "--k", "4", *rest])
        return status, *capfd.readouterr()

    return run


@pytest.mark.parametrize("method", ["fast", "anneal --steps 2000 --copies 8", "exact"])
def test_solve_prints_one_json_object(command, method):
    status, out, _ = command(f"solve --json --seed 3 --method {method}")
    found = json.loads(out)
    assert status == 0 and found["seed"] == 3 and sum(found["weights"].values()) == pytest.approx(1)
    assert {"model_te", "in_sample_te", "in_sample_mse", "forecast_te", "seconds", "warnings"} <= {
        *found
    }
    assert found["model_te"] == pytest.approx(json.loads(command("solve --json")[1])["model_te"])


def test_a_rebalance_writes_its_trades(command):
    line = "solve --mandate m.toml --holdings held.csv --cash 5000 --trades t.csv"
    found, table = json.loads(command(line + " --json")[1]), pd.read_csv("t.csv")
    released = "ticker,shares_before,shares_after,trade,price,value,cost,cash_left"
    assert ",".join(table) == f"{released},date,cash_before"
    assert table.trade.dtype.kind == "i" and (table.shares_before == 0).sum() <= 1
    assert 5000 - table.value.sum() - table.cost.sum() == pytest.approx(
        found["trades"]["cash"], abs=1e-4
    )
    text = command(line)[1]
    assert all(word in text for word in ("2020-12-30", "for splits", "After rounding", "Turnover"))


def test_a_benchmark_file_reports_what_is_unmatched(command):
    found = json.loads(command("solve --benchmark weights.csv --json")[1])
    expected = {"X001": 5 / 9, "X002": 3 / 9, "X005": 1 / 9}
    assert {t: w for t, w in found["weights"].items() if w > 1e-6} == pytest.approx(expected)
    assert any("10%" in text and "OTHER" in text for text in found["warnings"])


def test_backtest_prints_years_or_json_and_saves_files(command):
    line = "backtest --start 2020-01-01 --every quarterly --mandate m.toml"
    found = json.loads(command(line + " --json --plot p.png --trades t.csv")[1])
    assert found["te_by_year"] == {"2020": found["te"]} and found["decisions"] == 4
    assert found["costs"] > 0 and 0 < found["turnover"] < 1
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv("t.csv").date[0] == "2019-12-31"
    assert f"Excess return   {found['excess_return']:+.2f}%" in command(line)[1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve --k 0", "k must be"),
        ("solve --k 16", "more than the 15 stocks"),
        ("solve --end 2030-01-01", "outside the data"),
        ("solve --lookback 5000", "too short"),
        ("solve --seed -1", "seed"),
        ("solve --steps 5", "anneal"),
        ("solve --benchmark vlaue", "Did you mean 'value'"),
        ("solve --benchmark held.csv", "needs weights"),
        ("solve --mandate none.toml", "none.toml"),
        ("solve --mandate typo.toml", "Did you mean 0.08"),
        ("solve --mandate capped.toml", "4 stocks capped at 20%"),
        ("solve --mandate m.toml --method exact", "cannot honour sector_band"),
        ("solve --trades t.csv", "--cash"),
        ("solve --trades t.csv --holdings weights.csv", "--cash"),
        ("solve --trades t.csv --holdings weights.csv --cash 1e6", "OTHER"),
        ("solve --trades held.csv --holdings held.csv", "overwrite"),
        ("solve --trades sectors.csv --mandate m.toml --cash 1e6", "overwrite"),
        ("backtest --k 16", "more than the 15 stocks"),
        ("backtest --start 2020-06-01 --end 2020-01-01", "needs two periods"),
        ("backtest --start 01/02/2020", "YYYY-MM-DD"),
        ("backtest --plot p.xyz", "--plot"),
        ("backtest --mandate capped.toml", "4 stocks capped at 20%"),
    ],
)
def test_an_impossible_request_exits_with_2_and_names_the_cause(command, line, words):
    status, out, err = command(line + " --json")
    assert (status, out) == (2, "") and words in err and "Traceback" not in err
    assert not Path("t.csv").exists() and all(Path(n).read_text() == t for n, t in FILES.items())


def test_the_report_has_every_section_and_writes_the_trades(command):
    given = {"prices": "p.csv", "index": "i.csv", "k": "4", "years": "0.5", "mandate": "m.toml"}
    given |= {"holdings": "held.csv", "benchmark": "weights.csv", "trades": "t.csv"}
    settings = [word for pair in given.items() for word in ("-p", *pair)]
    assert main(["run", "track_your_own_index", "--out", "r.html", *settings]) == 0
    page, written = Path("r.html").read_text("utf-8"), Path("t.csv").read_text()
    assert page.count("data:image/png") == 4 and "OTHER" in page and "LOOK-AHEAD" not in page
    assert "<title>Index tracking report</title>" in page and "<pre>" not in page
    command("solve --mandate m.toml --holdings held.csv --benchmark weights.csv --trades t.csv")
    assert Path("t.csv").read_text() == written


@pytest.mark.parametrize(
    "option",
    [f"--benchmark {b}" for b in BENCHMARKS] + [f"--covariance {c}" for c in ESTIMATORS],
)
def test_every_named_model_is_offered_and_accepted(command, capfd, option):
    assert command(f"solve {option}")[0] == 0
    with pytest.raises(SystemExit):
        main(["solve", "--help"])
    flag, name = option.split()
    assert name in re.search(rf"\[{flag} (\S+)\]", capfd.readouterr().out)[1].split("|")


def test_the_terminal_leads_with_the_forecast_and_next_month_starts_from_the_list(command):
    Path("empty.toml").write_text("")
    text = command("solve --cash 1e5 --end 2020-11-30 --mandate empty.toml --trades t.csv")[1]
    assert text.index("Forecast") < text.index("Model") and "empty.toml is empty" in text
    left = pd.read_csv("t.csv")["cash_left"]
    line = "solve --holdings t.csv --cash 250 --trades u.csv --mandate m.toml --rule-costs"
    found = json.loads(command(line + " --json")[1])
    assert left.nunique() == 1 and found["account"]["cash"] == pytest.approx(left[0] + 250)
    assert found["before"]["value"] == found["account"]["value"]
    assert found["after"]["forecast_te"] == found["forecast_te"]
    assert set(found["rule_costs"]) == {"sector_band", "max_swaps", "cost_bps"}
    assert "What each rule adds" in command(line)[1]


def test_a_target_takes_the_place_of_k(capfd):
    line = ["solve", "--data", "simulated:stocks=12", "--target-te", "9", "--json"]
    assert main(line) == 0
    found = json.loads(capfd.readouterr().out)
    assert found["forecast_te"] <= 9 and found["k"] == len(found["weights"]) > 1
    with pytest.raises(SystemExit):
        main([*line, "--k", "3"])
    assert main(["solve", "--instance", "orlib-1", "--target-te", "9"]) == 2


@pytest.mark.parametrize(
    ("command", "takers", "own"),
    [
        ("solve --k 3", [solve, Search, *READERS], "data prices instance details trades"),
        ("review", [review, *READERS], "data prices"),
        ("backtest --k 3", [backtest, Search, *READERS], "data prices plot trades"),
        ("score", [score], "names out table plot"),
        ("check prices.csv", [Options], "files index"),
        ("fetch", [fetch], ""),
    ],
)
def test_every_option_is_named_after_an_argument_or_read_by_its_command(command, takers, own):
    options = set(vars(parser().parse_args(command.split())))
    for taker in takers:
        options -= set(inspect.signature(taker).parameters)
    assert options == {"command", "json", *own.split()}
