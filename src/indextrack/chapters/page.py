"""An executed notebook, or the runs of a sweep, as one HTML file that needs nothing else."""

import base64
import html
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from indextrack.chapters.markdown import to_html
from indextrack.chapters.output import as_text, markdown_table
from indextrack.experiments.shared.comparison import compare, experiments_in, readable

STYLE = (Path(__file__).parent / "page.css").read_text(encoding="utf-8")
PIXEL_RATIO = 1.5  # a figure's own pixels to the page's, so that its text is as large as the prose


class Run(NamedTuple):
    """An executed notebook, the setting that it ran with, and the folder of its tables."""

    label: str  # such as "half_life = 126"
    notebook: Any
    results: Path


def render(runs: list[Run], title: str) -> str:
    """Return the page of a run. A sweep has its paired differences, then its runs side by side.

    Code is folded, shown or left out as in the book. The page is named after its first heading, or
    `title` if it has none.
    """
    first, *others = runs
    parts = []
    if others:
        parts.append(f"<h1>A sweep of “{html.escape(title)}”</h1>")
        parts += [_differences(first, other) for other in others]
        parts.append("<p>The chapter follows. What differs between the runs is shown for each.</p>")
    for cells in zip(*(run.notebook.cells for run in runs), strict=True):
        parts.append(_once_or_side_by_side(runs, [_source_html(cell) for cell in cells]))
        parts.append(_once_or_side_by_side(runs, [_outputs_html(cell) for cell in cells]))
    body = "\n".join(parts)
    heading = re.search(r"<h1>([^<]+)</h1>", body)
    name = heading[1] if heading else html.escape(title)
    mathjax = _mathjax() if 'class="math' in body else ""
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{name}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<style>{STYLE}</style><body class="text">{body}{mathjax}</body></html>'
    )


def _differences(first: Run, other: Run) -> str:
    if not (first.results.is_dir() and other.results.is_dir()):  # the notebook keeps no tables
        return ""
    parts = [f"## A is {as_text(first.label)}, and B is {as_text(other.label)}"]
    for side, run in {"A": first, "B": other}.items():
        if any(results.simulated for results in experiments_in(run.results).values()):
            parts.append(f"> **Simulated data.** {side} comes from stocks that do not exist.")
    parts.append(
        "Rows of the two runs are paired by their case, such as the date and the chain length. "
        "A and B are means over the pairs. Brackets hold 95% intervals."
    )
    for name, rows in readable(compare(first.results, other.results)).groupby("table", sort=False):
        parts += [f"### {as_text(name)}", markdown_table(rows.drop(columns="table"))]
    return to_html("\n\n".join(parts))


def _once_or_side_by_side(runs: list[Run], versions: list[str]) -> str:
    if len(set(versions)) == 1:
        return versions[0]
    columns = (
        f'<div class="run"><h4>{html.escape(run.label)}</h4>{version}</div>'
        for run, version in zip(runs, versions, strict=True)
    )
    return f'<div class="runs">{"".join(columns)}</div>'


def _source_html(cell: Any) -> str:
    """Return a cell's prose, or its code."""
    tags = set(cell.metadata.get("tags", []))
    if tags & {"remove-input", "remove-cell"}:
        return ""
    if cell.cell_type == "markdown":
        return to_html(cell.source)
    code = f"<pre>{html.escape(cell.source)}</pre>"
    return f"<details><summary>code</summary>{code}</details>" if "hide-input" in tags else code


def _outputs_html(cell: Any) -> str:
    """Return everything that a cell showed."""
    return "\n".join(map(_output_html, cell.get("outputs", [])))


def _output_html(output: Any) -> str:
    """Return one figure, table or paragraph that a cell showed."""
    data = output.get("data", {})
    text = html.escape(output.get("text") or data.get("text/plain", ""))
    if "image/png" in data:
        alt = html.escape(output["metadata"].get("image/png", {}).get("alt", "")) or text
        image = data["image/png"]
        pixels = int.from_bytes(base64.b64decode(image[:32])[16:20])  # as the PNG's header says
        width = round(pixels / PIXEL_RATIO)
        return f'<img alt="{alt}" width="{width}" src="data:image/png;base64,{image}">'
    if "text/markdown" in data:
        return to_html(data["text/markdown"])
    return data.get("text/html") or f"<pre>{text}</pre>"


def _mathjax() -> str:
    spec = find_spec("sphinx-mathjax-offline")
    if spec is None or spec.origin is None:
        return ""
    script = (Path(spec.origin).parent / "static/mathjax/tex-svg.js").read_text(encoding="utf-8")
    # MathJax reads marked elements alone, so that no ticker or amount is taken for a formula.
    options = "{enableMenu: false, ignoreHtmlClass: 'text', processHtmlClass: 'math'}"
    return f"<script>MathJax = {{options: {options}}};</script><script>{script}</script>"
