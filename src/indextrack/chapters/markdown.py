"""A chapter's prose outside the book: as ordinary Markdown for Jupyter, and as HTML for a page.

Chapters are written in MyST, the book's dialect of Markdown. It adds roles, such as ``{term}`` for
a word of the glossary, which other programs would show raw.
"""

import functools
import html
import re
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.deflist import deflist_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pybtex.database import parse_file
from pybtex.richtext import Text

from indextrack_core.shipped import shipped

ORIGINAL = "myst"  # the key under which a cell or an output keeps its prose as it was written
_MARKUP = re.compile(
    r"""
    (?P<verbatim> \\. | (?P<ticks>`+) .+? (?P=ticks) )  # an escaped character, or code
    | \{ (?P<role>[a-z:]+) \} ` (?P<content>[^`]+) `
    | ^ \( [\w-]+ \) = \n                               # a label for links to point at
    """,
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)


def without_roles(myst: str) -> tuple[str, dict[str, str]]:
    """Return ordinary Markdown, and the metadata from which the book takes the original back."""
    plain = _MARKUP.sub(_plain, myst)
    return plain, {} if plain == myst else {ORIGINAL: myst}


def _plain(markup: re.Match[str]) -> str:
    """Write a citation as a link to its source, and any other cross-reference as its words."""
    role = markup["role"]
    if role is None:
        return markup["verbatim"] or ""
    content = " ".join(markup["content"].split())
    if role == "cite:t":
        return "; ".join(_citation(key, "{} ({})") for key in content.split(","))
    if role.startswith("cite"):
        return f"({'; '.join(_citation(key, '{}, {}') for key in content.split(','))})"
    words = re.sub(r" *<.*>$", "", content)
    return f"[{words}](../book/glossary.md)" if role == "term" else words


def _citation(key: str, form: str) -> str:
    entry = _bibliography().get(key.strip())
    if entry is None:
        return key
    names = [str(Text.from_latex(" ".join(one.last_names))) for one in entry.persons["author"]]
    authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
    text = form.format(authors, entry.fields["year"])
    for field, site in {"doi": "https://doi.org/", "eprint": "https://arxiv.org/abs/"}.items():
        if field in entry.fields:
            return f"[{text}](<{site}{entry.fields[field]}>)"
    return text


@functools.cache
def _bibliography() -> Any:
    return parse_file(shipped("book/references.bib")).entries


def to_html(markdown: str) -> str:
    """Return HTML in which only elements of the class ``math`` are meant for MathJax."""
    parser = MarkdownIt("commonmark").enable("table")
    parser.use(deflist_plugin).use(dollarmath_plugin, renderer=_math)
    parser.add_render_rule("link_open", _link_open)
    plain, _ = without_roles(markdown)
    return parser.render(plain)


def _math(tex: str, options: dict[str, Any]) -> str:
    return html.escape(rf"\[{tex}\]" if options["display_mode"] else rf"\({tex}\)")


def _link_open(renderer: Any, tokens: list[Any], place: int, options: Any, env: Any) -> str:
    """Keep links to the web. The book's other pages are not here, so theirs become plain text."""
    if not tokens[place].attrs["href"].startswith(("http:", "https:")):
        return "<a>"
    return renderer.renderToken(tokens, place, options, env)
