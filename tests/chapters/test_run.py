"""`indextrack run` and `indextrack reproduce`, as a user meets them."""

import html
import json
import re
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from indextrack import chapters, compare
from indextrack.chapters.markdown import to_html
from indextrack.chapters.output import markdown_table
from indextrack.cli import main
from indextrack.experiments import Results, published
from indextrack.experiments.engine.catalogue import TINY_MARKET
from indextrack.figures.checksum import plotted_checksum
from indextrack.figures.in_and_out_of_sample import date_axis
from indextrack_core.shipped import shipped


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """Work in an empty folder, and check that nothing published is touched."""

    def shipped_files():
        folders = shipped("data/published/rebalancing"), shipped("notebooks")
        files = [*folders[0].glob("*.*"), *folders[1].glob("rebalancing.*")]
        return {path: path.read_bytes() for path in files}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("INDEXTRACK_STORE", str(tmp_path / "store"))
    before = shipped_files()
    yield
    assert shipped_files() == before


def test_run_writes_a_new_page_with_this_python(tmp_path, monkeypatch):
    decoy = tmp_path / "jupyter" / "kernels" / "python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text(json.dumps({"argv": ["false"], "display_name": "other"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setenv("MPLBACKEND", "Agg")
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "rebalancing.html").write_text("an earlier run")

    assert not main(f"run rebalancing -p k 4 -p data {TINY_MARKET} -p profile tiny".split())
    assert (tmp_path / "runs" / "rebalancing.html").read_text() == "an earlier run"
    page = (tmp_path / "runs" / "rebalancing-2.html").read_text("utf-8")
    assert "a tracker of 4 stocks" in page
    assert '<img alt="The tracker beside the index"' in page  # pyplot's, whatever the backend
    assert "Simulated data" in page
    assert "indextrack run rebalancing -p k 4 -p data simulated" in page
    markup = re.sub(r"<script>.*?</script>", "", page, flags=re.DOTALL)
    assert set(re.findall(r'(?:src|<link[^>]*href)="(.{5})', markup)) == {"data:"}
    nbformat.validate(nbformat.read(tmp_path / "runs" / "rebalancing-2.ipynb", as_version=4))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run rebalancing -p halflife 5", "Did you mean 'half_life'"),
        ("run rebalance", "Did you mean 'rebalancing'"),
        ("run rebalancing -p k 10 -p k 20", "set twice"),
        ("run rebalancing --sweep k 10", "two or more values"),
        ("run rebalancing --sweep k 10,20 -p k 30", "set twice"),
        ("run rebalancing -p data instances", "needs prices"),
        ("run rebalancing --out page.txt", ".html"),
        ("reproduce rebalance --data simulated", "Did you mean 'rebalancing'"),
        (f"reproduce --data {TINY_MARKET} --publish", "only the paper profile"),
        (f"reproduce --data {TINY_MARKET} --workers 0", "at least 1"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(command, message, capsys, tmp_path):
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "runs").exists()


def test_plain_papermill_works_and_a_misspelt_parameter_is_an_error():
    def papermill(*parameters):
        notebook = str(shipped("notebooks/data.ipynb"))
        command = [sys.executable, "-m", "papermill", notebook, "out.ipynb", *parameters]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert papermill("-p", "data", TINY_MARKET).returncode == 0
    assert "Simulated data" in json.dumps(nbformat.read("out.ipynb", as_version=4))
    assert "Did you mean 'data'" in papermill("-p", "dta", TINY_MARKET).stderr


def test_reproduce_writes_tables_and_says_what_it_skips(tmp_path, capsys):
    short = "simulated:stocks=12,start=2019-01-02"
    assert not main(f"reproduce universe rebalancing --data {short} --profile tiny".split())
    assert "rebalancing: skipped, as the chosen years lack" in capsys.readouterr().out
    results = Results.read(tmp_path / "runs" / "tiny" / "universe")
    assert list(results["years"].year) == [2020, 2021]
    assert results.simulated


def test_a_changed_parameter_computes_on_the_shipped_prices_and_says_so(capsys):
    assert chapters.load("rebalancing", k="10,20,30", seed=0).is_published
    results = chapters.load("readings", k=3, years=2015, steps=100)
    assert (results.manifest["data"][0]["name"], results.manifest["profile"]) == (
        "open-sp500",
        "quick",
    )
    assert "Computed anew" in capsys.readouterr().out


def test_published_means_the_second_replication_against_a_run_on_its_prices():
    table = compare("published", published("rebalancing", "open-sp500"))
    assert set(table.outcome) == {"identical"}


@pytest.mark.parametrize(
    "name", ["<b>A|B*</b>", "_X_", "[L](x)", "[L](http://x)", "A&AMP;B", "$A$", "{cite}`a`", "a\\b"]
)
def test_names_from_a_file_cannot_become_markup(name):
    frame = pd.DataFrame({"ticker": [name], "shares": [12000], "weight": [0.126]})
    cells = re.findall(r"<td[^>]*>(.*?)</td>", to_html(markdown_table(frame)))
    assert cells == [html.escape(name), "12,000", "0.13"]


def test_a_page_outside_the_book_links_its_citations_and_marks_its_mathematics():
    text = to_html("(label)=\n{cite:t}`ruiz2009` use a {term}`chain <x>`, [here](a.md): $a<b$")
    assert (
        '10.1007/s10479-008-0404-4">Ruiz-Torrubiano and Suárez (2009)</a> use a <a>chain</a>,'
        in text
    )
    assert '<a>here</a>: <span class="math inline">\\(a&lt;b\\)</span>' in text
    assert "label" not in text


def test_a_sweep_writes_one_page_and_tables_that_compare_reads(tmp_path):
    command = f"run time_to_solution --sweep seed 0,1 -p data {TINY_MARKET} -p profile tiny"
    assert not main([*command.split(), "--out", "sweep.html"])
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert "A is seed = 0, and B is seed = 1" in page
    assert page.index("Simulated data") < page.index("<table")
    assert page.count("<h1>Time to solution</h1>") == 1
    assert page.count("<h4>seed = 0</h4>") == page.count("<h4>seed = 1</h4>") > 1
    table = compare("sweep.1.results", "sweep.2.results")
    assert table[table.measure == "mean_te"].difference.abs().min() > 0


@pytest.mark.parametrize("days", [5, 61, 88, 700, 1000, 1090, 3000])
@pytest.mark.filterwarnings("error")
def test_an_axis_of_dates_has_a_few_ticks_over_any_span(days):
    axes = Figure().subplots()
    axes.set_xlim(pd.Timestamp("2013-01-04"), pd.Timestamp("2013-01-04") + pd.Timedelta(days=days))
    date_axis(axes, "Date")
    assert 2 <= len(axes.get_xticks()) <= 8


def test_the_checksum_follows_the_plotted_data_and_not_its_last_digits():
    def checksum(values, draw):
        figure = Figure()
        draw(figure.subplots(), np.arange(3), np.array(values))
        return plotted_checksum(figure)

    def image(axes, _, values):
        axes.imshow([values])

    for draw in (Axes.plot, Axes.scatter, Axes.bar, Axes.fill_between, image):
        versions = [[1, 2, 3], [1, 2.001, 3], [2, 1, 3], [1, -2, 3], [1, 2 + 1e-13, 3]]
        checksums = [checksum(values, draw) for values in versions]
        assert len(set(checksums)) == 4
        assert checksums[0] == checksums[-1]
