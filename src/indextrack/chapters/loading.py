"""Where a notebook gets its results, and how it says where they came from."""

import itertools
import json
import os
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from IPython import get_ipython

from indextrack.chapters.output import as_text, say, show_pyplot_figures
from indextrack.experiments import PUBLISHED, Results, Session, compute, find, published
from indextrack.experiments.shared.setup import PAPER_SETUP
from indextrack.support.errors import InputError, suggestion
from indextrack.support.findings import listed
from indextrack.support.functions import name_of, resolved
from indextrack_core.calendar import YEAR
from indextrack_core.errors import day
from indextrack_core.shipped import OPEN_SP500, shipped_market

KEEP_RESULTS = "INDEXTRACK_KEEP_RESULTS"  # names the folder where `indextrack run` wants the tables


def _notebook_variables() -> dict[str, Any]:
    return getattr(get_ipython(), "user_ns", {})


def refuse_misspelt_parameters() -> None:
    """Raise an error if papermill was given a parameter that the notebook does not have.

    Papermill itself only warns. `load` calls this, so only a notebook without `load` needs to.

    Example:
        >>> from indextrack.chapters import refuse_misspelt_parameters
        >>> refuse_misspelt_parameters()
    """
    cells = _notebook_variables().get("In", [])
    for before, injected in itertools.pairwise(cells):
        if injected.startswith("# Parameters\n"):
            known, given = (re.findall(r"(?m)^(\w+) *[:=]", cell) for cell in (before, injected))
            for name in sorted(set(given) - set(known)):
                raise InputError(
                    f"this notebook has no parameter {name!r}.{suggestion(name, known)}"
                )


def load(
    name: str,
    data: Any = PUBLISHED,
    profile: str = "paper",
    notebook: Mapping[str, Any] | None = None,
    **changes: Any,
) -> Results:
    """Return an experiment's shipped results, or compute them.

    Args:
        name: The experiment, such as ``"rebalancing"``.
        data: ``"published"`` (the default) for the shipped results. If a parameter differs from
            theirs, they are computed on ``"open-sp500"`` at the ``"quick"`` profile, and the page
            says so. Give any market that `load_market` takes, or ``"instances"``, to compute on it.
        profile: Which defaults to use: ``"paper"`` (the default), ``"quick"`` or ``"tiny"``.
        notebook: A notebook's ``globals()``. The parameters that the experiment offers are taken
            from there. By default none are.
        **changes: Parameters to change. One that is None keeps the profile's value.

    Returns:
        The tables by name, with the parameters and the data that made them.

    Example:
        >>> from indextrack.chapters import load
        >>> load("rebalancing").parameters["k"]
        [10, 20, 30]
    """
    refuse_misspelt_parameters()
    if notebook is not None:
        changes = {key: notebook.get(key) for key in find(name).offered} | changes
    if isinstance(data, str) and data == PUBLISHED:
        results = _published_if_possible(name, profile, changes)
    else:
        results = compute(name, Session(data), profile, **changes)
    if results.simulated and not _notebook_variables().get("_said_simulated"):
        _notebook_variables()["_said_simulated"] = True
        say("> **Simulated data.** The results on this page come from stocks that do not exist.")
    if folder := os.environ.get(KEEP_RESULTS):
        results.save(Path(folder, name))
    return results


def _published_if_possible(name: str, profile: str, changes: dict[str, Any]) -> Results:
    """Return the shipped results if they cover the request, or else compute on shipped prices."""
    shipped = published(name)
    wanted = find(name).parameters(profile, **changes)
    asked = [key for key, value in changes.items() if value is not None]
    different = [f"`{key}`" for key in asked if wanted[key] != shipped.parameters[key]]
    if profile != "paper":
        different.append("`profile`")
    if not different:
        return shipped
    profile = "quick" if profile == "paper" else profile
    results = compute(name, Session(OPEN_SP500), profile, **changes)
    say(f"""
    > **Computed anew.** The published results of `{name}` do not cover the {listed(different)}
    > that you chose. These come from the shipped prices `{OPEN_SP500}`, at the `{profile}`
    > profile. Set `data` to use other prices, or the full profile.
    """)
    return results


