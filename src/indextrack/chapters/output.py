"""What a notebook shows. Prose and tables are Markdown, which nbval compares as text."""

import base64
import inspect
import numbers
import re
from typing import Any

import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib import get_backend, rcParams
from matplotlib.figure import Figure

from indextrack.chapters.markdown import without_roles
from indextrack.figures.checksum import plotted_checksum
from indextrack.figures.style import STYLE, WIDTH, png


def say(text: str) -> None:
    """Show Markdown, such as an f-string that holds computed numbers.

    Args:
        text: The Markdown. Its common indentation is removed. It may use MyST's roles, such as
            ``{term}`` and ``{cite:t}``, which JupyterLab will show as ordinary links.

    Example:
        >>> from indextrack.chapters import say
        >>> say(f"Two thirds is {2 / 3:.0%}.")
        {'text/markdown': 'Two thirds is 67%.'}
    """
    text = re.sub(r"\n *%", " %", inspect.cleandoc(text))  # MyST drops a line that starts with %
    plain, metadata = without_roles(text)
    display({"text/markdown": plain}, metadata=metadata, raw=True)


def as_text(value: object, spec: str = "") -> str:
    """Write a value for `say`. A name from a user's file stays text, and never becomes markup.

    Args:
        value: A name or a number. A missing one becomes a dash.
        spec: The format of a number. By default a fraction gets two decimals.

    Returns:
        Markdown that shows the value as it is.

    Example:
        >>> from indextrack.chapters import as_text
        >>> print(as_text("_X_ & [Y]"), as_text(12000))
        \\_X\\_ \\& \\[Y\\] 12,000
    """
    if value is None or value is pd.NA or value != value:
        return "–"
    if isinstance(value, numbers.Integral) and spec in ("", "g"):
        is_year = 1900 < int(value) < 2200
        return str(value) if is_year else f"{value:,}"
    if isinstance(value, numbers.Real):
        return format(value, spec or ".2f")
    one_line = re.sub(r"[ \t\r\n]+", " ", str(value).strip())
    return re.sub(r"([\\|*_$&~<\[\]`])", r"\\\1", one_line)


def table(frame: pd.DataFrame, formats: str | dict[Any, str] = "") -> None:
    """Show a table.

    Args:
        frame: The table. Its index is shown too if it has a name.
        formats: One format for every number, such as ``".1%"``, or a format by column. By default
            a fraction gets two decimals.

    Example:
        >>> import pandas as pd
        >>> from indextrack.chapters import table
        >>> table(pd.DataFrame({"te": [2.5]}), ".1f")
        {'text/markdown': '| te |\\n| --: |\\n| 2.5 |'}
    """
    say(markdown_table(frame, formats))


def markdown_table(frame: pd.DataFrame, formats: str | dict[Any, str] = "") -> str:
    """Return the Markdown that `table` shows."""
    specs = dict.fromkeys(frame, formats) if isinstance(formats, str) else dict(formats)
    if any(frame.index.names):
        specs |= dict.fromkeys(frame.index.names, "g")
        frame = frame.reset_index()
    headings = [as_text(name, "g") for name in frame]
    alignments = ["--:" if frame[name].dtype.kind in "iuf" else ":--" for name in frame]
    columns = [[as_text(value, specs.get(name, "")) for value in frame[name]] for name in frame]
    rows = [headings, alignments, *zip(*columns, strict=True)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def show(figure: Figure, caption: str, *, simulated: bool, alt: str | None = None) -> None:
    """Show a figure and its caption, with a checksum of the plotted data for nbval to compare.

    Args:
        figure: A matplotlib figure.
        caption: What is printed below it, in Markdown.
        simulated: Whether it shows simulated prices. If so, the image itself is labelled.
        alt: What the picture shows, for a reader who cannot see it. The default is the caption.

    Example:
        >>> from matplotlib.figure import Figure
        >>> from indextrack.chapters import show
        >>> figure = Figure()
        >>> _ = figure.subplots().plot([3, 2, 1])
        >>> show(figure, "A fall.", simulated=True, alt="A line from 3 to 1.")  # doctest: +ELLIPSIS
        {'image/png': ...
    """
    caption = " ".join(caption.split())
    bundle, metadata = _picture(figure, " ".join((alt or caption).split()), simulated=simulated)
    display(bundle, metadata=metadata, raw=True)
    say(f"*{caption}*")


def _picture(figure: Figure, alt: str, *, simulated: bool) -> tuple[dict[str, str], dict[str, Any]]:
    """Return a figure as a notebook's output, and that output's metadata."""
    text = f"{alt} [plotted data {plotted_checksum(figure)}]"
    image = base64.b64encode(png(figure, simulated=simulated)).decode()
    return {"image/png": image, "text/plain": text}, {"image/png": {"alt": alt}}


def show_pyplot_figures() -> None:
    """Make a notebook show pyplot's figures as `show` does. Their titles describe them."""

    def picture(figure: Figure) -> tuple[dict[str, str], dict[str, Any]]:
        titles = ". ".join(axes.get_title("left") for axes in figure.axes)
        return _picture(figure, titles or "A figure", simulated=False)

    if shell := get_ipython():
        if get_backend().lower() == "agg":  # many CI machines ask for it, and it shows nothing
            shell.run_line_magic("matplotlib", "inline")
        rcParams.update(STYLE | {"figure.figsize": (WIDTH, 3.2), "figure.dpi": 150})
        shell.display_formatter.mimebundle_formatter.for_type(Figure, picture)
