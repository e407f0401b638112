"""Every page of the book, in a browser, on a phone's screen and on a desktop's."""

import functools
import re
from pathlib import Path
from urllib.parse import unquote, urldefrag

import nbformat
import pytest

from indextrack.experiments import published

ROOT = Path(__file__).parents[2]


def pages_in(contents):
    return [f"{name}.html" for name in re.findall(r"(?:root|file): (\S+)", contents)]


PAGES = pages_in((ROOT / "_toc.yml").read_text("utf-8"))

# Each script returns a list of faults, which must be empty.
CHECKS = {
    "sideways overflow": """() => {
        const page = document.documentElement;
        return page.scrollWidth > page.clientWidth ? [page.scrollWidth] : [];
    }""",
    "tables that hide a column": """async () => {
        await new Promise(requestAnimationFrame);
        return [...document.querySelectorAll("article table")]
            .filter(table => table.scrollWidth > table.clientWidth + 1)
            .map(table => table.rows[0].textContent);
    }""",
    "parameters in the open": """() =>
        [...document.querySelectorAll(".tag_parameters pre, details.parameters[open]")]
            .map(block => block.textContent)""",
    "equations wider than the text": """() =>
        [...document.querySelectorAll("article div.math")]
            .filter(block => block.querySelector("mjx-math")?.offsetWidth > block.clientWidth + 1)
            .map(block => block.textContent.trim().slice(0, 80))""",
    "unrendered mathematics": """() => {
        const failed = [...document.querySelectorAll("article .math")].filter(formula =>
            !formula.querySelector("mjx-math") ||
            formula.querySelector("mjx-merror, [mathcolor=red]"));
        const prose = document.querySelector("article").cloneNode(true);
        prose.querySelectorAll("pre, code, .math, script").forEach(part => part.remove());
        const markup = /\\$[^$\\s][^$]*\\$|\\$\\$|\\\\[a-z]{3,}|\\{[a-z:]+\\}`/g;
        const raw = prose.textContent.match(markup);
        return [...failed.map(formula => formula.textContent), ...(raw ?? [])];
    }""",
    "figures without alt text": """() =>
        [...document.querySelectorAll("article img")]
            .filter(image => image.alt.split(" ").length < 4 || !image.naturalWidth)
            .map(image => image.alt)""",
}


@functools.cache
def anchors(file):
    return set(re.findall(r'\bid="([^"]*)"', file.read_text("utf-8")))


def is_broken(link, site, book):
    address, anchor = urldefrag(link)
    file = book / unquote(address.removeprefix(site).partition("?")[0])
    return not file.is_file() or bool(anchor and unquote(anchor) not in anchors(file))


@pytest.fixture
def tab(browser, site):
    """A tab that collects its errors. The book needs no other site, so any such request is one."""
    page = browser.new_page()
    page.errors = []
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.route(lambda address: not address.startswith(site), lambda route: route.abort())
    page.route("**/favicon.ico", lambda route: route.fulfill(status=204))
    yield page
    page.close()


@pytest.mark.parametrize("width", [390, 1280])
@pytest.mark.parametrize("name", PAGES)
def test_a_page_has_no_fault(name, width, tab, site, book):
    tab.set_viewport_size({"width": width, "height": 800})
    tab.goto(site + name)
    tab.evaluate("Promise.all([window.MathJax?.startup?.promise, document.fonts.ready])")
    faults = {fault: tab.evaluate(script) for fault, script in CHECKS.items()}
    links = tab.evaluate("[...document.links].map(link => link.href)")
    faults["broken links"] = [x for x in links if x.startswith(site) and is_broken(x, site, book)]
    faults["script errors"] = tab.errors
    assert {fault: found for fault, found in faults.items() if found} == {}


@pytest.mark.parametrize("name", [name for name in PAGES if name.startswith("notebooks/")])
def test_a_page_shows_every_figure_of_its_notebook(name, book):
    notebook = nbformat.read((ROOT / name).with_suffix(".ipynb"), as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    figures = sum("image/png" in output.get("data", {}) for output in outputs)
    assert (book / name).read_text("utf-8").count('src="../_images/') == figures


def test_every_page_of_a_release_keeps_its_address(tab, site, book):
    contents = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/released/*/_toc.yml"))
    released = set(pages_in(contents))
    assert len(released) > 30
    for name in released - set(PAGES):
        tab.goto(site + name)
        tab.wait_for_selector("article")
        assert not is_broken(tab.url, site, book), name


def test_a_figure_enlarges_on_a_tap_and_the_page_follows_the_dark_setting(tab, site):
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.emulate_media(color_scheme="dark")
    tab.goto(site + "notebooks/rebalancing.html")
    assert tab.evaluate("document.documentElement.dataset.theme") == "dark"
    figure = tab.locator("article img").first
    figure.click()
    enlarged = tab.locator("dialog.enlarged img")
    assert enlarged.bounding_box()["width"] > 2 * figure.bounding_box()["width"]
    tab.keyboard.press("Escape")
    assert not enlarged.is_visible()


def test_the_opening_figure_follows_its_slider_with_no_server(browser, book):
    results = published("trackers")
    tab = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
    tab.goto((book / PAGES[0]).as_uri())
    tab.wait_for_selector(".tag_steerable img.replaced", state="attached")
    for key, row in [("Home", 0), ("End", -1)]:
        k, te, _ = results["errors"].iloc[row]
        tab.locator(".steer input").press(key)
        assert f"{te:.1f}% a year" in tab.locator(".steer output").inner_text()
        drawn = tab.evaluate("document.querySelector('.steer .course').data[1].y")
        assert drawn == results["growth"][str(k)].tolist()
        tickers = tab.evaluate("document.querySelector('.steer .weights').data[0].labels")
        assert tickers == results["holdings"].query("k == @k").ticker.tolist()
    tab.close()


def test_without_its_library_the_opening_figure_is_a_picture(tab, site):
    tab.route("**/plotly.min.js*", lambda route: route.abort())
    tab.goto(site + PAGES[0])
    assert tab.locator(".tag_steerable img").is_visible()
    assert not tab.locator(".steer").count()


def test_the_api_reference_shows_plain_types(book):
    text = re.sub(r"<[^>]+>", "", (book / "book/manual/api.html").read_text("utf-8"))
    assert "min_weight (float)" in text
    assert "Annotated" not in text