def one_case(results: Results, date: str, **own: Any) -> dict[str, Any]:
    """Return and show the arguments of a chapter's written-out experiment.

    That experiment always uses the paper's method on ``"open-sp500"``. If the reader has set
    another, the page says so. From here on, pyplot's figures look like the book's, and carry a
    checksum for nbval.

    Args:
        results: What `load` returned. It gives the `k`, `steps`, `copies`, `seed`, `lookback`,
            `half_life` and `schedule`.
        date: The decision day. It moves to a later one if the look-back needs that.
        **own: Further arguments, and those that the chapter picks from a list.

    Returns:
        The arguments by name.

    Example:
        >>> from indextrack.chapters import load, one_case
        >>> case = one_case(load("basket_size"), "2015-06-26", k=10)  # doctest: +ELLIPSIS
        {'text/markdown': '```python\\ncase = dict(date="2015-06-26", k=10, ...
    """
    chosen = results.parameters | results.functions
    names = ("k", "steps", "copies", "seed", "lookback", "half_life", "schedule")
    case: dict[str, Any] = {"date": date, **{name: chosen[name] for name in names}, **own}
    case["schedule"] = resolved(case["schedule"])

    fixed = ("benchmark", "covariance", "method")
    changed = (name for name in fixed if chosen[name] != PAPER_SETUP[name])
    ignored = [f"{name} `{name_of(chosen[name])}`" for name in changed]
    if not results.is_published and results.manifest["data"][0]["name"] != OPEN_SP500:
        ignored.append("data")
    ignored += _fit_to_shipped_prices(case)
    if ignored:
        say(f"""
        > **This section does not follow your {listed(ignored)}.** It always shows the paper's
        > method, on the real prices `{OPEN_SP500}`. The rest of the page follows your parameters.
        """)
    arguments = ", ".join(f"{name}={_as_python(value)}" for name, value in case.items())
    lines = textwrap.wrap(f"case = dict({arguments})", 80, subsequent_indent="    ")
    say("\n".join(["```python", *lines, "```"]))
    show_pyplot_figures()
    return case


def _fit_to_shipped_prices(case: dict[str, Any]) -> list[str]:
    """Change `case` so that ``"open-sp500"`` covers it, and return what had to be made smaller."""
    cut = []
    market = shipped_market(OPEN_SP500)
    longest = len(market.index) - YEAR - 1
    if case["lookback"] > longest:
        cut.append("look-back")
        case["lookback"] = longest
    row = max(market.row(case["date"]), case["lookback"])
    case["date"] = day(market.index.index[row])
    stocks = int(market.prices.notna().all().sum())
    if np.max(case["k"]) > stocks:
        cut.append("k")
        case["k"] = np.minimum(case["k"], stocks).tolist()
    return cut


def _as_python(value: Any) -> str:
    if callable(value):
        return name_of(value)
    return json.dumps(value).replace("Infinity", 'float("inf")')


def say_if_published(results: Results, text: str) -> None:
    """Show a sentence that is known to be true only of the published run.

    Args:
        results: What `load` returned. If they were computed anew, nothing is shown.
        text: The Markdown.

    Example:
        >>> from indextrack.chapters import load, say_if_published
        >>> say_if_published(load("rebalancing"), "2015 was a hard year.")
        {'text/markdown': '2015 was a hard year.'}
    """
    if results.is_published:
        say(text)


def _changed_parameters(results: Results) -> list[str]:
    """Return "name = value" for each parameter that differs from its profile's."""
    usual = find(results.manifest["experiment"]).parameters(results.manifest["profile"])
    given = results.parameters.items()
    return [f"{name} = {value}" for name, value in given if value != usual.get(name)]


def _market_name(market: dict[str, Any]) -> str:
    unlabelled = market["simulated"] and "simulated" not in market["name"]
    return f"{market['name']} (simulated)" if unlabelled else market["name"]


def provenance(*sources: Results) -> None:
    """Say which data and profile made the results, and what could not be computed.

    Args:
        *sources: What `load` returned. The first one's market is named as the main one.

    Example:
        >>> from indextrack.chapters import load, provenance
        >>> provenance(load("schedules"))  # doctest: +ELLIPSIS
        {'text/markdown': '> **Data:** sp500, 433 stocks, ...
    """
    manifests = [results.manifest for results in sources]
    main, *others = (market for manifest in manifests for market in manifest["data"])
    further = dict.fromkeys(_market_name(each) for each in others if each["name"] != main["name"])
    profiles = dict.fromkeys(f"`{manifest['profile']}`" for manifest in manifests)
    changed = dict.fromkeys(each for results in sources for each in _changed_parameters(results))
    skipped = dict.fromkeys(reason for manifest in manifests for reason in manifest["skipped"])

    text = (
        f"> **{'Simulated data' if main['simulated'] else 'Data'}:** {as_text(main['name'])}, "
        f"{main['stocks']:,} stocks, {main['first']} to {main['last']}, "
        f"fingerprint `{main['fingerprint'][:12]}`"
    )
    if further:
        text += f"; also {as_text(listed(further))}"
    text += f". **Profile:** {listed(profiles)}"
    if changed:
        text += f", with {as_text(listed(changed))}"
    if skipped:
        text += f". **Left out:** {as_text('; '.join(skipped))}"
    say(f"{text}.")
